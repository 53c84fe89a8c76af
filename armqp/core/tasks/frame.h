/* The task that takes a frame of the robot to a pose, on some of its axes. */
#pragma once

#include "tasks/task.h"

typedef struct {
    task task;
    chain chain;
    int axis[6]; /* of each row */
    double weight[6], per_unit[6];
    screw on_axes; /* 1 on the task's axes, else 0 */
    bool pointing, turns;
    double top_spin; /* the fastest joint's speed limit */
    chain_view *view;
} frame_task;

#define LEAST_ANGLE 1e-3 /* angles that differ by less count as alike */
#define LEAST_SIGHT 0.02 /* a point this near to a link has no steady direction from it */
#define WRIST_LEVER 0.2  /* a joint at this distance from the tip counts as half a wrist */

/* Every task that has a chain begins with a frame_task. `m` is not read. */
void frame_task_init(task *t, memory *from, const armqp_setup *setup, const motion *m);
INLINE const frame_task *link_of(const task *t) { return (const frame_task *)t; }

/* The task's rows of a screw in the base's axes. They are padded. */
INLINE void put_rows(const frame_task *t, screw s, double *rows) {
    if (t->pointing) s.angular = in_axes_of(&t->view->tip, s.angular);
    if (t->task.rows == 6) {
        AT(rows) = SHUFFLE(s.linear, s.angular, 0, 1, 2, 4);
        AT(rows + 4) = SHUFFLE(s.angular, s.angular, 1, 2, 3, 3);
    }
    for (int k = 0; t->task.rows < 6 && k < t->task.rows; k++)
        rows[k] = t->axis[k] < 3 ? s.linear[t->axis[k]] : s.angular[t->axis[k] - 3];
}

/* The reverse. Of multipliers, it is the force and moment on the tip. */
INLINE screw screw_of(const frame_task *t, const double *u) {
    if (t->task.rows == 6) return (screw){vector_from(u), vector_from(u + 3)};
    double all[6] = {0};
    for (int k = 0; k < t->task.rows; k++) all[t->axis[k]] = u[k];
    lanes moment = vector_from(all + 3);
    return (screw){vector_from(all), t->pointing ? rotated(&t->view->tip, moment) : moment};
}

/* If the demand were more spin than any one joint has, all would add to it and move the tip off. */
INLINE double gain_for_turn(const frame_task *t, double angle) {
    double spin = t->task.gain * angle;
    return spin > t->top_spin ? t->task.gain * t->top_spin / spin : t->task.gain;
}

/* Near 1 for a joint of the chain that turns the tool without moving it. */
INLINE double wrist_share(const frame_task *t, const motion *m, int k) {
    double lever = length_of(t->view->sweep[k]) / (WRIST_LEVER * m->settings->length);
    return 1 / (1 + lever * lever);
}

/* A half turn has more than one direction, and one may end at a joint limit. This is the direction
 * that centres the wrist, or that in which the tool is already turning. */
INLINE lanes preferred_spin(const frame_task *t, const motion *m) {
    lanes spin = {0};
    for (int k = 0; k < t->chain.length; k++) {
        int j = t->chain.variables[k];
        double to_middle = 0.5 * (m->limits[j].q_min + m->limits[j].q_max) - m->q[j];
        double preferred = (isfinite(to_middle) ? to_middle : 0) * wrist_share(t, m, k) +
                           100 * m->settings->limit_time * m->qd[j];
        if (!m->limits[j].locked) spin += preferred * t->view->spin[k];
    }
    return spin;
}
