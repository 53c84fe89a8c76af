#include "control/follow.h"

#include "control/jerk.h"

/* The share of the joints' jerk that one row counts on. */
#define ROW_SHARE 0.5

/* The part of the wish's change that has lasted two ticks. A jump is no trend. */
INLINE void find_trend(const motion *m, wish_history *last, const double *wish, double *trend) {
    double per_second = 1 / m->elapsed;
    EACH_BLOCK(j, m->n) {
        lanes now = only(lane_below(j, m->n), AT(wish + j)), zero = {0}, A = AT(m->of.qdd_max + j);
        lanes rate = (now - AT(last->velocity + j)) * per_second, before = AT(last->rate + j);
        AT(trend + j) = lanes_min(lanes_max(lanes_min(rate, before), zero), A) +
                        lanes_max(lanes_min(lanes_max(rate, before), zero), -A);
        AT(last->velocity + j) = now, AT(last->rate + j) = rate;
    }
}

HOT tick_status follow_wish(const motion *m, wish_history *last, const double *lb, const double *ub,
                            double slight, double *command) {
    double h = m->elapsed, trend[padded(m->n)], change[m->n];
    bool missed = false;
    find_trend(m, last, command, trend);
    EACH_BLOCK(j, m->n) {
        lanes wish = AT(command + j), allowed = lanes_min(lanes_max(wish, AT(lb + j)), AT(ub + j));
        missed |= any_lane(lane_below(j, m->n) &
                           (lanes_abs(wish - allowed) > slight * AT(m->of.unit + j)));
    }
    if (!missed) {
        EACH_BLOCK(j, m->n)
            AT(command + j) = lanes_min(lanes_max(AT(command + j), AT(lb + j)), AT(ub + j));
        return TICK_OK;
    }

    /* All close their gaps at one rate, which is that of the joint that needs longest to land. */
    double rate = 1 / h, by_acceleration = 1, by_jerk = 1;
    double shortest = m->settings->dt * (m->uneven ? SHORTEST_TICK : 1);
    for (int j = 0; j < m->n; j++) {
        if (!m->smooth) trend[j] = 0;
        double gap = change[j] = command[j] - m->qd[j] - h * trend[j];
        rate = smaller(landing_acceleration(gap, h, shortest, m->of.qddd_max[j]) / gap, rate);
    }
    for (int j = 0; j < m->n; j++) {
        change[j] = trend[j] + rate * change[j];
        by_acceleration = smaller(m->of.qdd_max[j] / fabs(change[j]), by_acceleration);
    }
    for (int j = 0; j < m->n; j++) {
        change[j] = by_acceleration * change[j] - m->qdd[j];
        by_jerk = smaller(m->of.qddd_max[j] * h / fabs(change[j]), by_jerk);
    }
    for (int j = 0; j < m->n; j++)
        command[j] = clip(m->qd[j] + h * (m->qdd[j] + by_jerk * change[j]), lb[j], ub[j]);
    return !m->smooth || (by_acceleration < 1 && by_jerk == 1) ? TICK_ACCELERATION_LIMIT
                                                               : TICK_JERK_LIMIT;
}

bool keep_rows(cascade *c, const motion *m, int stage) {
    row_list *rows = &c->rows;
    int count = rows->count;
    bool changed = false;
    for (int first = rows->count = c->first_row; first < count; first = rows->count) {
        row_block block = {first, level_of(rows->names[first])};
        for (int i = first; i < count && level_of(rows->names[i]) == block.level;
             i = ++rows->count) {
            const double *row = rows->G + i * rows->stride;
            double now = dot(row, m->qd, padded(m->n)), jerk = 0;
            for (int j = 0; j < m->n; j++)
                if (row[j] != 0) jerk += ROW_SHARE * fabs(row[j]) * m->of.qddd_max[j];
            if (jerk > 0)
                rows->h[i] = now + m->elapsed * landing_acceleration(rows->h[i] - now, m->elapsed,
                                                                     m->elapsed, jerk);
            changed |= dot(row, c->best, c->stride) > rows->h[i] + c->slight;
        }
        cascade_make_room(c, stage, block, m);
    }
    return changed;
}

/* Row by row, which is quick and rules out most ticks. */
static bool may_be_in_box(const cascade *c, level at) {
    for (int k = at.first_row; k < at.end_row; k++) {
        double low = 0, high = 0;
        for (int j = 0; j < c->n; j++) {
            double entry = c->J[k * c->stride + j];
            if (entry == 0) continue;
            low += entry * (entry > 0 ? c->lb : c->ub)[j],
                high += entry * (entry > 0 ? c->ub : c->lb)[j];
        }
        if (c->b[k] < low - c->slight || c->b[k] > high + c->slight) return false;
    }
    return true;
}

/* Move b along its line to where the best command is nearest, and free the variable that slides it.
 */
static void slide_along(const service *s, level at) {
    cascade *c = s->cascade;
    const double *line = norm_of(s, at, c->b) > c->slight ? c->b : s->delivered;
    double speed = norm_of(s, at, line), along = 0;
    int z = s->shortfall;
    if (!(speed > 0)) return;
    for (int k = at.first_row; k < at.end_row; k++) {
        double *row = c->J + k * c->stride, given = dot(row, c->best, c->stride);
        along += (row[z] = line[k] / speed) * given * s->per_unit[k] * s->per_unit[k];
    }
    for (int k = at.first_row; k < at.end_row; k++) c->b[k] = along * c->J[k * c->stride + z];
    c->lb[z] = -INFINITY, c->ub[z] = INFINITY;
}

static bool restore_level(const service *s, level at, int stage, const double *followed) {
    cascade *c = s->cascade;
    if (!may_be_in_box(c, at)) return false;
    const double *W = cascade_even_weights(c, s->motion);
    EACH_BLOCK(j, c->stride) AT(c->linear + j) = -AT(W + j) * AT(followed + j);
    soften(s, at, FIRM);
    if (!cascade_solve(c, &(question){stage, at.end_row, W, c->linear, true, .may_fail = true,
                                      .half_budget = true}) ||
        miss_at(s, at, c->solver.x) > c->slight)
        return false;
    cascade_accept(c);
    return true;
}

bool restore_tasks(const service *s, const level *levels, int stage, const double *wish) {
    cascade *c = s->cascade;
    double followed[c->stride];
    int z = s->shortfall;
    copy(followed, c->best, c->stride);
    for (const level *at = levels;; at++) {
        for (int k = at->first_row; k < at->end_row; k++)
            c->b[k] = dot(c->J + k * c->stride, wish, c->stride);
        if (!restore_level(s, *at, stage, followed)) {
            if (z < 0) return false;
            slide_along(s, *at);
            restore_level(s, *at, stage, followed);
            for (int k = at->first_row; k < at->end_row; k++) c->J[k * c->stride + z] = 0;
            c->best[z] = c->lb[z] = c->ub[z] = 0;
            return false;
        }
        if (at->last) return true;
        cascade_hold(c, at->end_row);
    }
}
