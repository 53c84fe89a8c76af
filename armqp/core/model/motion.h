/* The joints as a tick finds them, and the braking law that every limit shares. */
#ifndef ARMQP_MOTION_H
#define ARMQP_MOTION_H

#include "internal.h"
#include "math/lanes.h"
#include "model/constants.h"

typedef struct {
    int n, stride;
    const armqp_settings *settings;
    const armqp_limits *limits;
    /* These follow from the limits, and are padded. */
    double *unit;     /* 1 rad, or the arm's length for a joint that slides */
    double *arm_unit; /* the same, but 0 for a locked joint and for a mobile base */
    double *per_unit, *qd_max, *qdd_max, *qddd_max, *per_qd_max, *per_qdd_max, *per_qddd_max;
    double *free_min, *free_max; /* between these, a joint may have its full speed either way */
    bool *slides;
    int base_joints;           /* 3 with a mobile base */
    bool differential;         /* the base is a differential one */
    bool acceleration_limited; /* some joint has an acceleration limit or a jerk limit */
    bool jerk_limited;

    double *q;
    const double *qd, *qdd; /* the last command, and its change per second */
    double heading[2];      /* the cosine and sine of that base's yaw, halfway through the tick */
    double elapsed;         /* since that command */
    double stopping_time;   /* from it */
    double base_speed;      /* of a mobile base over the floor, as lately seen */
    double lag;             /* the time to allow for catching up with the ideal, as lately seen */
    bool uneven;            /* the caller measures the ticks, so they may be short or long */
} motion;

/* The speed v that solves  distance = v * time + v^2 / (2 * deceleration).  Following it never
 * takes the full deceleration, and it ends as a lag of `time`, which a slow servo can follow.
 * Under a jerk limit, the cube of the time to go grows by distance / jerk. */
INLINE double braking_speed(double distance, double time, double deceleration, double jerk) {
    double d = smaller(fabs(distance), 1e100);
    double to_go = 0.5 * (time + sqrt(time * time + 2 * d / deceleration));
    if (jerk < INFINITY) to_go = cbrt(to_go * to_go * to_go + d / jerk);
    return copysign(d / to_go, distance);
}

/* The share of a gap in velocity to close in this tick, so that it is not overshot. The gap is
 * given over the jerk limit. */
INLINE double landing_share(double gap, double tick) {
    return gap <= tick * tick ? 1 : tick / (0.25 * tick + sqrt(tick * tick / 16 + 0.5 * gap));
}

/* The largest |v[j]| * per_limit[j]. */
INLINE double usage(const motion *m, const double *v, const double *per_limit) {
    lanes most = {0};
    EACH_BLOCK(j, m->n) most = lanes_max(lanes_abs(AT(v + j)) * AT(per_limit + j), most);
    return largest_lane(most);
}

/* How long the joints need to stop from qd. */
INLINE double braking_time(const motion *m, const double *qd) {
    if (!m->acceleration_limited) return 0;
    double dt = m->settings->dt;
    lanes ramps = {0};
    EACH_BLOCK(j, m->jerk_limited * m->n) {
        lanes ramp = AT(m->qdd_max + j) * AT(m->per_qddd_max + j);
        lanes short_ramps = 4 * lanes_abs(AT(qd + j)) * AT(m->per_qddd_max + j);
        ramps = lanes_max(lanes_min(ramp * ramp, short_ramps), ramps);
    }
    /* A ramp within one tick takes next to no time. */
    return usage(m, qd, m->per_qdd_max) + (sqrt(largest_lane(ramps) + dt * dt) - dt);
}

/* The arm can follow to rest whatever takes this long to settle. */
INLINE double settling_time(const motion *m) {
    return m->settings->limit_time + m->settings->dt + m->stopping_time + m->lag;
}

/* The same for the tasks' curvature. The more a task is `blocked`, the less there is to gain by
 * speed, and the more of the time to stop counts. */
INLINE double damping_time(const motion *m, double blocked) {
    return (m->settings->limit_time + (1 + 2 * blocked) * m->stopping_time) / KAPPA +
           m->settings->dt + m->lag;
}

#endif
