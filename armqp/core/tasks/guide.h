/* Where a mobile base should go, so that the arm has its target within easy reach. The base is
 * heavy, so it keeps to this guide, and the arm makes up the difference. */
#ifndef ARMQP_GUIDE_H
#define ARMQP_GUIDE_H

#include "tasks/frame.h"

/* The easy reach: further than `near` from the upright line through the shoulder, and within `far`
 * of the shoulder itself. That is a point of the base. */
typedef struct {
    lanes shoulder;
    double near, far;
} zone;

typedef struct {
    double toward[2];   /* the target's direction, along the base's two sliding joints */
    double distance;    /* to drive that way; negative for a target that is too near */
    double turn, lever; /* toward the target; the arm's reach, which makes a length of that */
    double time;        /* that both take. The tip is not to hurry ahead of it */
    /* The target's speed over the floor, and from 0 to 1, how far its error is a reason to drive
     * too. */
    double twist, in_earnest;
    double lightness; /* what the base's weight is divided by. Far from the target, it helps more */
} journey;

/* It may also change the way round that the task's error takes. */
void plan_journey(const frame_task *t, const zone *easy, const task_rows *in, journey *trip);

/* Writes the base's three velocities into a guide of zeros. They are none unless the task's
 * `demand` moves the tip. */
void guide_base(const frame_task *t, const journey *trip, const motion *m, const double *demand,
                double *guide);

/* A differential base cannot give way to a pull from its side. This is the spin that lines it up
 * with the task's. */
double line_up(const frame_task *t, const journey *trip, const task_rows *in, const double *demand);

#endif
