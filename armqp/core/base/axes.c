/* Between the world's axes, which the caller uses, and those of a mobile base. */
#include "base/base.h"

void base_await_yaw(mobile_base *b) {
    struct base_state *s = b->state;
    const motion *m = b->motion;
    if (!m->differential) return;
    copy(s->world_qd, m->qd, 2);
    copy(s->world_qdd, m->qdd, 2);
    clear(m->qd, 2);
    clear(m->qdd, 2);
    clear(m->last_ideal, 2);
}

void base_note_yaw(mobile_base *b, double yaw, double elapsed) {
    struct base_state *s = b->state;
    const motion *m = b->motion;
    bool first = !s->has_yaw && !isnan(yaw);
    if (isnan(yaw)) yaw = s->yaw + m->qd[BASE_YAW] * (elapsed > 0 ? elapsed : m->settings->dt);
    if (first && m->differential) {
        double A = m->qdd_max[BASE_X], *qd = s->world_qd, *qdd = s->world_qdd;
        m->qd[BASE_X] = m->last_ideal[BASE_X] = cos(yaw) * qd[BASE_X] + sin(yaw) * qd[BASE_Y];
        m->qdd[BASE_X] = clip(cos(yaw) * qdd[BASE_X] + sin(yaw) * qdd[BASE_Y], -A, A);
    }
    /* A stop that cannot tell forward from backward leaves the wheels at rest. */
    clear(s->world_qd, 2);
    clear(s->world_qdd, 2);
    s->has_yaw |= first;
    s->yaw = yaw;
}

/* Halfway through the last command. */
static double middle_yaw(const mobile_base *b) {
    return b->state->yaw + 0.5 * b->motion->settings->dt * b->motion->qd[BASE_YAW];
}

void base_world_velocity(const mobile_base *b, double *qd) {
    if (b->motion->differential) into_world_axes(middle_yaw(b), 0, qd);
}

void base_own_velocity(const mobile_base *b, double *qd) {
    if (b->motion->differential) return;
    double yaw = middle_yaw(b);
    into_base_axes(&(motion){.heading = {cos(yaw), sin(yaw)}}, qd);
}

/* Copies so many rows into the space at `*to`, and moves that on. */
static const double *turned_rows(const motion *m, const double *rows, int count, double **to) {
    double *first = *to;
    for (int i = 0; rows && i < count; i++, *to += m->n) {
        copy(*to, rows + i * m->n, m->n);
        row_in_base_axes(m, *to);
    }
    return rows ? first : NULL;
}

const armqp_input *input_in_base_axes(mobile_base *b, const armqp_input *in) {
    const motion *m = b->motion;
    armqp_input *turned = &b->turned;
    double *space = b->turned_numbers + m->n * m->n;
    if (!m->differential || !(in->linear || in->joint_velocity || in->extra_rows)) return in;
    *turned = *in;
    turned->linear = turned_rows(m, in->linear, 1, &space);
    turned->joint_velocity = turned_rows(m, in->joint_velocity, 1, &space);
    turned->G = turned_rows(m, in->G, in->extra_rows, &space);
    return turned;
}

const double *weighting_in_base_axes(mobile_base *b, const double *W) {
    const motion *m = b->motion;
    double *turned = b->turned_numbers;
    copy(turned, W, m->n * m->n);
    for (int i = 0; i < m->n; i++) into_base_axes(m, turned + i * m->n);
    for (int j = 0; j < m->n; j++) {
        double column[] = {turned[j], turned[m->n + j]};
        into_base_axes(m, column);
        turned[j] = column[BASE_X];
        turned[m->n + j] = column[BASE_Y];
    }
    for (int j = 0; j < m->n; j++)
        if (j != BASE_Y) turned[j * m->n + BASE_Y] = turned[BASE_Y * m->n + j] = 0;
    return turned;
}
