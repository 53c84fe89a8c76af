/* A controller is four separate things: the model and the set-up, which a tick only reads; the
 * state, which is all that one tick tells the next; and scratch space. */
#ifndef ARMQP_CONTROLLER_H
#define ARMQP_CONTROLLER_H

#include "control/follow.h"
#include "control/guard.h"
#include "control/serve.h"
#include "control/speed_caps.h"

typedef struct {
    armqp_settings settings;
    int n, task_count, level_count, task_rows, attractor_count;
    int shortfall, peak; /* the variables after the joints', or -1 */
    armqp_limits *limits;
    joint_vectors vectors;
    task *tasks;
    level *levels;
    double *weight, *per_unit; /* of each task row */
    double *W, *attractors;
    bool dense_W, capped, wraps;
    scene scene;
} controller_setup;

typedef struct {
    struct clocks {
        int64_t tick;
        double obstacle_time, lag;
        bool started, has_position, uneven;
    } *clocks;
    double *qd, *qdd; /* the last command, and its change per second */
    double *trend;    /* the part of that change which has lasted two ticks */
    double *position; /* the last q, with endless joints followed across their wrap */
    wish_history wish;
    double *start;     /* where drift-free returns to */
    double *delivered; /* the tool velocity that the last command gave, for the slow-down mode */
} controller_state;

/* These only save time, as do the cascade's warm starts. */
typedef struct {
    double *center, *radius; /* of a ball of joint positions that is far from any fold */
    bool *was_near;
} controller_hints;

typedef struct {
    double *q, *demand, *rows;
    double *lb, *ub;           /* the box in which the levels are settled */
    double *last_lb, *last_ub; /* the command's box. It is the same, but for jerk limits */
    double *halfway;           /* the joint positions of `midpoint` */
    tips tips;
    posture now, midpoint;
    task_now *tasks;
    cost cost;
    bool cost_is_own; /* cost.W is the set-up's, not one passed for a tick */
    weighting given_W;
    survey survey;
    guard guard;
    reach_space reach;
    cascade cascade;
} controller_scratch;

typedef struct armqp_controller {
    const tree *model;
    controller_setup setup;
    controller_state state;
    motion motion; /* a view of the three, for the sources of rows */
    controller_hints hints;
    controller_scratch scratch;
    char *memory[3]; /* where the state begins and ends, and where the hints end */
} controller;

/* The stages before those of the levels. */
enum {
    STAGE_OBSTACLES,
    STAGE_CALLER,
    STAGE_FOLLOW,
    STAGE_CAPS,
    STAGE_ROWS_AGAIN,
    STAGE_OBJECTIVES,
    SHARED_STAGES = STAGE_OBJECTIVES + 2
};

INLINE service service_of(controller *c) {
    const controller_setup *setup = &c->setup;
    controller_scratch *w = &c->scratch;
    return (service){&w->cascade,     &c->motion, &w->cost,           setup->tasks,
                     w->tasks,        &w->reach,  setup->task_count,  setup->weight,
                     setup->per_unit, w->demand,  c->state.delivered, setup->shortfall,
                     STAGE_OBJECTIVES};
}

/* Settles the levels, and leaves their wish as the cascade's best command. */
void find_wish(controller *c, const tick_input *in, tick_report *report);

/* Turns that wish into a command that keeps the speed caps and the jerk limits. */
void shape_command(controller *c, const tick_input *in, tick_report *report);

/* One tick, on input that is known to be good. The command is left in state.qd. */
void controller_tick(controller *c, const tick_input *in, tick_report *report);

#endif
