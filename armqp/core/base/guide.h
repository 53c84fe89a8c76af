/* Where a mobile base should go, so that the arm has its target within easy reach: further than
 * `near` from the upright line through the shoulder, and within `far` of the shoulder itself. The
 * base is heavy in the cost, so it keeps to this, and the arm makes up the difference. */
#pragma once

#include "tasks/frame.h"

typedef struct {
    double toward[2];      /* the target's direction, along the base's two sliding joints */
    double distance;       /* to drive in that direction; negative for a target that is too near */
    double turn, lever;    /* toward the target; the arm's reach, which makes a length of that */
    double time;           /* that both take. The tip must not arrive sooner */
    double target_speed;   /* over the floor */
    double error_share;    /* from 0 to 1: how far the tip's error is a reason to drive too */
    double weight_divisor; /* far from the target the base is lighter, and so helps more */
} journey;

/* It may also reverse the direction of the task's rotation error. */
void plan_journey(const frame_task *t, const armqp_task_details *reach, const task_rows *in,
                  double base_speed, journey *trip);

/* Writes the base's three velocities into zeros. They stay zero unless `demand` moves the tip. */
void nominal_velocity(const frame_task *t, const journey *trip, const motion *m,
                      const double *demand, double *nominal);

/* A differential base cannot yield to a demand from its side. This spin turns it along that. */
double aligning_spin(const frame_task *t, const journey *trip, const task_rows *in,
                     const double *demand);
