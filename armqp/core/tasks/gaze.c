/* The task that points an axis of a link at a point. Its two rows are the link's spin about its own
 * x and y axes, less that of the line of sight: w + d x v / |d|^2, with d from link to point. */
#include "tasks/frame.h"

typedef struct {
    frame_task frame; /* points its z axis */
    bool flat;        /* the joints can swing that axis only in a plane */
    struct sight {
        lanes line;    /* d, at the middle of the tick */
        double square; /* |d|^2, or the least that counts */
    } *sight;
} gaze_task;

/* Nearer than LEAST_SIGHT, the line of sight would whirl, so the gaze fades out. */
INLINE double sight_square(const motion *m, lanes line) {
    double least = LEAST_SIGHT * m->settings->length;
    return larger(inner(line, line), least * least);
}

INLINE lanes sight_to(const motion *m, const frame *link, lanes point) {
    lanes line = point - link->origin;
    double over = largest_lane(lanes_abs(line)) / (LARGEST_INPUT * m->settings->length);
    return over > 1 ? line / over : line;
}

/* As a rotation vector. For a point straight behind, any axis across is as short as another. */
INLINE lanes turn_toward(const motion *m, const frame *link, lanes point) {
    lanes line = sight_to(m, link, point);
    double square = inner(line, line);
    if (!(square > 1e-200)) return (lanes){0};
    return pointing_between(link, &(frame){.z = line / sqrt(square)}) *
           (square / sight_square(m, line));
}

/* Projects the point on the plane in which the axis swings. The angle to a point off that plane
 * shrinks with distance, so the arm would back away from it. */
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

HOT static void measure(const task *self, const motion *m, const double *q, const posture *at,
                        const double *target) {
    (void)q;
    frame link = chain_tip(self->chain, at);
    *self->errors =
        (task_errors){.orientation = length_of(turn_toward(m, &link, point_in(target)))};
}

HOT static double evaluate(const task *self, const task_rows *in) {
    const gaze_task *t = (const gaze_task *)self;
    const motion *m = in->motion;
    const double *target = target_of(self, in->input), *twist = twist_of(self, in->input);
    const chain_view *view = t->frame.view;
    double *J = in->J + self->first_row * m->stride;
    chain_evaluate(self->chain, in->model, in->midpoint, t->frame.view);
    frame link = chain_tip(self->chain, in->now);
    /* A jog has no targets, so there the point stands in the twist's place. */
    lanes point = target ? point_in(target) : twist ? vector_from(twist) : link.origin;
    lanes velocity = target && twist ? vector_from(twist) : (lanes){0};
    double fastest = FARTHEST * m->settings->length / m->settings->limit_time;
    velocity /= larger(largest_lane(lanes_abs(velocity)) / fastest, 1);
    lanes turn = turn_toward(m, &link, point);
    double angle = length_of(turn);
    *self->errors = (task_errors){.orientation = angle};
    if (t->flat) {
        flatten(t, m, &link, &point, &velocity);
        angle = length_of(turn = turn_toward(m, &link, point));
        if (self->errors->orientation > angle + LEAST_ANGLE)
            self->errors->unmet = ARMQP_TICK_SINGULAR;
    }

    lanes line = sight_to(m, &view->tip, point + 0.5 * m->settings->dt * velocity);
    *t->sight = (struct sight){line, sight_square(m, line)};
    lanes x = view->tip.x, y = view->tip.y, lean = line / t->sight->square;
    lanes of_x = cross(x, lean), of_y = cross(y, lean);
    EACH_BLOCK(j, 2 * m->stride) AT(J + j) = (lanes){0};
    for (int k = 0; k < self->chain->length; k++) {
        lanes sums = four_sums(x * view->spin[k] + of_x * view->sweep[k],
                               y * view->spin[k] + of_y * view->sweep[k], (lanes){0}, (lanes){0});
        J[self->chain->variables[k]] += sums[0];
        J[m->stride + self->chain->variables[k]] += sums[1];
    }

    if (angle > M_PI - LEAST_ANGLE) {
        lanes preferred = preferred_spin(&t->frame, m);
        preferred -= inner(preferred, link.z) * link.z;
        if (length_of(preferred) > LEAST_ANGLE) turn = preferred * (angle / length_of(preferred));
    }
    lanes sums = four_sums(x * turn, y * turn, of_x * velocity, of_y * velocity);
    for (int k = 0; k < 2; k++) {
        in->error[self->first_row + k] = sums[k];
        in->twist[self->first_row + k] = sums[2 + k];
    }
    return gain_for_turn(&t->frame, angle);
}

INLINE screw load_of(const gaze_task *t, const double *u) {
    lanes moment = u[0] * t->frame.view->tip.x + u[1] * t->frame.view->tip.y;
    return (screw){cross(moment, t->sight->line) / t->sight->square, moment};
}

/* That of a constant load, plus the change of the load as d changes. */
HOT static void add_curvature(const task *self, const double *u, double *C, int stride) {
    const gaze_task *t = (const gaze_task *)self;
    const chain *c = self->chain;
    const lanes *sweep = t->frame.view->sweep;
    screw load = load_of(t, u);
    chain_add_curvature(c, t->frame.view, &load, C, stride);
    for (int i = 0; i < c->length; i++) {
        lanes change = 2 * inner(t->sight->line, sweep[i]) * load.linear;
        change = (change - cross(load.angular, sweep[i])) / t->sight->square;
        for (int k = 0; k < c->length; k++)
            C[c->variables[k] * stride + c->variables[i]] += inner(sweep[k], change);
    }
}

HOT static double curvature_bound(const task *self, const double *u, const double *scale) {
    const gaze_task *t = (const gaze_task *)self;
    const chain *c = self->chain;
    screw load = load_of(t, u);
    lanes sweeps = {0};
    for (int k = 0; k < c->length; k++) {
        lanes sweep = t->frame.view->sweep[k] * scale[c->variables[k]];
        sweeps += sweep * sweep;
    }
    return chain_curvature_bound(c, t->frame.view, &load, scale) +
           3 * c->most_shared * lanes_sum(sweeps) * length_of(load.angular) / t->sight->square;
}

static void init(task *self, memory *from, const armqp_setup *setup, const motion *m) {
    gaze_task *t = (gaze_task *)self;
    frame_task_init(self, from, setup, m);
    self->input = POINT_INPUT;
    t->sight = TAKE(&from->scratch, struct sight, 1);
    t->flat = self->rank == 1;
    self->rank = 0;
}

static bool is_valid(const armqp_setup *setup, int index) {
    for (int axis = 0; axis < 6; axis++)
        if ((setup->tasks[index].weights[axis] != 0) != (axis == 3 || axis == 4)) return false;
    return setup->details[index].far == 0;
}

const task_kind ARMQP_GAZE_TASK_KIND = {sizeof(gaze_task), is_valid,      init,           evaluate,
                                        measure,           add_curvature, curvature_bound};
