#include "control/jerk_box.h"

enum { ROOT_STEPS = 8 };

/* At the velocity v, with the acceleration a + slope * v. */
typedef struct {
    const armqp_limits *limit;
    double time, distance, a, slope;
} approach;

/* The room that a stop needs beyond what there is. It includes the limit time at its top speed. */
INLINE double shortage(const approach *to, double v) {
    double a = to->a + to->slope * v, J = to->limit->qddd_max;
    return to->time * forward_speed(v, a, J) + forward_travel(v, a, to->limit->qdd_max, J) -
           to->distance;
}

/* From `low` to `high`, by false position (Illinois). Never above the root, unless `low` is. */
HOT static double fastest_with_room(const approach *to, double low, double high) {
    double at_high = shortage(to, high), at_low;
    if (at_high <= 0) return high;
    if ((at_low = shortage(to, low)) >= 0) return low;
    for (int step = 0, side = 0; step < ROOT_STEPS; step++) {
        double v = low + (high - low) * at_low / (at_low - at_high), found = shortage(to, v);
        if (found <= 0 && found > -1e-9 * to->distance) return v;
        if (found <= 0)
            low = v, at_low = found, at_high *= side < 0 ? 0.5 : 1, side = -1;
        else
            high = v, at_high = found, at_low *= side > 0 ? 0.5 : 1, side = 1;
    }
    return low;
}

double steady_speed_toward(const motion *m, int j, double sense, double most) {
    approach to = {m->limits + j, m->settings->limit_time, distance_to_end(m, j, sense),
                   smaller(sense * m->qdd[j], 0), 0};
    return fastest_with_room(&to, 0, most);
}

/* The command on the quickest way to a steady velocity. */
INLINE double toward(const motion *m, int j, double velocity, double shortest) {
    double h = m->elapsed, A = m->limits[j].qdd_max, J = m->limits[j].qddd_max, v = m->qd[j];
    double wanted = isinf(velocity) ? velocity : landing_acceleration(velocity - v, h, shortest, J);
    double a = clip(clip(wanted, m->qdd[j] - J * h, m->qdd[j] + J * h), -A, A);
    /* Rounding may neither carry it past that velocity nor leave it just short. */
    return fabs(v + h * a - velocity) <= 1e-15 * fabs(v) ? velocity : v + h * a;
}

INLINE double quickest_stop(const motion *m, int j, double *lb, double *ub) {
    double top = m->of.qd_max[j], shortest = m->settings->dt * (m->uneven ? SHORTEST_TICK : 1);
    *lb = toward(m, j, -top, 0), *ub = toward(m, j, top, 0);
    return clip(toward(m, j, 0, shortest), *lb, *ub);
}

double smooth_stop(const motion *m, int j) {
    double lb, ub;
    return quickest_stop(m, j, &lb, &ub);
}

HOT static void narrow_joint(const motion *m, int j, double *lb, double *ub) {
    double stop = quickest_stop(m, j, lb, ub), rate = 1 / m->elapsed;
    for (double sense = -1; sense <= 1; sense += 2) {
        double *bound = sense > 0 ? ub : lb;
        approach to = {m->limits + j, m->settings->limit_time, distance_to_end(m, j, sense),
                       -sense * m->qd[j] * rate, rate};
        if (to.distance < INFINITY)
            *bound = sense * fastest_with_room(&to, sense * stop, sense * *bound);
    }
}

HOT void fill_jerk_box(const motion *m, const double *steady_lb, const double *steady_ub,
                       double *lb, double *ub) {
    double h = m->elapsed;
    EACH_BLOCK(j, m->n) {
        lanes v = AT(m->qd + j), A = AT(m->of.qdd_max + j), step = h * AT(m->of.qddd_max + j);
        lanes least = lanes_max(AT(m->qdd + j) - step, -A),
              most = lanes_min(AT(m->qdd + j) + step, A);
        lanes hardest = lanes_max(most, -least);
        lanes gain = hardest * (h + 0.5 * hardest * AT(m->of.per_qddd_max + j));
        AT(lb + j) = lanes_min(lanes_max(AT(steady_lb + j), v + h * least), v + h * most);
        AT(ub + j) = lanes_min(lanes_max(AT(steady_ub + j), v + h * least), v + h * most);
        lane_bits near = (lanes_abs(v) + gain > AT(m->of.qd_max + j)) |
                         (AT(m->q + j) < AT(m->of.free_min + j)) |
                         (AT(m->q + j) > AT(m->of.free_max + j));
        near &= AT(m->of.per_qddd_max + j) > 0;
        for (int k = 0; any_lane(near) && k < 4; k++)
            if (near[k]) narrow_joint(m, j + k, lb + j + k, ub + j + k);
    }
}
