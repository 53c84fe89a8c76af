/* The simulation's tick: reference, controller, plant and one row of the log. */
#ifndef ARMQP_ROLLOUT_H
#define ARMQP_ROLLOUT_H

#include "control/controller.h"

/* A log row holds these, then q, then qd. */
enum {
    LOG_PATH_TICK,
    LOG_TIP,
    LOG_REFERENCE = LOG_TIP + 3,
    LOG_POSITION_ERROR = LOG_REFERENCE + 3,
    LOG_ORIENTATION_ERROR,
    LOG_SOLVE_US,
    LOG_STEP_US,
    LOG_ITERATIONS,
    LOG_FACE_SOLVES,
    LOG_STATUS,
    LOG_SCALE,
    LOG_CLEARANCE,
    LOG_JOINTS,
};

typedef struct {
    double *q, *velocity;
    double *queue; /* `delay` commands on their way to the servos */
    int delay;
    double lag; /* the servos' time constant; 0 for an ideal integrator */
    int64_t tick;
    double clock; /* the path's time in ticks, which falls behind in the slow-down mode */
    double scale; /* its last rate */
} plant;

/* What the controller is given of the reference. */
typedef enum {
    FOLLOW_PATH,    /* pose and twist; the slow-down mode slows the clock */
    FOLLOW_TARGETS, /* the pose alone */
    FOLLOW_BASE_TWIST,
    FOLLOW_TOOL_TWIST,
    FOLLOW_JOINTS,
} follow_mode;

/* Samples one tick apart, from tick `first` on: 4x4 poses, or joint positions for a joint move. */
typedef struct {
    const double *samples;
    follow_mode mode;
    int64_t first, count;
    double end; /* the clock's last value */
} reference;

/* Run up to `ticks` ticks, or through the one at the reference's end. `noise` is NULL or holds a
 * row of encoder errors per tick, and `extras` what every tick's input starts from. Returns the
 * number of rows logged. */
int64_t rollout(controller *c, plant *arm, const reference *path, const tick_input *extras,
                const double *noise, double *log, int64_t ticks);

#endif
