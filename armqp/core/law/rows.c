/* The inequality rows of a pass, in their order of rank. */
#include "law/controller.h"

/* Under jerk limits a row's bound is approached as a velocity is, without overshoot. */
static void land_rows(controller *c, int first) {
    const motion *m = &c->motion;
    row_list *rows = &c->scratch.cascade.rows;
    for (int i = first; c->scratch.second_pass && m->jerk_limited && i < rows->count; i++) {
        const double *row = rows->G + i * rows->stride;
        double now = row_times(rows, i, m->qd) - rows->drift[i], gap = rows->h[i] - now, jerk = 0;
        for (int j = 0; j < m->n; j++)
            if (row[j] != 0) jerk += ROW_BRAKING * fabs(row[j]) * m->qddd_max[j];
        if (jerk > 0) rows->h[i] = now + gap * landing_share(fabs(gap) / jerk, m->elapsed);
    }
}

/* Those of the levels so far that qd comes near. A row that is taken is struck off. */
INLINE void add_folds(controller *c, const double *qd) {
    controller_scratch *w = &c->scratch;
    row_list *folds = &w->folds.rows, *rows = &w->cascade.rows;
    look_for_folds(c, qd);
    for (int i = 0; w->folds_found && i < folds->count; i++) {
        int number = folds->names[i] >> STATUS_BITS;
        double near =
            2 * larger(row_times(folds, i, qd), 0) + STANDOFF / c->setup.settings.limit_time;
        if (folds->h[i] > near || LEVEL_PLACES + c->setup.all[number / FOLDS].task.level > w->open)
            continue;
        copy(next_row(rows), folds->G + i * folds->stride, folds->stride);
        keep_row(rows, ARMQP_TICK_SINGULAR, number, folds->h[i],
                 folds->curvature[i] / w->cost.lightest);
        folds->h[i] = INFINITY;
    }
}

/* The caps' and the contacts' rows that qd comes near, as far as their places are open. */
INLINE void add_rows_near(controller *c, const double *qd, int first_place) {
    controller_scratch *w = &c->scratch;
    if (c->setup.capped && first_place <= CAP_PLACE && w->open >= CAP_PLACE)
        cap_rows(&w->tips, qd, &w->cascade.rows);
    if (c->setup.avoids && w->open >= CONTACT_PLACE)
        add_contacts(&w->contacts, &w->cost, qd, &w->cascade.rows);
}

/* A row that has to land matters also if the joints reach it as their acceleration ramps out. */
static void add_rows(controller *c, const double *qd, int first_place) {
    const motion *m = &c->motion;
    add_rows_near(c, qd, first_place);
    if (!c->scratch.second_pass || !m->jerk_limited) return;
    double qdd[m->stride], later[m->stride];
    EACH_BLOCK(j, m->stride) AT(qdd + j) = (AT(qd + j) - AT(m->qd + j)) / m->elapsed;
    double time = usage(m, qdd, m->per_qddd_max) / (2 * ROW_BRAKING);
    EACH_BLOCK(j, m->stride) AT(later + j) = AT(qd + j) + time * AT(qdd + j);
    add_rows_near(c, later, first_place);
}

HOT bool add_missing_rows(controller *c) {
    controller_scratch *w = &c->scratch;
    int before = w->cascade.rows.count;
    if (c->setup.avoids || c->setup.capped) {
        add_rows(c, w->cascade.solver.x, CAP_PLACE);
        land_rows(c, before);
    }
    if (w->open >= LEVEL_PLACES && !w->second_pass) add_folds(c, w->cascade.solver.x);
    return worst_excess(&w->cascade, before, w->cascade.solver.x) > 0;
}

