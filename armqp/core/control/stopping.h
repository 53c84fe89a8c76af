/* Where a joint goes if it takes one more command and then brakes as hard as it may. */
#ifndef ARMQP_STOPPING_H
#define ARMQP_STOPPING_H

#include "control/jerk.h"

/* The command is held for `hold`. The braking after it comes in steps; this smooth curve stays
 * within `blur` of them. */
typedef struct {
    double command, hold;
    braking_profile braking;
    double duration, acceleration; /* of the braking; the most that it has */
    double extent;                 /* no part of the stop is further from the start */
    double blur, early_blur;       /* the second is during the hold */
} stop_curve;

INLINE double stop_offset(const stop_curve *stop, double time) {
    const braking_profile *p = &stop->braking;
    double t = clip(time - stop->hold, 0, stop->duration);
    return stop->command * smaller(time, stop->hold) +
           (p->jerk > 0 ? braking_offset(p, t) : p->sense * t * (p->velocity - 0.5 * t * p->peak));
}

INLINE stop_curve stop_after(const motion *m, int j, double command) {
    double dt = m->settings->dt, A = m->limits[j].qdd_max, J = m->limits[j].qddd_max;
    double longest = m->uneven ? LONGEST_TICK * dt : dt, speed = fabs(command), travel = 0;
    /* With even ticks and no jerk limit the steps are known. Else they may come a tick either way.
     */
    bool known = !m->uneven && !m->smooth;
    stop_curve stop = {.command = command, .hold = known ? dt : 0.5 * longest};
    if (J < INFINITY) {
        double a = (command - m->qd[j]) / m->elapsed;
        const braking_profile p = stop.braking = braking_from(command, a, A, J);
        stop.duration = p.time[0] + p.time[1] + p.time[2];
        stop.acceleration = larger(fabs(a), p.peak);
        speed = larger(forward_speed(command, a, J), forward_speed(-command, -a, J));
        travel = larger(forward_travel(command, a, A, J), forward_travel(-command, -a, A, J));
    } else if (speed > (known ? A * dt : 0) && A < INFINITY) {
        double velocity = speed - (known ? 0.5 * A * dt : 0);
        stop.braking = (braking_profile){copysign(1, command), velocity, .peak = A};
        stop.duration = velocity / A, stop.acceleration = A, stop.blur = 0.125 * A * dt * dt;
        travel = 0.5 * velocity * stop.duration;
    }
    if (!known) stop.blur = stop.early_blur = speed * longest * (J < INFINITY ? 1 : 0.5);
    stop.extent = fabs(command) * stop.hold + travel + stop.blur;
    return stop;
}

/* Between two times after the hold: how far the joint can be from moving evenly. */
INLINE double stop_bulge(const stop_curve *stop, double from, double to) {
    double braking =
        clip(to - stop->hold, 0, stop->duration) - clip(from - stop->hold, 0, stop->duration);
    return 0.25 * (to - from) * stop->acceleration * braking + stop->blur;
}

#endif
