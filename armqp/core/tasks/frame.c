#include "tasks/frame.h"

#include "law/constants.h"

INLINE void measure(const frame_task *t, const frame *from, const frame *to, screw *error) {
    error->linear = only(t->on_axes.linear != 0, to->origin - from->origin);
    if (t->pointing)
        error->angular = pointing_between(from, to);
    else
        error->angular = t->turns ? rotation_between(from, to) * t->on_axes.angular : (lanes){0};
}

HOT void frame_error(const frame_task *t, const frame *from, const frame *to, screw *error) {
    measure(t, from, to, error);
}

INLINE void put_rows(const frame_task *t, screw s, double *rows) {
    if (t->pointing) s.angular = in_axes_of(&t->now->view.tip, s.angular);
    if (t->task.rows == 6) {
        AT(rows) = SHUFFLE(s.linear, s.angular, 0, 1, 2, 4);
        AT(rows + 4) = SHUFFLE(s.angular, s.angular, 1, 2, 3, 3);
    }
    for (int k = 0; t->task.rows < 6 && k < t->task.rows; k++)
        rows[k] = t->axis[k] < 3 ? s.linear[t->axis[k]] : s.angular[t->axis[k] - 3];
}

/* The force and moment on the tip. */
INLINE screw load_of(const frame_task *t, const double *u) {
    if (t->task.rows == 6) return (screw){vector_from(u), vector_from(u + 3)};
    double all[6] = {0};
    for (int k = 0; k < t->task.rows; k++) all[t->axis[k]] = u[k];
    lanes moment = vector_from(all + 3);
    return (screw){vector_from(all), t->pointing ? rotated(&t->now->view.tip, moment) : moment};
}

/* A half turn can go either way, and one may end at a joint limit. Go the way that centres the
 * joints that turn the tool without moving it, or on as the tool is already turning. */
INLINE double half_turn_sense(const frame_task *t, const motion *m, lanes turn) {
    double merit = 0;
    for (int k = 0; k < t->chain.length; k++) {
        int j = t->chain.variables[k];
        double to_middle = 0.5 * (m->limits[j].q_min + m->limits[j].q_max) - m->q[j];
        double lever = length_of(t->now->view.sweep[k]) / (2 * LEAST_LEVER * m->settings->length);
        double preferred = (isfinite(to_middle) ? to_middle : 0) / (1 + lever * lever) +
                           100 * m->settings->limit_time * m->qd[j];
        if (!m->limits[j].locked) merit += preferred * inner(t->now->view.spin[k], turn);
    }
    return merit < 0 ? -1 : 1;
}

INLINE double peak_of(lanes v) { return largest_lane(lanes_abs(v)); }

INLINE screw noted_error(const frame_task *t, const posture *at, const double *target) {
    frame tip = chain_tip(&t->chain, at), goal = frame_from(target);
    screw error;
    measure(t, &tip, &goal, &error);
    t->now->position_error = length_of(error.linear);
    t->now->orientation_error = length_of(error.angular);
    if (t->now->position_error == INFINITY) /* maybe only its square is */
        t->now->position_error = hypot(hypot(error.linear[0], error.linear[1]), error.linear[2]);
    return error;
}

HOT void frame_note_errors(const frame_task *t, const posture *at, const double *target) {
    noted_error(t, at, target);
}

INLINE screw error_to(const frame_task *t, const task_rows *in, const double *target) {
    double farthest = FARTHEST * in->motion->settings->length;
    screw error = noted_error(t, in->now, target);
    if (t->now->orientation_error > M_PI - FLAT)
        error.angular *= half_turn_sense(t, in->motion, error.angular);
    if (t->now->position_error <= farthest) return error;
    error.linear /= peak_of(error.linear);
    error.linear *= farthest / length_of(error.linear);
    return error;
}

INLINE screw twist_from(const frame_task *t, const task_rows *in, const double *given) {
    screw twist = {only(lane_below(0, 3), AT(given)),
                   SHUFFLE(AT(given + 2), (lanes){0}, 1, 2, 3, 4)};
    double L = in->motion->settings->length, T = in->motion->settings->limit_time;
    double peak = peak_of(lanes_max(lanes_abs(twist.linear), L * lanes_abs(twist.angular)));
    if (peak > FARTHEST * L / T) {
        twist.linear *= FARTHEST * L / T / peak;
        twist.angular *= FARTHEST * L / T / peak;
    }
    if (!in->input->tool_frame) return twist;
    const frame *tip = &t->now->view.tip;
    return (screw){rotated(tip, twist.linear), rotated(tip, twist.angular)};
}

HOT static double look(const task *base, const task_rows *in) {
    const frame_task *t = (const frame_task *)base;
    const double *targets = in->input->targets, *twists = in->input->twists;
    int first = base->first_row, stride = in->motion->stride;
    screw none = {{0}, {0}};
    chain_look(&t->chain, in->model, in->midpoint, &t->now->view);
    chain_rows(&t->chain, &t->now->view, t->axis, base->rows, t->pointing, in->J + first * stride,
               stride);
    t->now->position_error = t->now->orientation_error = 0;
    put_rows(t, twists ? twist_from(t, in, twists + 6 * base->index) : none, in->twist + first);
    screw error = targets ? error_to(t, in, targets + 16 * base->index) : none;
    /* Asked for more spin than any joint has, all would add to it and drag the tip far off. */
    double spin = base->gain * t->now->orientation_error;
    put_rows(t, error, in->error + first);
    return spin > t->top_spin ? base->gain * t->top_spin / spin : base->gain;
}

HOT static double curvature_bound(const task *base, const double *u, const double *scale) {
    const frame_task *t = (const frame_task *)base;
    screw load = load_of(t, u);
    return chain_curvature_bound(&t->chain, &t->now->view, &load, scale);
}

HOT static void add_curvature(const task *base, const double *u, double *C, int stride) {
    const frame_task *t = (const frame_task *)base;
    screw load = load_of(t, u);
    chain_add_curvature(&t->chain, &t->now->view, &load, C, stride);
}

void frame_task_init(frame_task *t, arena *a, const armqp_setup *setup, int index) {
    const armqp_task *given = setup->tasks + index;
    *t = (frame_task){{index, (int)given->level, 0, 0, (int)given->rank, given->gain, t->weight,
                       t->per_unit, look, add_curvature, curvature_bound},
                      .pointing = given->pointing != 0};
    chain_init(&t->chain, a, setup->model, given);
    frame_scratch counted;
    t->now = TAKE(a, frame_scratch, 1);
    chain_view_init(&(t->now ? t->now : &counted)->view, a, &t->chain);
    for (int axis = 0; axis < 6; axis++) {
        if (given->weights[axis] == 0) continue;
        t->weight[t->task.rows] = given->weights[axis] * given->weights[axis];
        t->per_unit[t->task.rows] = axis < 3 ? 1 / setup->settings.length : 1;
        t->axis[t->task.rows++] = axis;
        (*(axis < 3 ? &t->on_axes.linear : &t->on_axes.angular))[axis % 3] = 1;
        t->turns = axis >= 3;
    }
    for (int k = 0; t->now && k < t->chain.length; k++)
        if (!setup->model->joints[t->chain.joints[k]].prismatic)
            t->top_spin = larger(setup->limits[t->chain.variables[k]].qd_max, t->top_spin);
    if (t->top_spin == 0) t->top_spin = INFINITY;
}
