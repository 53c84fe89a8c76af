/* One joint's quickest stop, under an acceleration limit A and a jerk limit J. */
#pragma once

#include "math/lanes.h"

/* The acceleration ramps to -peak, stays, and ramps back to zero. All is in the sense in which the
 * joint would drift if its acceleration were just ramped out. */
typedef struct {
    double sense, velocity, acceleration, jerk, peak, time[3];
} braking_profile;

INLINE braking_profile braking_from(double v, double a, double A, double J) {
    if (isinf(J)) {
        double peak = smaller(A, 1e100);
        return (braking_profile){copysign(1, v), fabs(v), 0, 0, peak, {0, fabs(v) / peak, 0}};
    }
    double sense = v + 0.5 * a * fabs(a) / J < 0 ? -1 : 1;
    v *= sense, a *= sense;
    double top = larger(v + 0.5 * a * a / J, 0), peak = smaller(sqrt(J * top), larger(A, -a));
    return (braking_profile){
        sense, v,    a,
        J,     peak, {larger(a + peak, 0) / J, larger(top / peak - peak / J, 0), peak / J}};
}

INLINE double braking_offset(const braking_profile *p, double time) {
    double x = 0, v = p->velocity, a = p->acceleration;
    for (int phase = 0; phase < 3; phase++) {
        double t = clip(time, 0, p->time[phase]), jerk = (phase - 1) * p->jerk;
        x += t * (v + t * (a / 2 + t * jerk / 6));
        v += t * (a + t * jerk / 2), a = -p->peak, time -= t;
    }
    return p->sense * x;
}

/* How far that stop goes in the positive direction, at its furthest. */
INLINE double forward_travel(double v, double a, double A, double J) {
    braking_profile p = braking_from(v, a, A, J);
    if (p.sense > 0) return larger(braking_offset(&p, INFINITY), 0);
    /* It brakes too hard already to ease off in time, and will turn back. */
    return v > 0 ? braking_offset(&p, 2 * v / (sqrt(larger(a * a - 2 * J * v, 0)) - a)) : 0;
}

/* Its highest velocity. */
INLINE double forward_speed(double v, double a, double J) {
    return larger(v + 0.5 * larger(a, 0) * a / J, 0);
}

/* Where a joint goes if it holds one more command for `hold` and then stops in steps of one tick.
 * A smooth stop that begins half a tick before the first step stays within `blur` of those. */
typedef struct {
    double command, hold;
    braking_profile braking;
    double lead, early;            /* that half tick, and how far the smooth stop gets in it */
    double duration, acceleration; /* of the rest; the most that it has */
    double blur, extent;           /* no part of the stop is further than `extent` from the start */
} stop_curve;

INLINE stop_curve stop_after(double v, double a, double A, double J, double hold, double tick) {
    stop_curve stop = {v, hold, braking_from(v, a, A, J), .lead = 0.5 * tick};
    const braking_profile *p = &stop.braking;
    if (J < INFINITY) {
        a = p->sense * larger(p->acceleration - J * stop.lead, -p->peak);
        stop.braking = braking_from(v, a, A, J);
    }
    stop.early = braking_offset(p, stop.lead);
    stop.duration = larger(p->time[0] + p->time[1] + p->time[2] - stop.lead, 0);
    stop.acceleration = stop.duration > 0 ? larger(fabs(p->acceleration), p->peak) : 0;
    stop.blur =
        (J < INFINITY ? 0.25 : 0.125) * stop.acceleration * tick * smaller(tick, 2 * stop.duration);
    double travel = fabs(braking_offset(p, INFINITY) - stop.early);
    if (p->velocity < 0) travel += 2 * forward_travel(-p->velocity, -p->acceleration, A, J);
    stop.extent = fabs(v) * hold + travel + stop.blur;
    return stop;
}

INLINE double stop_offset(const stop_curve *stop, double time) {
    if (time <= stop->hold) return stop->command * time;
    return stop->command * stop->hold - stop->early +
           braking_offset(&stop->braking, time - stop->hold + stop->lead);
}

/* Between two times: how far the joint can be from moving evenly. */
INLINE double stop_bulge(const stop_curve *stop, double from, double to) {
    if (to <= stop->hold) return 0;
    double braking =
        clip(to - stop->hold, 0, stop->duration) - clip(from - stop->hold, 0, stop->duration);
    double change = stop->acceleration * braking;
    if (from < stop->hold)
        change += stop->duration > 0 ? stop->acceleration * stop->lead : fabs(stop->command);
    return 0.25 * (to - from) * change + stop->blur;
}
