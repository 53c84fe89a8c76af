/* A joint that follows a stop through a first-order lag. Its distance e behind the stop obeys
 * de/dt = (the stop's velocity) - e / lag, for a position servo and a velocity servo alike. */
#pragma once

#include "model/braking.h"

typedef struct {
    double behind;   /* e */
    double velocity; /* of the stop */
} lag_point;

/* After a time in which the stop has the acceleration a + jerk t. */
INLINE lag_point lag_after(lag_point from, double a, double jerk, double time, double lag) {
    double steady = lag * (from.velocity - lag * (a - lag * jerk));
    double gained = time * (a + 0.5 * time * jerk);
    double behind = from.behind + (from.behind - steady) * expm1(-time / lag);
    return (lag_point){behind + lag * (gained - lag * jerk * time), from.velocity + gained};
}

/* At that time of the stop, for a joint that is `behind` at its start. Where the velocity steps, it
 * is that after the step. */
INLINE lag_point lag_at(const stop_curve *stop, double behind, double lag, double time) {
    const braking_profile *p = &stop->braking;
    lag_point at =
        lag_after((lag_point){behind, stop->command}, 0, 0, smaller(time, stop->hold), lag);
    if (time < stop->hold) return at;
    double skip = stop->lead, left = time - stop->hold, v = p->velocity, a = p->acceleration;
    for (int phase = 0; phase < 3; phase++) {
        double jerk = (phase - 1) * p->jerk, whole = p->time[phase], begin = smaller(skip, whole);
        double span = smaller(whole - begin, left);
        if (whole > begin) {
            at.velocity = p->sense * (v + begin * (a + 0.5 * begin * jerk));
            at = lag_after(at, p->sense * (a + begin * jerk), p->sense * jerk, span, lag);
            if (span == left) return at;
        }
        v += whole * (a + 0.5 * whole * jerk), a = -p->peak, skip -= begin, left -= span;
    }
    return (lag_point){left > 0 ? at.behind * exp(-left / lag) : at.behind, 0};
}
