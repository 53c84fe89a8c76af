/* The joints as a tick finds them, and the braking law that every limit shares. */
#pragma once

#include "internal.h"
#include "math/lanes.h"
#include "model/constants.h"
#include "model/memory.h"

typedef struct {
    /* These follow from the set-up. The vectors are padded, and shared between controllers. */
    int n, stride;
    const armqp_settings *settings; /* a drive puts in its own, which allow for a learned lag */
    const armqp_limits *limits;
    double *unit;     /* 1 rad, or the arm's length for a joint that slides */
    double *arm_unit; /* the same, but 0 for a locked joint and for a mobile base */
    double *per_unit, *qd_max, *qdd_max, *qddd_max, *per_qd_max, *per_qdd_max, *per_qddd_max;
    double *free_min, *free_max; /* between these, a joint may have its full speed either way */
    bool *slides;
    int base_joints;           /* 3 with a mobile base */
    bool differential;         /* that base cannot slide sideways */
    bool acceleration_limited; /* some joint has an acceleration limit or a jerk limit */
    bool jerk_limited;
    double tolerance; /* a velocity error that counts as none, in units a second */

    /* The state. */
    double *qd, *qdd;   /* the last command, and its change per second */
    double *trend;      /* the acceleration to expect next, from the last two */
    double *last_ideal; /* the last command as it was before the acceleration limits */
    struct motion_state {
        int64_t tick;
        double lag;
        bool uneven;
    } *state;

    /* This tick. */
    double *q;        /* the posture to steer from, which the drive gives */
    double *owed;     /* the travel that the joints' lag has yet to make */
    double *behind;   /* the same, but a position servo's is measured, and so includes its sag */
    double *led_back; /* 1 or -1 where a set-point is led back to a joint that no command moves */
    bool trail;       /* they lag, or are off their set-points */
    double *half_step, *halfway; /* the step expected in half a tick, and where that leads */
    double heading[2];           /* cosine and sine of a differential base's yaw, there */
    double stiffness_share[3];   /* of each base joint: the lightest weight over its own */
    double elapsed;              /* since the last command */
    double longest_hold;         /* for which the next may stay in force */
    double loop_time;            /* the least time constant of feedback, from a learned lag; or 0 */
    double stopping_time;        /* from the last command */
    double lag;                  /* the time to catch up with the ideal command, filtered */
    bool uneven;                 /* the caller measures the ticks, so they may be short or long */
} motion;

/* The first fills what follows from the set-up, which must stay. The second completes a copy. */
void motion_describe(motion *m, arena *a, const armqp_setup *setup, int stride);
void motion_init(motion *m, memory *from);

/* The speed v that solves  distance = v * time + v^2 / (2 * deceleration).  Following it never
 * takes the full deceleration, and it ends as a first-order lag of `time`, which a slow servo can
 * follow. Under a jerk limit, (distance / v)^3 grows by distance / jerk. */
INLINE double braking_speed(double distance, double time, double deceleration, double jerk) {
    double d = smaller(fabs(distance), 1e100);
    double to_go = 0.5 * (time + sqrt(time * time + 2 * d / deceleration));
    if (jerk < INFINITY) to_go = cbrt(to_go * to_go * to_go + d / jerk);
    return copysign(d / to_go, distance);
}

/* The share of a velocity difference to close in this tick, so that the acceleration can still be
 * ramped out before it is overshot. `gap` is that difference over the jerk limit. */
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

/* The time constant of the quickest decay that the arm can follow to rest. */
INLINE double settling_time(const motion *m) {
    return m->settings->limit_time + m->settings->dt + m->stopping_time + m->lag;
}

/* The gain of a first-order filter with this time constant. It is 1 in the first tick. */
INLINE double filter_gain(const motion *m, double time) {
    return m->state->tick > 1 ? m->elapsed / (time + m->elapsed) : 1;
}
