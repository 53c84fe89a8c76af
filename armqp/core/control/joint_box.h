/* The box: the joint velocities that position, velocity and acceleration limits allow this tick. */
#ifndef ARMQP_JOINT_BOX_H
#define ARMQP_JOINT_BOX_H

#include "control/controller.h"

/* A joint outside its range aims this far inside, so that it arrives in finite time. */
#define RETURN_DEPTH 1e-4

/* The speed v that solves  distance = v * time + v^2 / (2 * deceleration).  Following it never
 * takes the full deceleration, and it ends as a lag of `time`, which a slow servo can follow. */
INLINE double approach_speed(double distance, double time, double deceleration) {
    double d = smaller(fabs(distance), 1e100);
    return copysign(2 * d / (time + sqrt(time * time + 2 * d / deceleration)), distance);
}

INLINE double speed_toward(const controller *c, const joint_limits *limit, double distance) {
    if (distance >= limit->free_distance) return limit->qd_max;
    if (distance < 0) distance -= smaller(RETURN_DEPTH, 0.5 * (limit->q_max - limit->q_min));
    double speed = approach_speed(distance, c->settings.limit_time, limit->qdd_max);
    return clip(speed, -limit->qd_max, limit->qd_max);
}

INLINE double within_one_tick(const controller *c, int j, double velocity) {
    double change = c->limits[j].qdd_max * c->settings.dt;
    return clip(velocity, c->qd[j] - change, c->qd[j] + change);
}

/* Returns whether a joint is outside its range. The box is never empty. */
INLINE bool fill_joint_box(controller *c, const double *q) {
    bool outside = false;
    for (int j = 0; j < c->n; j++) {
        const joint_limits *limit = c->limits + j;
        double upper = 0, lower = 0;
        if (!limit->locked) {
            upper = speed_toward(c, limit, limit->q_max - q[j]);
            lower = -speed_toward(c, limit, q[j] - limit->q_min);
            outside |= (upper < 0) | (lower > 0);
        }
        c->ub[j] = within_one_tick(c, j, upper);
        c->lb[j] = within_one_tick(c, j, smaller(lower, upper));
    }
    return outside;
}

/* Which limit makes joint j's bound on that side. */
INLINE tick_status limit_behind(const controller *c, int j, double q, bool upper) {
    const joint_limits *limit = c->limits + j;
    if (limit->locked) return TICK_LOCKED_JOINT;
    double speed = speed_toward(c, limit, upper ? limit->q_max - q : q - limit->q_min);
    if ((upper ? c->ub[j] : -c->lb[j]) < speed - 1e-12) return TICK_ACCELERATION_LIMIT;
    return speed < limit->qd_max ? TICK_POSITION_LIMIT : TICK_VELOCITY_LIMIT;
}

#endif
