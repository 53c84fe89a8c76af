/* The task that takes joints to positions. One gain serves all its rows, so they move on a straight
 * line and arrive together. */
#include <float.h>

#include "model/base_joints.h"
#include "tasks/task.h"

/* An offset to the side that a differential base does not turn round for. */
#define PARKED 0.01

typedef struct {
    task task;
    int forward, sideways, yaw; /* the rows of a differential base's joints, or -1 */
} joint_task;

INLINE double offset_to(const motion *m, int j, double from, double to) {
    double offset = clip(to - from, -LARGEST_INPUT, LARGEST_INPUT);
    return m->limits[j].wraps && fabs(offset) > M_PI ? remainder(offset, 2 * M_PI) : offset;
}

INLINE void note_errors(const task *t, const motion *m, const double *q, const double *goal) {
    double squares[2] = {0, 0};
    for (int k = 0; k < t->rows; k++) {
        double offset = offset_to(m, t->joints[k], q[t->joints[k]], goal[k]);
        squares[m->slides[t->joints[k]]] += offset * offset;
    }
    t->errors->position = sqrt(squares[1]);
    t->errors->orientation = sqrt(squares[0]);
}

HOT static void measure(const task *t, const motion *m, const double *q, const posture *at,
                        const double *goal) {
    (void)at;
    note_errors(t, m, q, goal);
}

/* A differential base cannot take the straight line. It faces the place, backward if that lies
 * behind, drives there, and then turns. The sideways row, which it has no use for, steers if no
 * other does. */
static void park(const joint_task *t, const motion *m, double *J, double *error, double *twist) {
    double offset[] = {error[t->forward], error[t->sideways]};
    double velocity[] = {twist[t->forward], twist[t->sideways]};
    double L = m->settings->length, yaw = t->yaw < 0 ? 0 : error[t->yaw];
    into_base_axes(m, offset);
    into_base_axes(m, velocity);
    /* Toward a goal that moves, it steers for where that will be. */
    double time = m->per_qd_max[BASE_YAW] + settling_time(m);
    double ahead = offset[0] + time * velocity[0], aside = offset[1] + time * velocity[1];
    /* Once it has begun its last turn, a small offset no longer calls it back. */
    double near = PARKED * L / (1 + smaller(fabs(yaw), 2));
    if (hypot(ahead, aside) > near) yaw = atan2(ahead < 0 ? -aside : aside, fabs(ahead));
    error[t->forward] = offset[0];
    twist[t->forward] = velocity[0];
    error[t->sideways] = twist[t->sideways] = J[t->sideways * m->stride + BASE_Y] = 0;
    if (t->yaw >= 0) {
        error[t->yaw] = yaw;
    } else {
        J[t->sideways * m->stride + BASE_YAW] = L;
        error[t->sideways] = L * yaw;
    }
}

HOT static double evaluate(const task *self, const task_rows *in) {
    const joint_task *t = (const joint_task *)self;
    const motion *m = in->motion;
    const double *goal = target_of(self, in->input), *given = twist_of(self, in->input);
    double *J = in->J + self->first_row * m->stride, *error = in->error + self->first_row;
    double *twist = in->twist + self->first_row, fastest = FARTHEST / m->settings->limit_time;
    *self->errors = (task_errors){0};
    if (goal) note_errors(self, m, m->q, goal);
    for (int k = 0; k < self->rows; k++) {
        int j = self->joints[k];
        const armqp_limits *limit = m->limits + j;
        EACH_BLOCK(i, m->stride) AT(J + k * m->stride + i) = only(lane_is(i, j), all_lanes(1));
        twist[k] = given ? clip(given[k], -fastest * m->unit[j], fastest * m->unit[j]) : 0;
        error[k] = 0;
        if (!goal) continue;
        /* The goal is clipped, or the others would wait for ever for a joint at its limit. */
        bool locked = limit->locked;
        double nearest = locked ? m->q[j] : clip(goal[k], limit->q_min, limit->q_max);
        /* A goal on the limit may have come through single precision. */
        if (nearest != goal[k] &&
            fabs(offset_to(m, j, nearest, goal[k])) > FLT_EPSILON * (m->unit[j] + fabs(nearest)))
            self->errors->unmet = locked ? ARMQP_TICK_LOCKED_JOINT : ARMQP_TICK_POSITION_LIMIT;
        error[k] = offset_to(m, j, m->q[j], nearest);
    }
    if (t->forward >= 0) park(t, m, J, error, twist);

    double gain = self->gain;
    for (int k = 0; k < self->rows; k++) {
        bool steers = k == t->sideways;
        int j = steers ? BASE_YAW : self->joints[k];
        double offset = steers ? error[k] / m->settings->length : error[k];
        double speed = larger(offset > 0 ? in->ub[j] : -in->lb[j], 0);
        if (gain * fabs(offset) > speed && speed > 0) gain = speed / fabs(offset);
    }
    return smaller(gain, self->gain);
}

static void init(task *self, memory *from, const armqp_setup *setup, const motion *m) {
    joint_task *t = (joint_task *)self;
    arena *a = &from->scratch;
    const double *given = setup->task_joints + self->index * m->n;
    int rows = self->rows = (int)setup->details[self->index].rows, *joints = TAKE(a, int, rows);
    double *weight = TAKE(a, double, rows), *per_unit = TAKE(a, double, rows);
    self->info.target_size = self->info.twist_size = rows;
    self->input = VECTOR_INPUT;
    self->joints = joints;
    self->weight = weight;
    self->per_unit = per_unit;
    int of_base[] = {-1, -1, -1};
    for (int k = 0; joints && k < rows; k++) {
        int j = joints[k] = (int)given[k];
        per_unit[k] = m->per_unit[j];
        weight[k] = pow(setup->tasks[self->index].weights[0] * per_unit[k], 2);
        if (m->differential && j <= BASE_YAW) of_base[j] = k;
    }
    bool drives = of_base[BASE_X] >= 0 && of_base[BASE_Y] >= 0;
    t->forward = drives ? of_base[BASE_X] : -1;
    t->sideways = drives ? of_base[BASE_Y] : -1;
    t->yaw = of_base[BASE_YAW];
}

static bool is_valid(const armqp_setup *setup, int index) {
    const armqp_task_details *details = setup->details + index;
    int n = setup->model->n;
    if (!(setup->tasks[index].weights[0] > 0 && is_in(details->rows, 1, n))) return false;
    for (int k = 0; k < details->rows; k++)
        if (!is_whole_in(setup->task_joints[index * n + k], 0, n - 1)) return false;
    return details->far == 0;
}

const task_kind ARMQP_JOINT_TASK_KIND = {sizeof(joint_task), is_valid, init, evaluate,
                                         .measure = measure};
