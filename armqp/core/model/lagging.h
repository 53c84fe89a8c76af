/* Joints that follow a stop through a first-order lag. Their distance e behind it obeys
 * de/dt = (the stop's velocity) - e / lag, for position servos and velocity servos alike. */
#pragma once

#include "model/stop_curve.h"

/* e after a time in which the stop has the velocity v + a t + jerk t^2 / 2. */
INLINE lanes behind_after(lanes behind, lanes v, lanes a, lanes jerk, lanes time, double lag) {
    lanes decay = {0}, steady = lag * (v - lag * (a - lag * jerk));
    for (int k = 0; k < 4; k++)
        if (time[k] > 0) decay[k] = expm1(-time[k] / lag);
    return behind + (behind - steady) * decay + lag * time * (a + (0.5 * time - lag) * jerk);
}

/* e at that time of the stop, from e at its start. */
INLINE lanes behind_at(const stop_curve *stop, lanes behind, double lag, double time) {
    const braking_profiles *p = &stop->braking;
    double held = smaller(time, stop->hold);
    behind += (behind - lag * stop->command) * expm1(-held / lag);
    if (time <= stop->hold) return behind;
    lanes skip = all_lanes(stop->lead), left = all_lanes(time - held), none = {0};
    lanes v = p->sense * p->velocity, a = p->sense * p->acceleration;
    for (int phase = 0; phase < 3; phase++) {
        lanes jerk = (phase - 1.0) * p->sense * p->jerk, whole = p->time[phase];
        lanes begin = lanes_min(skip, whole), span = lanes_min(whole - begin, left);
        if (any_lane(span > 0))
            behind = behind_after(behind, v + begin * (a + 0.5 * begin * jerk), a + begin * jerk,
                                  jerk, span, lag);
        v += whole * (a + 0.5 * whole * jerk), a = -p->sense * p->peak;
        skip -= begin, left -= span;
    }
    return behind_after(behind, none, none, none, left, lag);
}
