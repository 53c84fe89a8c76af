/* The task that takes a frame of the robot to a pose, on some of its axes. */
#ifndef ARMQP_FRAME_H
#define ARMQP_FRAME_H

#include "model/chain.h"
#include "tasks/task.h"

typedef struct {
    chain_view view;
    double position_error, orientation_error;
} frame_scratch;

typedef struct {
    task task;
    chain chain;
    int axis[6]; /* of each row */
    double weight[6], per_unit[6];
    screw on_axes; /* 1 on the task's axes, else 0 */
    bool pointing, turns;
    double top_spin; /* the fastest joint's speed limit */
    frame_scratch *now;
} frame_task;

void frame_task_init(frame_task *t, arena *a, const armqp_setup *setup, int index);

/* The displacement from one frame to another, on the task's axes and zero on the rest. */
void frame_error(const frame_task *t, const frame *from, const frame *to, screw *error);
/* Sets the task's two errors to those of this posture. */
void frame_note_errors(const frame_task *t, const posture *at, const double *target);

#endif
