#include "law/cascade.h"

/* Added to the bound of a settled row, or one that others imply would share their multipliers. */
#define SLACK 1e-7

void cascade_init(cascade *c, arena *a, const motion *m, int variables, const levels *tasks,
                  int most_rows) {
    int stride = m->stride, task_rows = tasks->most_rows;
    *c = (cascade){m, m->n, variables, stride, .tolerance = m->tolerance, .J = tasks->J};
    qp_init(&c->solver, a, variables, task_rows + most_rows, true);
    rows_init(&c->rows, a, 2 * most_rows, stride);
    TAKE_EACH(a, stride, &c->best, &c->linear);
    c->binding = TAKE(a, double, (task_rows + most_rows) * stride);
    TAKE_EACH(a, task_rows + 4, &c->b, &c->eps);
    TAKE_EACH(a, 2 * most_rows + 4, &c->bounds, &c->eps_G);
}

HOT bool cascade_solve(cascade *c, const subproblem *ask, warm_start *start) {
    qp_solver *s = &c->solver;
    armqp_report *report = c->report;
    int first = ask->with_objective_rows ? 0 : c->rows.first;
    double slack = c->holding ? SLACK : 0.1 * SLACK;
    for (int i = c->rows.first; i < c->rows.count; i++) {
        bool soft = i >= ask->soft.first && status_of(c->rows.names[i]) == ask->soft.status;
        double admitted = soft ? -INFINITY : row_times(&c->rows, i, c->best) + slack;
        c->bounds[i] = larger(admitted, c->rows.h[i]);
        c->eps_G[i] = soft * ask->soft.damping;
    }
    c->last = (armqp_problem){ask->equalities,
                              c->rows.count - first,
                              ask->W,
                              c->linear,
                              c->J,
                              c->b,
                              c->rows.G + first * c->stride,
                              c->bounds + first,
                              c->lb,
                              c->ub,
                              c->eps,
                              c->eps_G + first,
                              !ask->dense,
                              1e-3 * c->tolerance};
    c->explained = false;
    warm_start_enter(s, start, c->motion->state->tick, &c->last, c->rows.names + first);
    bool may_fail = ask->greatest_multiplier > 0;
    s->greatest_multiplier = may_fail ? ask->greatest_multiplier : INFINITY;

    armqp_options options = c->options;
    bool plain = options.method == ARMQP_PLAIN_94LVI, timed = c->timed || options.time_limit >= 0;
    options.max_iter -= report->iterations + report->face_solves;
    /* A hard tick has many QPs. Leave face solves enough of the budget to finish them. */
    s->scaled_limit =
        options.max_iter < 20 * SCALED_ITERATIONS ? options.max_iter / 20 : SCALED_ITERATIONS;
    if (plain && (may_fail || ask->soft.status)) options.max_iter -= options.max_iter / 2;
    if (options.time_limit >= 0)
        options.time_limit = larger(options.time_limit - report->solve_seconds, 0);
    double began = timed ? seconds_now() : 0;
    armqp_status status = qp_begin(s, &c->last, &options);
    if (status == ARMQP_UNDECIDED) status = qp_try_briefly(s);
    if (status == ARMQP_UNDECIDED && !s->gave_up) status = qp_finish(s);
    if (timed) report->solve_seconds += seconds_now() - began;
    report->iterations += s->work.iterations;
    report->scalings += s->work.scalings;
    report->face_solves += s->work.face_solves;
    if (status == ARMQP_SOLVED) return true;
    c->starved |=
        s->work.timed_out || report->iterations + report->face_solves >= c->options.max_iter;
    /* Only a solve that was cut short is worth going on from. */
    if (!c->starved && !plain) qp_reset(s);
    return false;
}

HOT void cascade_hold(cascade *c, int end, double damping) {
    c->holding = end > 0;
    for (int k = 0; k < end; k++) {
        double *row = c->J + k * c->stride;
        for (int j = c->n; j < c->variables; j++) row[j] = 0;
        c->b[k] = dot(row, c->best, c->stride);
        c->eps[k] = damping;
    }
}
