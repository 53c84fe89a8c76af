/* Caps on the norms of each tip's linear and angular velocity. */
#ifndef ARMQP_SPEED_CAPS_H
#define ARMQP_SPEED_CAPS_H

#include "control/rows.h"
#include "control/task.h"

/* The tips whose speed is capped, in the posture halfway through the tick. */
typedef struct {
    const tree *model;
    const posture *at;
    const task *tasks;
    const task_now *now;
    int task_count;
} tips;

enum { CUTS = 3 };

INLINE bool has_caps(const armqp_settings *s) {
    return s->max_speed < INFINITY || s->max_spin < INFINITY;
}

/* Cuts a task's entries of b to the caps. Returns the least share that is left. */
double cap_demand(const task *t, const armqp_settings *settings, double *b);

/* The largest speed and spin of any tip under qd. */
void tip_speeds(const tips *all, const double *qd, double *speeds);

/* The share of the way from `from` to `to` that stays under the caps. Negative if `from` is over.
 * NULL is rest. */
double share_under_caps(const tips *all, const motion *m, const double *from, const double *to);

/* Joints that are fast for what they give the tip hide speed that shows as the posture changes. The
 * share of qd at which that stays under the caps for as long as they need to stop. */
double share_to_stop_under_caps(const tips *all, const motion *m, const double *qd);

/* The share of their speed at which the joints outside their range may all come back at once. */
double return_share(const tips *all, const motion *m, const double *lb, const double *ub);

/* One pass that shows, on most ticks, that none of the checks here would change qd. */
bool well_under_caps(const tips *all, const motion *m, const double *qd);

/* Appends a tangent to each cap that the command would pass before its acceleration is ramped out.
 * `cut` numbers the calls in one tick. */
row_block cap_rows(const tips *all, const motion *m, const double *command, int cut,
                   row_list *rows);

#endif
