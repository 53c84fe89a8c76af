/* How the robot takes its commands, as stages of the tick. A velocity drive steers from the
 * measured q and sends the command as it is. A position drive steers its own set-point and sends
 * that; it also keeps the set-point from running ahead of a joint that is blocked. */
#pragma once

#include "limits/joints.h"

typedef struct {
    motion *motion;
    bool position;

    /* A position drive's state. */
    bool *started;
    double *set_point;
    /* It follows the set-point, but only while it is within max_lead of the joint. A set-point is
     * led back no further than this, so a joint that sags or is pushed cannot drag it along. */
    double *confirmed;
    double *measured;       /* the last reading */
    double *risen, *fallen; /* the set-point's travel each way, decaying with the servos' lag */
} drive;

typedef enum { FOLLOWING, HELD_UP, OVERRUN } following;

/* ---- position.c ---- */

/* The set-point, which starts at the first reading. */
const double *set_point_from(drive *d, const double *measured);
/* Moves a mobile base in q on by the travel that its lag has yet to make. The arm's set-points lead
 * its joints by as much. */
void lead_base(const drive *d, double *q);
/* By this tick's command, in the world's axes. */
void advance_set_point(const drive *d, const double *velocity);

/* Takes note of where the joints are. Returns the state of the one that trails most. */
following watch_servos(const drive *d, const double *measured);
/* That, and narrows the steady box for the joints that trail. Returns whether one does. The tick's
 * box stays that of the limits, so that the stop check has the last word. */
bool bound_lead(const drive *d, const double *measured, const box *b);
/* Slows the whole command until it fits that box. If the other joints made up for one that is
 * blocked, they could swing far. Only a joint with a minor part in the motion is left behind. */
void wait_together(const motion *m, const box *b, double *command);
/* The set-point moves by the command times the length of the tick. The servos stood still while a
 * late one was awaited, so this cuts the step as far as the limits allow. True if it did. */
bool shorten_late_step(const motion *m, const box *b, double *command);
/* The joint that has leapt away from a set-point at rest, or -1. */
int displaced_joint(const drive *d, const double *q);

/* ---- Either drive ---- */

static inline void drive_init(drive *d, memory *from, motion *m) {
    *d = (drive){m, m->settings->position_drive != 0, .started = TAKE(&from->motion, bool, 1)};
    TAKE_EACH(&from->motion, d->position * m->n, &d->set_point, &d->confirmed, &d->measured,
              &d->risen, &d->fallen);
    /* Lagging joints have some of their travel still to come. A set-point has made it already. */
    m->trailing = d->position ? 0 : m->settings->servo_lag;
}

INLINE const double *steered_posture(drive *d, const double *measured) {
    return d->position ? set_point_from(d, measured) : measured;
}

/* Fills the motion's q and longest_hold. */
INLINE void drive_begin(drive *d, const double *measured) {
    motion *m = d->motion;
    copy_padded(m->q, steered_posture(d, measured), m->n);
    if (d->position && m->base_joints) lead_base(d, m->q);
    m->longest_hold = larger(d->position * m->elapsed, LONGEST_TICK * m->settings->dt);
}
