/* The kinds of task. Each `_init` fills in what is its own, in a task that has the common facts.
 * While the arena only counts, its arrays are NULL. */
#ifndef ARMQP_KINDS_H
#define ARMQP_KINDS_H

#include "tasks/frame.h"

typedef struct {
    frame_task frame; /* points its z axis */
    bool flat;        /* the joints can swing that axis only in a plane */
    struct sight {
        lanes way;     /* from the link to the point, at the middle of the tick */
        double square; /* of that distance, or of the least that counts */
    } *sight;
} gaze_task;

typedef struct {
    task task;
    int forward, sideways, yaw; /* the rows of a differential base's joints, or -1 */
} joint_task;

typedef struct {
    task task;
    const motion *motion;
    struct seen {
        double bend; /* the most that the rows have changed per radian */
        bool any;
    } *seen;
    double *last_q, *last_J; /* these three are state */
    struct scaled {
        const double *J;
        double bend;
    } *scaled;
} row_task;

typedef union {
    task task;
    frame_task frame;
    gaze_task gaze;
    joint_task joints;
    row_task rows;
} any_task;

void gaze_task_init(gaze_task *t, arena *a, const armqp_setup *setup);
void joint_task_init(joint_task *t, arena *a, const armqp_setup *setup, const motion *m);
void row_task_init(row_task *t, arena *a, const armqp_setup *setup, const motion *m);
void row_task_take_state(row_task *t, arena *a, int rows, const motion *m);

#endif
