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
