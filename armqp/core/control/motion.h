/* The arm as a tick finds it, and the braking law that every limit shares. */
#ifndef ARMQP_MOTION_H
#define ARMQP_MOTION_H

#include "armqp.h"
#include "math/lanes.h"

/* What follows from the joints' limits, as padded vectors. */
typedef struct {
    double *unit;                   /* 1 rad, or the arm's length for a joint that slides */
    double *per_unit, *per_qdd_max; /* reciprocals */
    double *qd_max, *qdd_max;
    double *free_min, *free_max; /* between these, a joint may have its full speed either way */
} joint_vectors;

typedef struct {
    int n;
    const armqp_settings *settings;
    const armqp_limits *limits;
    joint_vectors of;
    const double *q;
    const double *qd, *qdd; /* the last command, and its change per second */
} motion;

/* The speed v that solves  distance = v * time + v^2 / (2 * deceleration).  Following it never
 * takes the full deceleration, and it ends as a lag of `time`, which a slow servo can follow. */
INLINE double approach_speed(double distance, double time, double deceleration) {
    double d = smaller(fabs(distance), 1e100);
    return copysign(2 * d / (time + sqrt(time * time + 2 * d / deceleration)), distance);
}

/* How long the joints need to stop from qd. */
INLINE double braking_time(const motion *m, const double *qd) {
    lanes longest = {0};
    EACH_BLOCK(j, m->n)
        longest = lanes_max(lanes_abs(AT(qd + j)) * AT(m->of.per_qdd_max + j), longest);
    return largest_lane(longest);
}

/* Nothing may settle faster than this, or the arm could not follow it to rest. */
INLINE double settling_time(const motion *m) {
    return m->settings->limit_time + m->settings->dt + braking_time(m, m->qd);
}

#endif
