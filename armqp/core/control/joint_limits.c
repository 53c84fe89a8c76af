#include "control/joint_limits.h"

#include "control/jerk_box.h"

/* A joint outside its range aims this many units inside, so that it arrives in finite time. */
#define RETURN_DEPTH 1e-4

void joint_vectors_init(joint_vectors *v, arena *a, const armqp_setup *setup) {
    const tree *model = setup->model;
    double **vectors[] = {&v->unit,     &v->per_unit, &v->per_qdd_max, &v->qd_max,      &v->qdd_max,
                          &v->free_min, &v->free_max, &v->qddd_max,    &v->per_qddd_max};
    for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++)
        *vectors[i] = TAKE(a, double, padded(model->n));
    if (!v->unit) return;
    /* A mimic joint of another kind does not change its leader's unit. */
    for (const joint *j = model->joints + model->joint_count; j-- > model->joints;)
        if (j->multiplier == 1 && j->offset == 0)
            v->unit[j->variable] = j->prismatic ? setup->settings.length : 1;
    for (int j = 0; j < model->n; j++) {
        const armqp_limits *limit = setup->limits + j;
        double top = v->qd_max[j] = limit->locked ? 0 : limit->qd_max;
        double room =
            isinf(top) ? top : top * (setup->settings.limit_time + 0.5 * top / limit->qdd_max);
        /* An acceleration may have to be ramped out first, and then in again the other way. */
        double J = v->qddd_max[j] = limit->qddd_max;
        v->per_qddd_max[j] = 1 / J;
        if (J < INFINITY && top > 0)
            room += 2 * top * smaller(limit->qdd_max / J, 2 * sqrt(top / J));
        v->free_min[j] = isinf(limit->q_min) ? limit->q_min : limit->q_min + room;
        v->free_max[j] = isinf(limit->q_max) ? limit->q_max : limit->q_max - room;
        v->per_unit[j] = 1 / v->unit[j], v->per_qdd_max[j] = 1 / (v->qdd_max[j] = limit->qdd_max);
    }
}

/* `sense` is 1 for the upper end of the range, and -1 for the lower. */
INLINE double speed_toward(const motion *m, int j, double sense) {
    const armqp_limits *limit = m->limits + j;
    double top = limit->qd_max, time = m->settings->limit_time;
    double distance = distance_to_end(m, j, sense);
    if (distance == INFINITY) return top;
    if (distance >= 0) {
        double speed = smaller(approach_speed(distance, time, limit->qdd_max), top);
        return limit->qddd_max < INFINITY ? steady_speed_toward(m, j, sense, speed) : speed;
    }
    distance -= smaller(RETURN_DEPTH * m->of.unit[j], 0.5 * (limit->q_max - limit->q_min));
    double back =
        within_jerk(approach_speed(distance, time, limit->qdd_max), distance, limit->qddd_max);
    return m->return_share * larger(back, -top);
}

INLINE double within_one_tick(const motion *m, int j, double velocity) {
    double change = m->limits[j].qdd_max * m->elapsed;
    return clip(velocity, m->qd[j] - change, m->qd[j] + change);
}

double stopping_command(const motion *m, int j) {
    return m->limits[j].qddd_max < INFINITY ? smooth_stop(m, j) : within_one_tick(m, j, 0);
}

/* The few joints that are near an end of their range. */
INLINE bool narrow(const motion *m, int first, lane_bits near, lanes *lower, lanes *upper) {
    bool outside = false;
    for (int k = 0, j = first; k < 4; k++, j++) {
        const armqp_limits *limit = m->limits + j;
        if (!near[k] || limit->locked) continue;
        (*upper)[k] = speed_toward(m, j, 1);
        (*lower)[k] = smaller(-speed_toward(m, j, -1), (*upper)[k]);
        outside |= (*upper)[k] < 0 || (*lower)[k] > 0;
    }
    return outside;
}

INLINE bool fill(const motion *m, bool steady, double *lb, double *ub) {
    bool outside = false;
    EACH_BLOCK(j, m->n) {
        lanes upper = AT(m->of.qd_max + j), lower = 0 - upper;
        lane_bits near =
            (AT(m->q + j) < AT(m->of.free_min + j)) | (AT(m->q + j) > AT(m->of.free_max + j));
        if (any_lane(near)) outside |= narrow(m, j, near, &lower, &upper);
        lanes change = AT(m->of.qdd_max + j) * m->elapsed;
        lanes least = AT(m->qd + j) - change, most = AT(m->qd + j) + change;
        AT(ub + j) = steady ? upper : lanes_min(lanes_max(upper, least), most);
        AT(lb + j) = steady ? lower : lanes_min(lanes_max(lower, least), most);
    }
    return outside;
}

HOT bool fill_joint_box(const motion *m, double *lb, double *ub) { return fill(m, false, lb, ub); }

HOT bool fill_steady_box(const motion *m, double *lb, double *ub) { return fill(m, true, lb, ub); }

tick_status limit_behind(const motion *m, int j, bool upper) {
    const armqp_limits *limit = m->limits + j;
    if (limit->locked) return TICK_LOCKED_JOINT;
    double sense = upper ? 1 : -1;
    double speed = speed_toward(m, j, sense);
    if (!m->smooth && sense * within_one_tick(m, j, sense * speed) < speed)
        return TICK_ACCELERATION_LIMIT;
    return speed < limit->qd_max ? TICK_POSITION_LIMIT : TICK_VELOCITY_LIMIT;
}
