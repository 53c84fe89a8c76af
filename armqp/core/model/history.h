/* What each tick takes from the last commands, and what it leaves for the next. */
#pragma once

#include "model/base_joints.h"

/* `elapsed` is the caller's: 0 for dt. */
INLINE void motion_begin(motion *m, double elapsed) {
    m->elapsed = elapsed > 0 ? clip(elapsed, 1e-9, 1e9) : m->settings->dt;
    m->uneven = m->state->uneven |= elapsed > 0;
    m->lag = m->state->lag;
}

INLINE void take_half_step(motion *m) {
    stepped(m, m->half_step, m->halfway);
    if (!m->differential) return;
    m->heading[0] = cos(m->halfway[BASE_YAW]);
    m->heading[1] = sin(m->halfway[BASE_YAW]);
}

/* Where the joints are expected to be in the middle of the tick. */
INLINE void motion_predict(motion *m) {
    double dt = m->settings->dt;
    EACH_BLOCK(j, m->n) AT(m->half_step + j) = 0.5 * dt * (AT(m->qd + j) + dt * AT(m->trend + j));
    take_half_step(m);
}

/* With J taken there, a link ends the tick off its row by about the prediction's error times the
 * step. This moves the middle toward the command's, until that is `allowed`. True if it did. */
INLINE bool motion_correct(motion *m, const double *command, double allowed) {
    double dt = m->settings->dt, error[m->stride];
    lanes off = {0}, step = {0};
    EACH_BLOCK(j, m->n) {
        lanes own = dt * AT(command + j), missed = AT(error + j) = 0.5 * own - AT(m->half_step + j);
        lanes square = AT(m->per_unit + j) * AT(m->per_unit + j);
        off += missed * missed * square, step += own * own * square;
    }
    double drift = sqrt(lanes_sum(off) * lanes_sum(step));
    if (!(drift > allowed)) return false;
    add_scaled(m->half_step, 1 - allowed / drift, error, m->n);
    take_half_step(m);
    return true;
}

INLINE void motion_record(motion *m, const double *command, const double *ideal) {
    double rate = 1 / m->elapsed, gap[m->stride];
    EACH_BLOCK(j, m->n) {
        lanes qdd = (AT(command + j) - AT(m->qd + j)) * rate, before = AT(m->qdd + j);
        /* Extrapolating a jolt or an oscillation would feed it back into J. So the trend is the
         * smaller of the last two accelerations. If they alternate, half of it is taken, which
         * predicts the oscillation's mean velocity. */
        lanes lesser = lanes_max(lanes_min(before, lanes_abs(qdd)), -lanes_abs(qdd));
        AT(m->trend + j) = choose(qdd * before < 0, 0.5 * lesser, lesser);
        /* A joint that passes the ideal while it still accelerates has not caught up with it. */
        lanes closing = qdd - (AT(ideal + j) - AT(m->last_ideal + j)) * rate;
        AT(gap + j) =
            lanes_abs(AT(ideal + j) - AT(command + j)) +
            lanes_min(closing * closing, qdd * qdd) * AT(m->per_qddd_max + j) * (0.5 / ROW_BRAKING);
        AT(m->qdd + j) = qdd;
        AT(m->qd + j) = AT(command + j);
        AT(m->last_ideal + j) = AT(ideal + j);
    }
    if (!m->acceleration_limited) return;
    /* Under jerk limits it falls no sooner than the joints brake, or it would swing with them. */
    double *lag = &m->state->lag, now = weighted_braking_time(m, gap) / BRAKING;
    double time = m->settings->limit_time + (m->jerk_limited && now < *lag) * BRAKING * *lag;
    *lag += (now - *lag) * m->elapsed / (time + m->elapsed);
    if (*lag < NEGLIGIBLE * m->elapsed) *lag = 0;
}
