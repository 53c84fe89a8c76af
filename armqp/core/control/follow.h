/* A command that chases the levels' wish as hard as jerk allows arrives at full acceleration, and
 * swings past. So the wish is found without limits on a change of velocity, and then followed by
 * all joints in step, easing off in time. */
#ifndef ARMQP_FOLLOW_H
#define ARMQP_FOLLOW_H

#include "control/level.h"

/* The last wish, and its change per second. */
typedef struct {
    double *velocity, *rate;
} wish_history;

/* Replaces the wish with a command inside the box. Returns what keeps it from the wish. */
tick_status follow_wish(const motion *m, wish_history *last, const double *lb, const double *ub,
                        double slight, double *command);

/* The joints may lag behind a wish that brakes for a row. So each row is followed on its own too,
 * level by level. Returns whether that changed the cascade's best command. */
bool keep_rows(cascade *c, const motion *m, int stage);

/* Gives the tasks, level by level, what the wish gave them, where the box has such a command near
 * the cascade's best. In the slow-down mode, any speed along that line will do. Returns whether all
 * got it in full. */
bool restore_tasks(const service *s, const level *levels, int stage, const double *wish);

#endif
