/* The law's side of limits/source.h. */
#include "law/passes.h"

/* Under jerk limits a row's bound is approached as a velocity is, without overshoot. */
static void approach_rows(const motion *m, row_list *rows, int first) {
    for (int i = first; i < rows->count; i++) {
        const double *row = rows->G + i * rows->stride;
        double now = row_times(rows, i, m->qd) - rows->drift[i], gap = rows->h[i] - now, jerk = 0;
        for (int j = 0; j < m->n; j++)
            if (row[j] != 0) jerk += ROW_BRAKING * fabs(row[j]) * m->qddd_max[j];
        if (jerk > 0) rows->h[i] = now + gap * landing_share(fabs(gap) / jerk, m->elapsed);
    }
}

INLINE void ask_sources(law *l, int first, const double *qd) {
    for (source **s = l->sources + first; s < l->sources + l->open; s++)
        if ((*s)->on && (*s)->add_violated) (*s)->add_violated(*s, &l->pass, qd);
}

/* Such a row matters also if the joints reach it while their acceleration ramps out. */
static void ask_sources_ahead(law *l, int first, const double *qd) {
    const motion *m = l->motion;
    double qdd[m->stride], later[m->stride];
    EACH_BLOCK(j, m->stride) AT(qdd + j) = (AT(qd + j) - AT(m->qd + j)) / m->elapsed;
    double time = usage(m, qdd, m->per_qddd_max) / (2 * ROW_BRAKING);
    EACH_BLOCK(j, m->stride) AT(later + j) = AT(qd + j) + time * AT(qdd + j);
    l->pass.ahead = time;
    ask_sources(l, first, later);
    l->pass.ahead = 0;
}

/* From the open sources from `first` on, if qd is given. The rows from `first_row` on are new. */
INLINE void add_rows(law *l, int first, const double *qd, int first_row) {
    if (qd) ask_sources(l, first, qd);
    if (!l->pass.second || !l->motion->jerk_limited) return;
    if (qd) ask_sources_ahead(l, first, qd);
    approach_rows(l->motion, &l->cascade.rows, first_row);
}

HOT bool solve_with_rows(law *l, const subproblem *ask) {
    cascade *c = &l->cascade;
    for (int round = 0; cascade_solve(c, ask, l->pass.starts + ask->start); round++) {
        if (round == ROOT_STEPS) return true;
        int before = c->rows.count;
        add_rows(l, 0, c->solver.x, before);
        if (!(worst_excess(c, before, c->solver.x) > 0)) return true;
    }
    return false;
}

/* Opens the next source. Then moves the best command as little as makes its rows hold, or miss by
 * the least, with so many task rows `held`. Returns whether they hold. */
INLINE bool settle_next(law *l, int start, int held) {
    cascade *c = &l->cascade;
    source *s = l->sources[l->open++];
    int first = c->rows.count;
    if (!s->on) return true;
    const double *qd = s->begin(s, &l->pass);
    add_rows(l, l->open - 1, qd, s->limits_acceleration ? c->rows.count : first);
    if (worst_excess(c, first, c->best) == 0) return true;
    double damping = larger(s->damping, LEAST_DAMPING) / l->cost->heaviest;
    subproblem ask = {start, held, l->cost->metric, .soft = {s->status, first, damping}};
    cascade_hold(c, held, 0);
    aim_at(l, c->best);
    if (solve_with_rows(l, &ask)) cascade_accept(c);
    c->explained = false;
    return !(worst_excess(c, first, c->best) > c->tolerance);
}

HOT armqp_tick_status settle_limits(law *l) {
    armqp_tick_status status = ARMQP_TICK_OK;
    while (l->open < l->limit_count)
        if (!settle_next(l, l->open, 0) && !status) status = l->sources[l->open - 1]->status;
    return status;
}

HOT void begin_level(law *l, level at) {
    l->pass.level = at.index;
    l->open = l->limit_count;
    for (int start = starts_before(l, at.index); l->open < l->source_count; start++)
        settle_next(l, start, at.first_row);
}
