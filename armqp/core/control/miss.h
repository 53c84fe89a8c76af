/* What a level misses, why, and the curvature that its pull then meets. */
#ifndef ARMQP_MISS_H
#define ARMQP_MISS_H

#include "control/level.h"

/* The softness at which a miss is measured. The squared singular values of J are far larger, but
 * near a singularity. With much less, the face would jump about from tick to tick. */
#define GAUGE 1e-4

/* Nearly plain least squares, to learn by how much the level must miss. If `steady`, the joints are
 * given all the time they need to gather speed. */
bool gauge_miss(const service *s, level at, bool steady);

/* The limit or row that took most of the level's force in the last solve. */
tick_status strongest_restraint(const service *s, level at);

/* The rate at which the work of the multipliers u changes under the steady joint velocity qd. */
double load_along(const service *s, level at, const double *u, const double *qd);

/* At a fold of the joints that are still free, the tool's speed along u fades to nothing. The share
 * of qd at which that takes the settling time, or 1 if it takes longer. */
double share_before_fold(const service *s, level at, const double *u, const double *qd);

/* Whether the last solve's x, which meets the demand, may be running into a fold that no row
 * watches. */
bool may_overreach(const service *s, level at, double demand);

/* Whether something that lasts, unlike a limit on speed, bound in the last solve. */
bool is_hemmed_in(const service *s, level at);

/* Whether an acceleration limit bound in the last solve. */
bool is_gathering_speed(const service *s);

/* What the last solve's multipliers must be multiplied by to give the level's pull, if that solve
 * had this softness. */
double missed_force(const service *s, level at, double softness);

/* Set the cascade's W to `time` times a bound on the curvature that `force` times the last solve's
 * multipliers meets. Leaving a fold nothing is settling, and the time falls toward `brief`. */
void fill_drag(const service *s, level at, double force, double time, double brief);

/* Add `least` to each joint's drag, and divide by the largest, which is returned. Clears the
 * cascade's linear term. */
double level_drag(const service *s, double least);

#endif
