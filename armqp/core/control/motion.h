/* The arm as a tick finds it, and the braking law that every limit shares. */
#ifndef ARMQP_MOTION_H
#define ARMQP_MOTION_H

#include "armqp.h"
#include "math/lanes.h"

/* What follows from the joints' limits, as padded vectors. */
typedef struct {
    double *unit;                   /* 1 rad, or the arm's length for a joint that slides */
    double *per_unit, *per_qdd_max; /* reciprocals */
    double *qd_max, *qdd_max, *qddd_max, *per_qddd_max;
    double *free_min, *free_max; /* between these, a joint may have its full speed either way */
} joint_vectors;

typedef struct {
    int n;
    const armqp_settings *settings;
    const armqp_limits *limits;
    joint_vectors of;
    const double *q;
    const double *qd, *qdd; /* the last command, and its change per second */
    double elapsed;         /* since that command */
    double lag; /* under jerk limits: how long the joints take to follow their wish, or to stop */
    double return_share; /* of the speed at which a joint comes back into its range */
    bool smooth;         /* some joint has a jerk limit */
    bool uneven;         /* a tick may last from SHORTEST_TICK to LONGEST_TICK times dt */
} motion;

#define SHORTEST_TICK 0.1
#define LONGEST_TICK 3.0

/* The speed v that solves  distance = v * time + v^2 / (2 * deceleration).  Following it never
 * takes the full deceleration, and it ends as a lag of `time`, which a slow servo can follow. */
INLINE double approach_speed(double distance, double time, double deceleration) {
    double d = smaller(fabs(distance), 1e100);
    return copysign(2 * d / (time + sqrt(time * time + 2 * d / deceleration)), distance);
}

/* Of 1 + excess. */
INLINE double cube_root_near_1(double excess) {
    return excess < 1e-3 ? 1 + excess / 3 : cbrt(1 + excess);
}

/* Slows a speed of approach so that following it needs at most this jerk. The time to go becomes
 * the cube root of its cube plus distance / jerk. */
INLINE double within_jerk(double speed, double distance, double jerk) {
    if (!(jerk < INFINITY) || speed == 0) return speed;
    double rate = speed / distance, excess = fabs(speed * rate * rate) / jerk;
    return speed / cube_root_near_1(excess);
}

/* How long the joints need to stop from qd. */
INLINE double braking_time(const motion *m, const double *qd) {
    lanes longest = {0}, ramps = {0};
    EACH_BLOCK(j, m->n)
        longest = lanes_max(lanes_abs(AT(qd + j)) * AT(m->of.per_qdd_max + j), longest);
    if (!m->smooth) return largest_lane(longest);
    EACH_BLOCK(j, m->n) {
        lanes per_jerk = AT(m->of.per_qddd_max + j), ramp = AT(m->of.qdd_max + j) * per_jerk;
        ramps = lanes_max(lanes_min(ramp * ramp, 4 * lanes_abs(AT(qd + j)) * per_jerk), ramps);
    }
    return largest_lane(longest) + sqrt(largest_lane(ramps));
}

/* Nothing may settle faster than this, or the arm could not follow it to rest. */
INLINE double settling_time(const motion *m) {
    return m->settings->limit_time + m->settings->dt +
           (m->smooth ? m->lag : braking_time(m, m->qd));
}

#endif
