/* Serving the tasks of one level, and the objectives, in the room that the cascade has left. */
#ifndef ARMQP_SERVE_H
#define ARMQP_SERVE_H

#include "control/level.h"

/* Leaves the cascade's best command serving the level. Returns what holds it back, and sets *scale
 * to the share of the demand that the slow-down mode delivers. On the last level, the objectives
 * are served too. */
tick_status serve_level(const service *s, level at, double *scale);

/* With no task at all. */
void serve_objectives_alone(const service *s);

#endif
