/* The slow-down mode. One more variable z slides the demand along a line: J qd + z * line = b. */
#ifndef ARMQP_SLOW_DOWN_H
#define ARMQP_SLOW_DOWN_H

#include "control/level.h"

/* False if no line can be kept; else the best command is on one. */
bool keep_direction(const service *s, level at, tick_status *status);

/* Take the line out of the level's rows again. */
void leave_line(const service *s, level at);

/* Of the demand, by the best command. */
double delivered_share(const service *s, level at);

#endif
