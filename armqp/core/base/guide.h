/* Where a mobile base should go, so that the arm has its target within easy reach: further than
 * `near` from the upright line through the shoulder, and within `far` of the shoulder itself. The
 * base is heavy in the cost, so it keeps to this, and the arm makes up the difference. */
#pragma once

#include "tasks/frame.h"

/* Its vectors are level, and in the base's axes. */
typedef struct {
    lanes outward;   /* the direction from the shoulder to the target */
    lanes path;      /* the velocity along a path, or zero if the base has none to follow */
    lanes following; /* the base's own for that */
    double bearing;  /* of the target */
    double distance; /* to drive outward; negative for a target that is too near */
    double small;    /* the length of a move that the arm makes alone */
    /* From 0 to 1: how far the error is a reason to drive, and one to turn along it. */
    double far_off, cornered;
    double time;           /* before which the tip must not arrive */
    double weight_divisor; /* in a large move the base is lighter, and so helps more */
} journey;

/* It may change the task's error, by a shorter lag along a path or the other way round for the
 * tool. `travel` is its state: the level vector that the target has lately gone along its twist. */
void plan_journey(const frame_task *t, const armqp_task_details *easy, const task_rows *in,
                  double *travel, journey *trip);

/* Writes the base's three velocities into zeros. They stay zero unless `demand` moves the tip. */
void nominal_velocity(const frame_task *t, const journey *trip, const task_rows *in,
                      const double *demand, double *nominal);
