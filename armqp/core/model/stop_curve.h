/* Where joints go if they hold one more command and then stop in steps of one tick, four joints at
 * a time. The profile is that of model/braking.h. A smooth stop that begins half a tick before the
 * first step stays within `blur` of the steps. */
#pragma once

#include "math/batch.h"
#include "model/braking.h"
#include "model/motion.h"

typedef struct {
    lanes sense, velocity, acceleration, jerk, peak, time[3];
} braking_profiles;

typedef struct {
    braking_profiles braking;
    lanes command;
    lanes early;    /* how far the smooth stop gets in `lead` */
    lanes duration; /* of the rest */
    double hold, lead;
} stop_curve;

/* A point of a stop. */
typedef struct {
    lanes offset, velocity;
} stop_point;

INLINE lanes positive(lanes v) { return only(v > 0, v); }

/* Of the block of joints from j on. Without a jerk limit, the ramps take no time. */
INLINE braking_profiles brakings_from(const motion *m, int j, lanes v, lanes a) {
    lanes per_jerk = AT(m->per_qddd_max + j), A = lanes_min(AT(m->qdd_max + j), all_lanes(1e100));
    lane_bits ramps = per_jerk > 0;
    lanes jerk = only(ramps, AT(m->qddd_max + j));
    lanes sense = choose(v + 0.5 * a * lanes_abs(a) * per_jerk < 0, all_lanes(-1), all_lanes(1));
    v *= sense, a = only(ramps, sense * a);
    lanes top = positive(v + 0.5 * a * a * per_jerk), peak = A;
    if (m->jerk_limited) peak = choose(ramps, lanes_min(roots(jerk * top), lanes_max(A, -a)), A);
    lanes out = peak * per_jerk;
    return (braking_profiles){
        sense, v, a, jerk, peak, {positive(a + peak) * per_jerk, positive(top / peak - out), out}};
}

INLINE stop_point braking_at(const braking_profiles *p, lanes time) {
    lanes x = {0}, v = p->velocity, a = p->acceleration;
    for (int phase = 0; phase < 3; phase++) {
        lanes t = lanes_min(positive(time), p->time[phase]), jerk = (phase - 1.0) * p->jerk;
        x += t * (v + t * (0.5 * a + t * jerk * (1.0 / 6)));
        v += t * (a + 0.5 * t * jerk), a = -p->peak, time -= t;
    }
    return (stop_point){p->sense * x, p->sense * v};
}

INLINE stop_curve stop_after(const motion *m, int j, lanes command, double hold, double tick) {
    lanes a = (command - AT(m->qd + j)) * (1 / m->elapsed);
    stop_curve stop = {brakings_from(m, j, command, a), command, .hold = hold, .lead = 0.5 * tick};
    const braking_profiles *p = &stop.braking;
    if (m->jerk_limited) {
        a = p->sense * lanes_max(p->acceleration - stop.lead * p->jerk, -p->peak);
        stop.braking = brakings_from(m, j, command, a);
    }
    stop.early = braking_at(p, all_lanes(stop.lead)).offset;
    stop.duration = positive(p->time[0] + p->time[1] + p->time[2] - stop.lead);
    return stop;
}

/* Where the velocity steps, it is that after the step. */
INLINE stop_point stop_at(const stop_curve *stop, double time) {
    if (time < stop->hold) return (stop_point){time * stop->command, stop->command};
    stop_point at = braking_at(&stop->braking, all_lanes(time - stop->hold + stop->lead));
    return (stop_point){stop->hold * stop->command - stop->early + at.offset, at.velocity};
}

/* The most that it has after the hold. */
INLINE lanes stop_acceleration(const stop_curve *stop) {
    const braking_profiles *p = &stop->braking;
    return only(stop->duration > 0, lanes_max(lanes_abs(p->acceleration), p->peak));
}

INLINE lanes stop_blur(const stop_curve *stop) {
    lanes share = choose(stop->braking.jerk > 0, all_lanes(1), all_lanes(0.5));
    return share * stop->lead * stop_acceleration(stop) *
           lanes_min(all_lanes(stop->lead), stop->duration);
}

/* No part of the stop is further from the start. */
INLINE lanes stop_extent(const motion *m, int j, const stop_curve *stop) {
    const braking_profiles *p = &stop->braking;
    lanes travel = lanes_abs(braking_at(p, all_lanes(INFINITY)).offset - stop->early);
    for (int k = 0; any_lane(p->velocity < 0) && k < 4; k++)
        if (p->velocity[k] < 0)
            travel[k] += 2 * forward_travel(-p->velocity[k], -p->acceleration[k], m->qdd_max[j + k],
                                            m->qddd_max[j + k]);
    return stop->hold * lanes_abs(stop->command) + travel + stop_blur(stop);
}

/* Between two times: a bound on the changes of its velocity, summed. */
INLINE lanes stop_variation(const stop_curve *stop, double from, double to) {
    if (to <= stop->hold) return (lanes){0};
    lanes most = stop_acceleration(stop);
    lanes change = most * (lanes_min(all_lanes(to - stop->hold), stop->duration) -
                           lanes_min(all_lanes(larger(from - stop->hold, 0)), stop->duration));
    if (from >= stop->hold) return change;
    return change + choose(stop->duration > 0, stop->lead * most, lanes_abs(stop->command));
}
