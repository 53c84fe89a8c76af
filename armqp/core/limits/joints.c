#include "limits/joints.h"

#include "model/base.h"
#include "model/braking.h"
#include "model/constants.h"

void motion_init(motion *m, arena *a, const armqp_setup *setup, int stride) {
    const tree *model = setup->model;
    *m =
        (motion){.n = model->n, .stride = stride, .differential = setup->base == DIFFERENTIAL_BASE};
    m->base_joints = setup->base ? BASE_JOINTS : 0;
    m->slides = TAKE(a, bool, m->n);
    double **vectors[] = {&m->unit,     &m->per_unit,   &m->qd_max,      &m->qdd_max,
                          &m->qddd_max, &m->per_qd_max, &m->per_qdd_max, &m->per_qddd_max,
                          &m->free_min, &m->free_max,   &m->q,           &m->arm_unit};
    for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++)
        *vectors[i] = TAKE(a, double, stride);
    if (!m->unit) return;
    /* A mimic joint of another kind does not change its leader's unit. */
    for (const joint *j = model->joints + model->joint_count; j-- > model->joints;)
        if (j->multiplier == 1 && j->offset == 0) m->slides[j->variable] = j->prismatic;
    for (int j = 0; j < m->n; j++) {
        const armqp_limits *limit = setup->limits + j;
        m->unit[j] = m->slides[j] ? setup->settings.length : 1;
        double top = m->qd_max[j] = limit->locked ? 0 : limit->qd_max;
        double A = m->qdd_max[j] = limit->qdd_max, J = m->qddd_max[j] = limit->qddd_max;
        double room = isinf(top) ? top : top * (setup->settings.limit_time + 0.5 * top / A);
        /* An acceleration may have to be ramped out first, and then in again the other way. */
        if (J < INFINITY && top > 0) room += 2 * top * smaller(A / J, 2 * sqrt(top / J));
        m->free_min[j] = isinf(limit->q_min) ? limit->q_min : limit->q_min + room;
        m->free_max[j] = isinf(limit->q_max) ? limit->q_max : limit->q_max - room;
        m->arm_unit[j] = limit->locked || j < m->base_joints ? 0 : m->unit[j];
        m->per_unit[j] = 1 / m->unit[j];
        m->per_qd_max[j] = 1 / limit->qd_max;
        m->per_qdd_max[j] = 1 / A;
        m->per_qddd_max[j] = 1 / J;
        m->jerk_limited |= J < INFINITY;
        m->acceleration_limited |= J < INFINITY || A < INFINITY;
    }
    for (int j = m->n; j < stride; j++) m->qdd_max[j] = m->qddd_max[j] = INFINITY;
}

/* `sense` is 1 for the upper end of the range, and -1 for the lower. */
INLINE double distance_to_end(const motion *m, int j, double sense) {
    return sense > 0 ? m->limits[j].q_max - m->q[j] : m->q[j] - m->limits[j].q_min;
}

/* The room that a stop from the velocity v and the acceleration a needs. */
INLINE double room_to_stop(const motion *m, int j, double v, double a) {
    return m->settings->limit_time * forward_speed(v, a, m->qddd_max[j]) +
           forward_travel(v, a, m->qdd_max[j], m->qddd_max[j]);
}

/* The highest v from `low` to `high` that has that room, with the acceleration a + slope * v.
 * Found by false position (Illinois), and never above the root unless `low` is. */
HOT static double fastest_with_room(const motion *m, int j, double room, double a, double slope,
                                    double low, double high) {
    double at_high = room_to_stop(m, j, high, a + slope * high) - room;
    if (at_high <= 0) return high;
    double at_low = room_to_stop(m, j, low, a + slope * low) - room;
    for (int step = 0, side = 0; step < ROOT_STEPS && at_low < 0; step++) {
        double v = low + (high - low) * at_low / (at_low - at_high);
        double found = room_to_stop(m, j, v, a + slope * v) - room;
        if (found <= 0 && found > -FIRM * room) return v;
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
    double top = limit->qd_max, T = m->settings->limit_time, room = distance_to_end(m, j, sense);
    if (room == INFINITY) return top;
    if (room < 0) {
        room -= smaller(RETURN_DEPTH * m->unit[j], 0.5 * (limit->q_max - limit->q_min));
        return larger(braking_speed(room, T, limit->qdd_max, limit->qddd_max), -top);
    }
    double speed = smaller(braking_speed(room, T, limit->qdd_max, INFINITY), top);
    if (isinf(limit->qddd_max)) return speed;
    return fastest_with_room(m, j, room, smaller(sense * m->qdd[j], 0), 0, 0, speed);
}

INLINE lane_bits near_an_end(const motion *m, int j) {
    return (AT(m->q + j) < AT(m->free_min + j)) | (AT(m->q + j) > AT(m->free_max + j));
}

HOT bool fill_steady_box(const motion *m, double *lb, double *ub) {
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

/* The command on the quickest way to a steady velocity. It does not overshoot that velocity, if no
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
    double room = distance_to_end(m, j, sense);
    if (room == INFINITY) return bound;
    return sense * fastest_with_room(m, j, room, -sense * m->qd[j] * rate, rate,
                                     sense * stopping_command(m, j), sense * bound);
}

HOT void fill_tick_box(const motion *m, const double *steady_lb, const double *steady_ub,
                       double *lb, double *ub) {
    double h = m->elapsed;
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
