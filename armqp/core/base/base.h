/* A mobile base as stages of the tick. It turns the caller's numbers into its own axes, and from
 * the tasks' errors it makes a nominal velocity, its weights and a bound on a task's gain. */
#pragma once

#include "base/guide.h"
#include "limits/joints.h"
#include "model/base_joints.h"
#include "tasks/task_list.h"

typedef struct {
    motion *motion;
    task_list *tasks;
    cost *cost;
    const box *box;
    const armqp_setup *setup;

    /* These change only between ticks. */
    task *leader;            /* the task that it follows, or NULL */
    bool named[BASE_JOINTS]; /* those of its joints that a task moves directly */

    struct base_state {
        double travel[2]; /* of the leader's target along its path */
        /* The yaw as the last command began. Until that is known, the motion that a reset gave a
         * differential base waits here, in the world's axes. */
        bool has_yaw;
        double yaw, world_qd[2], world_qdd[2];
    } *state;

    /* This tick. */
    bool follows; /* it has a leader, and the tasks are not dropped */
    journey trip;
    double *nominal;    /* the velocity that the base should have, and zero for the arm */
    double divisor;     /* of its weight in the cost; 0 if that is yet to be applied */
    armqp_input turned; /* the input in the axes of a differential base */
    double *turned_numbers;
} mobile_base;

/* `b` has its first five fields. */
void base_init(mobile_base *b, memory *from);
/* After a change of the tasks: chooses the leader, and parks the joints that no task calls for. */
void base_assign(mobile_base *b);

/* After the cost has got a new weighting. */
void base_weigh(mobile_base *b);
/* After the tasks' evaluation: sets the base's weights, and the leader's least_time. */
void base_plan(mobile_base *b);
/* After their demand: fills the nominal velocity. */
void base_guide(mobile_base *b, double damping); /* the first level's */
/* In the steady box alone, so that a base that was moving brakes as any joint does. */
void base_park(mobile_base *b);
/* At the end of the tick. */
INLINE void base_record(const mobile_base *b, double *command) {
    if (b->motion->differential) command[BASE_Y] = 0; /* the solver may leave round-off there */
}

/* ---- axes.c ---- */

/* The yaw as a command begins, or NaN if it was not measured. */
void base_note_yaw(mobile_base *b, double yaw, double elapsed);
/* After a reset, which gives the motion in the world's axes but may not tell the yaw. */
void base_await_yaw(mobile_base *b);
/* The caller's numbers, as a differential base needs them. */
const armqp_input *input_in_base_axes(mobile_base *b, const armqp_input *in);
const double *weighting_in_base_axes(mobile_base *b, const double *W);
/* Turns a copy of the last command into the world's axes, and into the base's own. */
void base_world_velocity(const mobile_base *b, double *qd);
void base_own_velocity(const mobile_base *b, double *qd);
