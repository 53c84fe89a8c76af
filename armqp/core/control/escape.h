/* Leaving a singular pose. A straight arm asked to shorten gets no help from its Jacobian: the
 * error has a saddle there, and only bending, which is second order, reduces it. */
#ifndef ARMQP_ESCAPE_H
#define ARMQP_ESCAPE_H

#include "control/controller.h"

/* With the task unmet and c->qd nearly zero, try a small push. Keep it in c->qd only if the error
 * curves downward along it, so that an arm at its closest point stays at rest. */
void escape_saddle(controller *c, const double *q, tick_report *report);

#endif