/* Moves the best command as little as makes the rows from `first` on hold, or miss by the least. */
HOT static armqp_tick_status make_room(controller *c, int place, int held, int first,
                                       armqp_tick_status status) {
    cascade *levels = &c->scratch.cascade;
    const cost *weights = &c->scratch.cost;
    if (worst_excess(levels, first, levels->best) == 0) return ARMQP_TICK_OK;
    /* Leading back from a fold is no emergency, and is not worth a fast motion. */
    double softness = (status == ARMQP_TICK_SINGULAR ? WEAK : FIRM) / weights->heaviest;
    subproblem ask = {stream_at(c, place), held, weights->metric,
                      .soft = {status, first, softness}};
    cascade_hold(levels, held, 0);
    aim_at(c, levels->best);
    bool solved;
    for (int round = 0; (solved = cascade_solve(levels, &ask)); round++)
        if (round == ROW_ROUNDS || !add_missing_rows(c)) break;
    if (solved) cascade_accept(levels);
    levels->explained = false;
    return worst_excess(levels, first, levels->best) > levels->slight ? status : ARMQP_TICK_OK;
}

/* The contacts that bound in the last tick's QPs are likely to again. With their rows there from
 * the start, those QPs keep their warm starts and are solved once. */
static void recall_contacts(controller *c) {
    controller_scratch *w = &c->scratch;
    const cascade *levels = &w->cascade;
    for (int k = 0; k < stream_count(&c->setup); k++) {
        const warm_start *stream = levels->streams + k;
        bool second_pass = k % 2 && k < stream_count(&c->setup) - OBJECTIVE_STREAMS;
        if (second_pass != w->second_pass || stream->last->tick != levels->tick - 1) continue;
        const int8_t *face = stream->start.face + levels->variables + stream->last->equalities;
        for (int i = 0; i < stream->last->inequalities; i++)
            if (face[i] && status_of(stream->names[i]) == ARMQP_TICK_OBSTACLE)
                recall_contact(&w->contacts, &w->cost, stream->names[i] >> STATUS_BITS,
                               &w->cascade.rows);
    }
}

HOT armqp_tick_status settle_limits(controller *c) {
    controller_scratch *w = &c->scratch;
    cascade *levels = &w->cascade;
    row_list *rows = &levels->rows;
    armqp_tick_status status = ARMQP_TICK_OK;
    w->contacts.count = 0;
    for (w->open = STOP_PLACE; w->open < LEVEL_PLACES; w->open++) {
        static const armqp_tick_status STATUSES[] = {ARMQP_TICK_OBSTACLE, ARMQP_TICK_TOOL_SPEED,
                                                     ARMQP_TICK_OBSTACLE, ARMQP_TICK_CONSTRAINT};
        int first = rows->count;
        if (w->open == STOP_PLACE && c->setup.avoids && w->second_pass)
            add_stop_rows(&w->contacts, levels->lb, levels->ub, levels->best, rows);
        if (w->open == CAP_PLACE && c->setup.capped)
            add_rows(c, w->second_pass ? levels->best : c->state.ideal, CAP_PLACE);
        if (w->open == CONTACT_PLACE && c->setup.avoids) {
            list_contacts(&w->contacts, &w->cost, w->second_pass ? c->state.qd : c->state.ideal,
                          !w->second_pass, rows);
            if (c->setup.scene.any_solids) recall_contacts(c);
            add_rows(c, levels->best, CONTACT_PLACE);
        }
        if (w->open == CALLER_PLACE) caller_rows(w->input, levels->n, rows);
        if (w->open > STOP_PLACE) land_rows(c, first);
        armqp_tick_status broken = make_room(c, w->open, 0, first, STATUSES[w->open]);
        status = status ? status : broken;
    }
    w->open = CALLER_PLACE;
    return status;
}

HOT void settle_folds(controller *c, level at) {
    cascade *levels = &c->scratch.cascade;
    int first = levels->rows.count;
    add_folds(c, c->state.ideal);
    if (levels->rows.count > first)
        make_room(c, LEVEL_PLACES + PLACES_PER_LEVEL * at.index + FOLD_PLACE, at.first_row, first,
                  ARMQP_TICK_SINGULAR);
}
