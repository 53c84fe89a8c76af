#include "control/task.h"

/* In arm lengths. An error is cut to this, keeping its direction, and a twist to this per limit
 * time. Beside a larger demand, all that the joints can do would be lost in rounding. */
#define FARTHEST 1e3
#define HALF_TURN (M_PI - 1e-3)
/* The shares of the weakest joint's acceleration that the tip has in most postures, at the arm's
 * length and in turning. */
#define LINEAR_BRAKING 0.25
#define ANGULAR_BRAKING 0.5

void task_init(task *t, arena *a, const armqp_setup *setup, int index, const double *unit) {
    const armqp_task *given = setup->tasks + index;
    double L = setup->settings.length, weakest = INFINITY, softest = INFINITY;
    *t = (task){.level = (int)given->level, .rank = (int)given->rank, .gain = given->gain};
    t->pointing = given->pointing != 0, t->alone = setup->task_count == 1;
    chain_init(&t->chain, a, setup->model, given);
    for (int axis = 0; axis < 6; axis++) {
        if (given->weights[axis] == 0) continue;
        t->weight[t->rows] = given->weights[axis] * given->weights[axis];
        t->per_unit[t->rows] = axis < 3 ? 1 / L : 1;
        t->axis[t->rows++] = axis;
        *(axis < 3 ? &t->on_axes.linear : &t->on_axes.angular) +=
            only(lane_is(0, axis % 3), all_lanes(1));
        t->turns = axis >= 3;
    }
    for (int k = 0; unit && k < t->chain.length; k++) {
        int j = t->chain.variables[k];
        weakest = smaller(setup->limits[j].qdd_max / unit[j], weakest);
        softest = smaller(setup->limits[j].qddd_max / unit[j], softest);
        if (!setup->model->joints[t->chain.joints[k]].prismatic)
            t->top_spin = larger(setup->limits[j].qd_max, t->top_spin);
    }
    if (t->top_spin == 0) t->top_spin = INFINITY;
    t->braking[0] = LINEAR_BRAKING * weakest * L, t->braking[1] = ANGULAR_BRAKING * weakest;
    t->jerk[0] = LINEAR_BRAKING * softest * L, t->jerk[1] = ANGULAR_BRAKING * softest;
}

INLINE void measure(const task *t, const frame *from, const frame *to, screw *error) {
    error->linear = only(t->on_axes.linear != 0, to->origin - from->origin);
    if (t->pointing)
        error->angular = pointing_between(from, to);
    else
        error->angular = t->turns ? rotation_between(from, to) * t->on_axes.angular : (lanes){0};
}

HOT void task_error(const task *t, const frame *from, const frame *to, screw *error) {
    measure(t, from, to, error);
}

INLINE void fill_jacobian(const task *t, const chain_view *view, double *restrict J, int stride,
                          bool pointing) {
    lanes linear[stride], angular[stride], rows[6];
    EACH_BLOCK(j, stride)
        for (int k = 0; k < 4; k++) linear[j + k] = angular[j + k] = (lanes){0};
    for (int k = 0; k < t->chain.length; k++) {
        int j = t->chain.variables[k];
        linear[j] += view->sweep[k];
        angular[j] += pointing ? in_axes_of(&view->tip, view->spin[k]) : view->spin[k];
    }
    EACH_BLOCK(j, stride) {
        transpose_vectors(linear + j, rows), transpose_vectors(angular + j, rows + 3);
        for (int k = 0; t->rows == 6 && k < 6; k++) AT(J + k * stride + j) = rows[k];
        for (int k = 0; t->rows < 6 && k < t->rows; k++) AT(J + k * stride + j) = rows[t->axis[k]];
    }
}

HOT void task_jacobian(const task *t, const chain_view *view, double *J, int stride) {
    if (stride == 8 && !t->pointing)
        fill_jacobian(t, view, J, 8, false);
    else
        fill_jacobian(t, view, J, stride, t->pointing);
}

INLINE double peak_of(lanes v) { return largest_lane(lanes_abs(v)); }

/* gain * error, but no faster than the tip can brake from: without that, an arm with acceleration
 * limits swings through a distant target. */
