#include "limits/joints.h"

#include "model/braking.h"

#define RETURN_DEPTH 1e-4 /* a joint outside its range aims this far in, so that it arrives */

void box_init(box *b, arena *a, const motion *m, int variables, bool separate) {
    TAKE_EACH(a, m->stride, &b->steady_lb, &b->steady_ub, &b->lb, &b->ub);
    b->parked = TAKE(a, bool, m->n);
    if (!separate && !m->acceleration_limited) b->lb = b->steady_lb, b->ub = b->steady_ub;
    for (int j = m->n; b->lb && j < variables; j++) {
        b->lb[j] = b->steady_lb[j] = -INFINITY;
        b->ub[j] = b->steady_ub[j] = INFINITY;
    }
}

/* `sense` is 1 for the upper end of the range, and -1 for the lower. */
INLINE double distance_to_end(const motion *m, int j, double sense) {
    return sense > 0 ? m->limits[j].q_max - m->q[j] : m->q[j] - m->limits[j].q_min;
}

/* The distance that a stop from the velocity v and the acceleration a needs. */
INLINE double stopping_distance(const motion *m, int j, double v, double a) {
    return m->settings->limit_time * forward_speed(v, a, m->qddd_max[j]) +
           forward_travel(v, a, m->qdd_max[j], m->qddd_max[j]);
}

/* The highest v from `low` to `high` that can stop within the distance, with the acceleration a +
 * slope * v. Found by false position (Illinois), and never above the root unless `low` is. */
HOT static double fastest_to_stop_in(const motion *m, int j, double distance, double a,
                                     double slope, double low, double high) {
    double at_high = stopping_distance(m, j, high, a + slope * high) - distance;
    if (at_high <= 0) return high;
    double at_low = stopping_distance(m, j, low, a + slope * low) - distance;
    for (int step = 0, side = 0; step < ROOT_STEPS && at_low < 0; step++) {
        double v = low + (high - low) * at_low / (at_low - at_high);
        double found = stopping_distance(m, j, v, a + slope * v) - distance;
        if (found <= 0 && found > -ROOT_TOLERANCE * distance) return v;
        if (found <= 0) {
            low = v;
            at_low = found;
            at_high *= side < 0 ? 0.5 : 1;
            side = -1;
        } else {
            high = v;
            at_high = found;
            at_low *= side > 0 ? 0.5 : 1;
            side = 1;
        }
    }
    return low;
}

INLINE double speed_toward(const motion *m, int j, double sense) {
    const armqp_limits *limit = m->limits + j;
    double top = limit->qd_max, T = m->settings->limit_time,
           distance = distance_to_end(m, j, sense);
    if (distance == INFINITY) return top;
    if (distance < 0) {
        distance -= smaller(RETURN_DEPTH * m->unit[j], 0.5 * (limit->q_max - limit->q_min));
        return larger(braking_speed(distance, T, limit->qdd_max, limit->qddd_max), -top);
    }
    double speed = smaller(braking_speed(distance, T, limit->qdd_max, INFINITY), top);
    if (isinf(limit->qddd_max)) return speed;
    return fastest_to_stop_in(m, j, distance, smaller(sense * m->qdd[j], 0), 0, 0, speed);
}

INLINE lane_bits near_an_end(const motion *m, int j) {
    return (AT(m->q + j) < AT(m->free_min + j)) | (AT(m->q + j) > AT(m->free_max + j));
}

HOT bool fill_steady_box(const motion *m, const box *b) {
    double *lb = b->steady_lb, *ub = b->steady_ub;
    bool outside = false;
    EACH_BLOCK(j, m->n) {
        lanes upper = AT(m->qd_max + j), lower = 0 - upper;
        lane_bits near = near_an_end(m, j) & (upper > 0);
        for (int k = 0; any_lane(near) && k < 4; k++) {
            if (!near[k]) continue;
            upper[k] = speed_toward(m, j + k, 1);
            lower[k] = smaller(-speed_toward(m, j + k, -1), upper[k]);
            outside |= upper[k] < 0 || lower[k] > 0;
        }
        AT(lb + j) = choose(lane_below(j, m->n), lower, AT(lb + j));
        AT(ub + j) = choose(lane_below(j, m->n), upper, AT(ub + j));
    }
    return outside;
}

/* The command that reaches a steady velocity soonest. It does not overshoot that velocity, if no
 * later tick is shorter than `shortest`. */
INLINE double toward(const motion *m, int j, double velocity, double shortest) {
    double h = m->elapsed, A = m->qdd_max[j], J = m->qddd_max[j], v = m->qd[j], gap = velocity - v;
    if (isinf(J)) return clip(velocity, v - A * h, v + A * h);
    double free = 0.5 * J * shortest, rest = fabs(gap) - h * free, a = gap / h;
    if (rest > 0 && rest < INFINITY) a = copysign(free + braking_speed(rest, h, J, INFINITY), gap);
    a = clip(clip(a, m->qdd[j] - J * h, m->qdd[j] + J * h), -A, A);
    /* Rounding may neither carry it past that velocity nor leave it just short. */
    return fabs(v + h * a - velocity) <= 1e-15 * fabs(v) ? velocity : v + h * a;
}

double stopping_command(const motion *m, int j) {
    double top = m->qd_max[j], shortest = m->settings->dt * (m->uneven ? SHORTEST_TICK : 1);
    return clip(toward(m, j, 0, shortest), toward(m, j, -top, 0), toward(m, j, top, 0));
}

HOT static double jerk_limited_bound(const motion *m, int j, double sense) {
    double bound = toward(m, j, sense * m->qd_max[j], 0), rate = 1 / m->elapsed;
    double distance = distance_to_end(m, j, sense);
    if (distance == INFINITY) return bound;
    return sense * fastest_to_stop_in(m, j, distance, -sense * m->qd[j] * rate, rate,
                                      sense * stopping_command(m, j), sense * bound);
}

HOT void fill_tick_box(const motion *m, const box *b) {
    const double *steady_lb = b->steady_lb, *steady_ub = b->steady_ub;
    double h = m->elapsed, *lb = b->lb, *ub = b->ub;
    EACH_BLOCK(j, m->n) {
        lanes v = AT(m->qd + j), A = AT(m->qdd_max + j), step = h * AT(m->qddd_max + j);
        lanes least = lanes_max(AT(m->qdd + j) - step, -A);
        lanes most = lanes_min(AT(m->qdd + j) + step, A);
        AT(lb + j) = lanes_min(lanes_max(AT(steady_lb + j), v + h * least), v + h * most);
        AT(ub + j) = lanes_min(lanes_max(AT(steady_ub + j), v + h * least), v + h * most);
        if (!m->jerk_limited) continue;
        lanes hardest = lanes_max(most, -least);
        lanes gain = hardest * (h + 0.5 * hardest * AT(m->per_qddd_max + j));
        lane_bits near = (lanes_abs(v) + gain > AT(m->qd_max + j)) | near_an_end(m, j);
        near &= AT(m->per_qddd_max + j) > 0;
        for (int k = 0; any_lane(near) && k < 4; k++) {
            if (!near[k]) continue;
            lb[j + k] = jerk_limited_bound(m, j + k, -1);
            ub[j + k] = jerk_limited_bound(m, j + k, 1);
        }
    }
}
