/* How the robot takes its commands, as stages of the tick. A velocity drive steers from the
 * measured q and sends the command as it is. A position drive steers its own set-point and sends
 * that; it also keeps the set-point from running ahead of a joint that is blocked. */
#pragma once

#include "drives/lag.h"
#include "limits/joints.h"

typedef enum { FOLLOWING, HELD_UP, OVERRUN } following;

typedef struct {
    motion *motion;
    bool position;
    const motion *stated; /* by the set-up */
    lag_estimator lag;
    /* The set-up's, as they would be if it had stated the lag that was learned. */
    armqp_settings settings;
    double *free_min, *free_max;
    double *velocity; /* state: of the joints that take velocities, as their lag leaves it */

    /* A position drive's state. */
    bool *started;
    double *set_point;
    /* It follows the set-point, but only while it is within max_lead of the joint. A set-point is
     * led back no further than this, so a joint that sags or is pushed cannot drag it along. */
    double *confirmed;
    double *measured;       /* the last reading */
    double *risen, *fallen; /* the set-point's travel each way, decaying with the servos' lag */
    following servos;       /* in this tick */
} drive;

/* ---- position.c ---- */

/* The set-point, which starts at the first reading. */
const double *set_point_from(drive *d, const double *measured);
/* By this tick's command, in the world's axes. */
void advance_set_point(const drive *d, const double *velocity);

/* Takes note of where the joints are, and fills the motion's led_back. Returns the state of the one
 * that trails most. */
following watch_servos(const drive *d, const double *measured);
/* Narrows the steady box for the joints that trail. Returns whether one does. The tick's
 * box stays that of the limits, so that the stop check has the last word. */
bool bound_lead(const drive *d, const double *measured, const box *b);
/* The set-point moves by the command times the length of the tick. The servos stood still while a
 * late one was awaited, so this cuts the step as far as the limits allow. True if it did. */
bool shorten_late_step(const motion *m, const box *b, double *command);
/* The joint that has leapt away from a set-point at rest, or -1. */
int displaced_joint(const drive *d, const double *q);

/* ---- drive.c: either drive ---- */

void drive_init(drive *d, memory *from, motion *m, const motion *stated);
/* Brings the settings up to date with the state. */
void adopt_lag(drive *d);
/* Takes note of a tick's time and its reading, which may be NULL. */
void drive_observe(drive *d, const double *measured);
/* That, and fills the motion's q, longest_hold, and how the joints trail. */
void drive_begin(drive *d, const double *measured);

INLINE double servo_lag_of(const drive *d) {
    return larger(d->stated->settings->servo_lag, d->lag.state->learned);
}

INLINE const double *steered_posture(drive *d, const double *measured) {
    return d->position ? set_point_from(d, measured) : measured;
}
