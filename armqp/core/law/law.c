#include "law/passes.h"

/* -peak <= qd <= peak */
static void add_peak_rows(int n, int peak, row_list *rows) {
    for (int i = 0; i < 2 * n; i++) {
        double *row = next_row(rows);
        row[i / 2] = i % 2 ? -1 : 1;
        row[peak] = -1;
        keep_row(rows, ARMQP_TICK_OK, i, 0, 0);
    }
}

void law_init(law *l, memory *from, const armqp_options *options, source *const *sources) {
    cascade *c = &l->cascade;
    arena *a = &from->scratch;
    int rows = (l->cost->peak >= 0) * 2 * l->motion->n, listed = 0;
    while (sources[listed]) listed++;
    l->sources = TAKE(a, source *, listed);
    for (; *sources; sources++) {
        if (!(*sources)->on) continue;
        if (l->sources) l->sources[l->source_count] = *sources;
        l->source_count++;
        l->limit_count += !(*sources)->per_level;
        rows += (*sources)->most_rows;
    }
    cascade_init(c, a, l->motion, l->cost->variables, l->levels, rows);
    c->options = *options;
    l->command = c->best;
    l->ideal = TAKE(a, double, c->stride);
    l->pass = (pass){.rows = &c->rows, .cost = l->cost, .best = c->best};
    l->state = TAKE(&from->motion, struct law_state, 1);
    TAKE_EACH(&from->rows, l->levels->most_rows + 4, &l->delivered, &l->delivered_rate,
              &l->ideal_rows);
    l->next_damping = TAKE(&from->rows, double, l->levels->most_levels);
    l->damping = TAKE(a, double, l->levels->most_levels);
    int starts = 2 * objective_start(l, 0) + OBJECTIVE_STARTS;
    l->starts = TAKE(a, warm_start, starts);
    for (int i = 0; i < starts; i++)
        warm_start_init(l->starts ? l->starts + i : &(warm_start){0}, &from->hints, &c->solver,
                        l->levels->most_rows);
    if (l->starts && l->cost->peak >= 0) add_peak_rows(c->n, l->cost->peak, &c->rows);
    c->objective_rows = c->rows.count;
}

void law_forget_rows(law *l) {
    l->state->knows_rows = false;
    l->state->lateral_share = 0;
    l->cascade.report = NULL;
    clear(l->next_damping, l->levels->most_levels);
}

int law_last_qp(law *l, armqp_problem *qp) {
    cascade *c = &l->cascade;
    if (!c->report) return 0;
    *qp = c->last;
    if (!c->explained) {
        /* No QP had the last word. This one asks for the command itself, in the tick's box. */
        cascade_hold(c, l->levels->rows, LEAST_DAMPING);
        for (int j = 0; j < c->variables; j++) c->linear[j] = -l->cost->metric[j] * c->best[j];
        *qp = (armqp_problem){
            l->levels->rows, 0,         l->cost->metric, c->linear,          c->J, c->b,
            c->rows.G,       c->bounds, .eps = c->eps,   .W_is_vector = true};
    }
    qp->lb = l->box->lb;
    qp->ub = l->box->ub;
    return c->variables;
}
