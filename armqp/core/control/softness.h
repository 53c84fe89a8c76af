/* Solving a tick with task rows that give way only when they must.
 *
 * A row reads J qd + eps u = b. Its multiplier u acts like a force on the tip, and u times the
 * arm's length is the rate at which the pose reacts to it: too large, and a stretched arm shakes.
 * So eps is the smallest that keeps |u| under a cap. Below the cap the task is met exactly. */
#ifndef ARMQP_SOFTNESS_H
#define ARMQP_SOFTNESS_H

#include "control/controller.h"

/* Solve c->problem, choosing the softness. `error` is the task error in radians. */
qp_status solve_tick(controller *c, double error, tick_report *report);

/* Solve it again, as it stands, on what is left of the tick's budget. */
qp_status solve_again(controller *c, tick_report *report);

#endif
