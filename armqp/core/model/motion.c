#include "model/motion.h"

#include "model/base_joints.h"
#include "model/tree.h"

void motion_describe(motion *m, arena *a, const armqp_setup *setup, int stride) {
    const tree *model = setup->model;
    *m =
        (motion){.n = model->n, .stride = stride, .differential = setup->base == DIFFERENTIAL_BASE};
    m->base_joints = setup->base ? BASE_JOINTS : 0;
    m->settings = &setup->settings;
    m->limits = setup->limits;
    /* A millionth of a radian a second, at the usual limit time. */
    m->tolerance = larger(1e-7 / setup->settings.limit_time, 10 * setup->options.tol);
    m->slides = TAKE(a, bool, m->n);
    TAKE_EACH(a, stride, &m->unit, &m->per_unit, &m->arm_unit, &m->qd_max, &m->qdd_max,
              &m->qddd_max, &m->per_qd_max, &m->per_qdd_max, &m->per_qddd_max, &m->free_min,
              &m->free_max);
    if (!m->unit) return;
    /* A mimic joint of another kind does not change its leader's unit. */
    for (const joint *j = model->joints + model->joint_count; j-- > model->joints;)
        if (j->multiplier == 1 && j->offset == 0) m->slides[j->variable] = j->prismatic;
    for (int j = 0; j < m->n; j++) {
        const armqp_limits *limit = setup->limits + j;
        m->unit[j] = m->slides[j] ? setup->settings.length : 1;
        double top = m->qd_max[j] = limit->locked ? 0 : limit->qd_max;
        double A = m->qdd_max[j] = limit->qdd_max, J = m->qddd_max[j] = limit->qddd_max;
        double distance = isinf(top) ? top : top * (setup->settings.limit_time + 0.5 * top / A);
        /* An acceleration may have to be ramped out first, and then in again the other way. */
        if (J < INFINITY && top > 0) distance += 2 * top * smaller(A / J, 2 * sqrt(top / J));
        m->free_min[j] = isinf(limit->q_min) ? limit->q_min : limit->q_min + distance;
        m->free_max[j] = isinf(limit->q_max) ? limit->q_max : limit->q_max - distance;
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

void motion_init(motion *m, memory *from) {
    TAKE_EACH(&from->scratch, m->stride, &m->q, &m->behind, &m->owed, &m->led_back, &m->half_step,
              &m->halfway);
    TAKE_EACH(&from->motion, m->stride, &m->qd, &m->qdd, &m->trend, &m->last_ideal);
    m->state = TAKE(&from->motion, struct motion_state, 1);
}
