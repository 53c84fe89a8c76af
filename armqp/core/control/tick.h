/* One control tick: kinematics, the QP, its solution and the reason for any shortfall. */
#ifndef ARMQP_TICK_H
#define ARMQP_TICK_H

#include "control/controller.h"

/* Then fill the limits, attractors, obstacles and base_W, and call controller_prepare. */
void controller_init(controller *c, arena *a, const chain *arm,
                     const controller_settings *settings);
void controller_prepare(controller *c);

/* `qd` is the arm's present velocity, or NULL at rest. */
void controller_reset(controller *c, const double *qd);

/* `target` is a 4x4 matrix or NULL. On bad input, returns false and changes nothing.
 * The command is left in c->qd. */
bool controller_step(controller *c, tick_input *in, const double *target, tick_report *report);

/* The same for input known to be good. */
void controller_tick(controller *c, const tick_input *in, tick_report *report);

/* Brake every joint as hard as it may. */
void controller_stop(controller *c, tick_report *report);

#endif
