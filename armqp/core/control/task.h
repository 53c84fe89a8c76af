/* A task's rows: J qd = b, with b = twist + gain * error. */
#ifndef ARMQP_TASK_H
#define ARMQP_TASK_H

#include "control/motion.h"
#include "model/chain.h"

typedef struct {
    chain chain;
    int first_row, rows, level, rank;
    int axis[6];        /* of each row */
    double weight[6];   /* of each row, squared */
    double per_unit[6]; /* of each row: 1 per radian, or per arm length */
    screw on_axes;      /* 1 on the task's axes, else 0 */
    bool pointing, turns, alone;
    double gain;
    double braking[2]; /* the linear and angular deceleration that the tip can count on */
    double jerk[2];
    double top_spin; /* the fastest joint's speed limit */
} task;

/* A task in this tick. */
typedef struct {
    chain_view view; /* halfway through the tick, which makes a step accurate to second order */
    screw error, twist;
    double position_error, orientation_error;
} task_now;

void task_init(task *t, arena *a, const armqp_setup *setup, int index, const double *unit);

/* The displacement from one frame to another, on the task's axes and zero on the rest. */
void task_error(const task *t, const frame *from, const frame *to, screw *error);

/* The task's rows of J, `stride` apart. */
void task_jacobian(const task *t, const chain_view *view, double *J, int stride);

/* Sets the errors and the twist in `now`, and the task's entries of b. `target` and `twist` may be
 * NULL. */
void task_demand(const task *t, task_now *now, const motion *m, const posture *at,
                 const double *target, const double *twist, bool tool_frame, double *b);

/* Row k's entry of a velocity or an acceleration. */
INLINE double task_entry(const task *t, const chain_view *view, int k, const screw *s) {
    int axis = t->axis[k];
    if (axis < 3) return s->linear[axis];
    if (!t->pointing) return s->angular[axis - 3];
    return inner(s->angular, axis == 3 ? view->tip.x : view->tip.y);
}

/* The force and moment on the tip, from one multiplier per row. */
INLINE screw task_load(const task *t, const chain_view *view, const double *u, double scale) {
    screw load = {{0}, {0}};
    for (int k = 0; k < t->rows; k++) {
        lanes along = only(lane_is(0, t->axis[k] % 3), all_lanes(scale * u[k]));
        if (t->axis[k] < 3)
            load.linear += along;
        else
            load.angular += along;
    }
    if (t->pointing) load.angular = rotated(&view->tip, load.angular);
    return load;
}

INLINE double work_of(const screw *load, const screw *s) {
    return lanes_sum(load->linear * s->linear + load->angular * s->angular);
}

#endif