INLINE double feedback_gain(double gain, double error, double braking, double jerk, double lag) {
    if (error * gain * gain > braking)
        gain = sqrt(braking * (2 * error - braking / (gain * gain))) / error;
    /* Where the joints have little leverage, they need longer than the tip's share of jerk says. */
    return jerk < INFINITY
               ? gain / cube_root_near_1(gain * gain * gain * (error / jerk + lag * lag * lag))
               : gain;
}

/* A half turn can go either way, and one may end at a joint limit. Go the way that centres the
 * joints that turn the tool without moving it, or on as the tool is already turning. */
INLINE double half_turn_sense(const task *t, const chain_view *view, const motion *m, lanes turn) {
    double merit = 0;
    for (int k = 0; k < t->chain.length; k++) {
        int j = t->chain.variables[k];
        double to_middle = 0.5 * (m->limits[j].q_min + m->limits[j].q_max) - m->q[j];
        double lever = length_of(view->sweep[k]) / (0.2 * m->settings->length);
        double wish = (isfinite(to_middle) ? to_middle : 0) / (1 + lever * lever) +
                      100 * m->settings->limit_time * m->qd[j];
        if (!m->limits[j].locked) merit += wish * inner(view->spin[k], turn);
    }
    return merit < 0 ? -1 : 1;
}

INLINE screw feedback(const task *t, task_now *now, const motion *m, const posture *at,
                      const double *target) {
    frame tip = chain_tip(&t->chain, at), goal = frame_from(target);
    screw error;
    measure(t, &tip, &goal, &error);
    double distance = length_of(error.linear), angle = length_of(error.angular);
    now->position_error = distance, now->orientation_error = angle;
    if (angle > HALF_TURN) error.angular *= half_turn_sense(t, &now->view, m, error.angular);
    if (!(distance <= 2 * FARTHEST * m->settings->length)) {
        now->position_error = hypot(hypot(error.linear[0], error.linear[1]), error.linear[2]);
        error.linear *= FARTHEST * m->settings->length / peak_of(error.linear);
        distance = length_of(error.linear);
    }
    now->error.linear = error.linear, now->error.angular = error.angular;
    /* Asked for more spin than any joint has, all would add to it and drag the tip far off. */
    double turning = feedback_gain(t->gain, angle, t->braking[1], t->jerk[1], m->lag);
    if (turning * angle > t->top_spin) turning = t->top_spin / angle;
    return (screw){error.linear *
                       feedback_gain(t->gain, distance, t->braking[0], t->jerk[0], m->lag),
                   error.angular * turning};
}

HOT void task_demand(const task *t, task_now *now, const motion *m, const posture *at,
                     const double *target, const double *twist, bool tool_frame, double *b) {
    screw demand = {{0}, {0}};
    now->error = demand, now->position_error = now->orientation_error = 0;
    if (twist) {
        demand = (screw){only(lane_below(0, 3), AT(twist)),
                         SHUFFLE(AT(twist + 2), (lanes){0}, 1, 2, 3, 4)};
        double L = m->settings->length, most = FARTHEST * L / m->settings->limit_time;
        double peak = peak_of(lanes_max(lanes_abs(demand.linear), L * lanes_abs(demand.angular)));
        if (peak > most) demand.linear *= most / peak, demand.angular *= most / peak;
        if (tool_frame)
            demand = (screw){rotated(&now->view.tip, demand.linear),
                             rotated(&now->view.tip, demand.angular)};
    }
    now->twist.linear = demand.linear, now->twist.angular = demand.angular;
    if (target) {
        screw pull = feedback(t, now, m, at, target);
        demand.linear += pull.linear, demand.angular += pull.angular;
    }
    if (t->rows == 6 && t->alone) {
        /* As whole blocks, which the solver can load at once. */
        AT(b) = SHUFFLE(demand.linear, demand.angular, 0, 1, 2, 4);
        AT(b + 4) = SHUFFLE(demand.angular, demand.angular, 1, 2, 3, 3);
        return;
    }
    for (int k = 0; k < t->rows; k++) b[k] = task_entry(t, &now->view, k, &demand);
}
