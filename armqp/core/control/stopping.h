/* Where a joint goes if it takes one more command and then brakes as hard as it may. */
#ifndef ARMQP_STOPPING_H
#define ARMQP_STOPPING_H

#include "control/motion.h"

/* The command is held for `hold`. The braking after it comes in steps; this smooth curve stays
 * within `blur` of them. */
typedef struct {
    double command, hold;
    double velocity, acceleration, duration; /* of the braking */
    double blur;
} stop_curve;

INLINE stop_curve stop_after(const motion *m, int j, double command) {
    double dt = m->settings->dt, step = m->limits[j].qdd_max * dt;
    stop_curve stop = {.command = command, .hold = dt};
    if (fabs(command) <= step) return stop;
    stop.velocity = command - copysign(0.5 * step, command);
    stop.acceleration = -copysign(m->limits[j].qdd_max, command);
    stop.duration = -stop.velocity / stop.acceleration;
    stop.blur = 0.125 * step * dt;
    return stop;
}

INLINE double stop_offset(const stop_curve *stop, double time) {
    double t = clip(time - stop->hold, 0, stop->duration);
    return stop->command * smaller(time, stop->hold) +
           t * (stop->velocity + 0.5 * t * stop->acceleration);
}

/* Between two times after the hold: how far the joint can be from moving evenly. */
INLINE double stop_bulge(const stop_curve *stop, double from, double to) {
    double braking =
        clip(to - stop->hold, 0, stop->duration) - clip(from - stop->hold, 0, stop->duration);
    return 0.25 * (to - from) * fabs(stop->acceleration) * braking + stop->blur;
}

/* No part of the stop is further from the start than this. */
INLINE double stop_extent(const stop_curve *stop) {
    return fabs(stop_offset(stop, INFINITY)) + stop->blur;
}

#endif
