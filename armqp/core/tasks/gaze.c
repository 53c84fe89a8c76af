/* The task that points an axis of a link at a point. Its two rows are the link's spin about its own
 * x and y axes, less that of the line of sight: w + d x v / |d|^2, with d the way to the point. */
#include "model/constants.h"
#include "tasks/kinds.h"

/* Nearer than this, the line of sight would whirl, so the gaze fades out. */
INLINE double sight_square(const motion *m, lanes way) {
    double least = BLIND * m->settings->length;
    return larger(inner(way, way), least * least);
}

INLINE lanes way_to(const motion *m, const frame *link, lanes point) {
    lanes way = point - link->origin;
    double over = largest_lane(lanes_abs(way)) / (LARGEST_PULL * m->settings->length);
    return over > 1 ? way / over : way;
}

/* As a rotation vector. For a point straight behind, any axis across is as short as another. */
INLINE lanes turn_toward(const motion *m, const frame *link, lanes point) {
    lanes way = way_to(m, link, point);
    double square = inner(way, way);
    if (!(square > 1e-200)) return (lanes){0};
    return pointing_between(link, &(frame){.z = way / sqrt(square)}) *
           (square / sight_square(m, way));
}

/* A point off its plane looks nearer to it from afar, and an arm that cannot tilt would flee. */
static void flatten(const gaze_task *t, const motion *m, const frame *link, lanes *point,
                    lanes *velocity) {
    for (int k = 0; k < t->frame.chain.length; k++) {
        lanes axis = t->frame.view->spin[k];
        double square = inner(axis, axis);
        if (square == 0 || m->limits[t->frame.chain.variables[k]].locked) continue;
        *point -= axis * (inner(axis, *point - link->origin) / square);
        *velocity -= axis * (inner(axis, *velocity) / square);
        return;
    }
}

INLINE lanes point_in(const double *pose) { return (lanes){pose[3], pose[7], pose[11], 0}; }

HOT static void measure(const task *base, const motion *m, const double *q, const posture *at,
                        const double *target) {
    (void)q;
    frame link = chain_tip(base->chain, at);
    *base->errors =
        (task_errors){.orientation = length_of(turn_toward(m, &link, point_in(target)))};
}

HOT static double look(const task *base, const task_rows *in) {
    const gaze_task *t = (const gaze_task *)base;
    const motion *m = in->motion;
    const double *target = target_of(base, in->input), *twist = twist_of(base, in->input);
    const chain_view *view = t->frame.view;
    double *J = in->J + base->first_row * m->stride;
    chain_look(base->chain, in->model, in->midpoint, t->frame.view);
    frame link = chain_tip(base->chain, in->now);
    /* A jog has no targets, so there the point stands in the twist's place. */
    lanes point = target ? point_in(target) : twist ? vector_from(twist) : link.origin;
    lanes velocity = target && twist ? vector_from(twist) : (lanes){0};
    double fastest = FARTHEST * m->settings->length / m->settings->limit_time;
    velocity /= larger(largest_lane(lanes_abs(velocity)) / fastest, 1);
    lanes turn = turn_toward(m, &link, point);
    double angle = length_of(turn);
    *base->errors = (task_errors){.orientation = angle};
    if (t->flat) {
        flatten(t, m, &link, &point, &velocity);
        angle = length_of(turn = turn_toward(m, &link, point));
        if (base->errors->orientation > angle + FLAT) base->errors->unmet = ARMQP_TICK_SINGULAR;
    }

    lanes way = way_to(m, &view->tip, point + 0.5 * m->settings->dt * velocity);
    *t->sight = (struct sight){way, sight_square(m, way)};
    lanes x = view->tip.x, y = view->tip.y, lean = way / t->sight->square;
    lanes of_x = cross(x, lean), of_y = cross(y, lean);
    EACH_BLOCK(j, 2 * m->stride) AT(J + j) = (lanes){0};
    for (int k = 0; k < base->chain->length; k++) {
        lanes sums = four_sums(x * view->spin[k] + of_x * view->sweep[k],
                               y * view->spin[k] + of_y * view->sweep[k], (lanes){0}, (lanes){0});
        J[base->chain->variables[k]] += sums[0];
        J[m->stride + base->chain->variables[k]] += sums[1];
    }

    if (angle > M_PI - FLAT) {
        lanes preferred = preferred_spin(&t->frame, m);
        preferred -= inner(preferred, link.z) * link.z;
        if (length_of(preferred) > FLAT) turn = preferred * (angle / length_of(preferred));
    }
    lanes sums = four_sums(x * turn, y * turn, of_x * velocity, of_y * velocity);
    for (int k = 0; k < 2; k++) {
        in->error[base->first_row + k] = sums[k];
        in->twist[base->first_row + k] = sums[2 + k];
    }
    return gain_for_turn(&t->frame, angle);
}

INLINE screw load_of(const gaze_task *t, const double *u) {
    lanes moment = u[0] * t->frame.view->tip.x + u[1] * t->frame.view->tip.y;
    return (screw){cross(moment, t->sight->way) / t->sight->square, moment};
}

/* That of a steady load, and what the force changes as the link moves against the point. */
HOT static void add_curvature(const task *base, const double *u, double *C, int stride) {
    const gaze_task *t = (const gaze_task *)base;
    const chain *c = base->chain;
    const lanes *sweep = t->frame.view->sweep;
    screw load = load_of(t, u);
    chain_add_curvature(c, t->frame.view, &load, C, stride);
    for (int i = 0; i < c->length; i++) {
        lanes change = 2 * inner(t->sight->way, sweep[i]) * load.linear;
        change = (change - cross(load.angular, sweep[i])) / t->sight->square;
        for (int k = 0; k < c->length; k++)
            C[c->variables[k] * stride + c->variables[i]] += inner(sweep[k], change);
    }
}

HOT static double curvature_bound(const task *base, const double *u, const double *scale) {
    const gaze_task *t = (const gaze_task *)base;
    const chain *c = base->chain;
    screw load = load_of(t, u);
    lanes sweeps = {0};
    for (int k = 0; k < c->length; k++) {
        lanes sweep = t->frame.view->sweep[k] * scale[c->variables[k]];
        sweeps += sweep * sweep;
    }
    return chain_curvature_bound(c, t->frame.view, &load, scale) +
           3 * c->most_shared * lanes_sum(sweeps) * length_of(load.angular) / t->sight->square;
}

void gaze_task_init(gaze_task *t, arena *a, const armqp_setup *setup) {
    task *base = &t->frame.task;
    frame_task_init(&t->frame, a, setup);
    base->look = look;
    base->measure = measure;
    base->add_curvature = add_curvature;
    base->curvature_bound = curvature_bound; /* if last, GCC 12 calls this pointer dangling */
    t->sight = TAKE(a, struct sight, 1);
    t->flat = base->rank == 1;
    base->rank = 0;
}
