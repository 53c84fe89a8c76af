/* The task that takes a frame of the robot to a pose, on some of its axes. */
#ifndef ARMQP_FRAME_H
#define ARMQP_FRAME_H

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

void frame_task_init(frame_task *t, arena *a, const armqp_setup *setup);

/* Asked for more spin than any joint has, all would add to it and drag the tip far off. */
INLINE double gain_for_turn(const frame_task *t, double angle) {
    double spin = t->task.gain * angle;
    return spin > t->top_spin ? t->task.gain * t->top_spin / spin : t->task.gain;
}

/* Near 1 for a joint of the chain that turns the tool without moving it. */
INLINE double wrist_share(const frame_task *t, const motion *m, int k) {
    double lever = length_of(t->view->sweep[k]) / (2 * LEAST_LEVER * m->settings->length);
    return 1 / (1 + lever * lever);
}

/* A half turn can go more than one way, and one may end at a joint limit. This is the way that
 * centres the wrist, or on as the tool is already turning. */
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

#endif
