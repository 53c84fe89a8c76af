#include "control/cascade.h"

#include "control/joint_limits.h"
#include "qp/lvi.h"
#include "qp/scaled_lvi.h"

/* What the solver may take for rounding, as a share of `slight`. */
#define LEEWAY 1e-3

void cascade_init(cascade *c, arena *a, int n, int variables, int task_rows, int most_rows,
                  int stages) {
    int stride = padded(variables);
    *c = (cascade){.n = n, .variables = variables, .stride = stride, .rows.stride = stride};
    qp_init(&c->solver, a, variables, task_rows + most_rows, true);
    c->pinned_by = TAKE(a, tick_status, n);
    c->stages = TAKE(a, stage, stages);
    double **vectors[] = {&c->lb, &c->ub, &c->wide_lb, &c->wide_ub, &c->best, &c->linear};
    for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++)
        *vectors[i] = TAKE(a, double, stride);
    c->W = TAKE(a, double, variables *stride);
    c->J = TAKE(a, double, task_rows *stride);
    c->b = TAKE(a, double, padded(task_rows)), c->eps = TAKE(a, double, padded(task_rows));
    c->rows.G = TAKE(a, double, (most_rows + 1) * stride);
    c->rows.h = TAKE(a, double, most_rows + 4), c->rows.names = TAKE(a, int, most_rows);
    c->eps_G = TAKE(a, double, most_rows + 4);
    c->spare = TAKE(a, double, (QP_START_VECTORS + 1) * most_rows);
}

void cascade_init_starts(cascade *c, arena *a, int stages, int task_rows) {
    for (int i = 0; i < stages; i++) {
        stage one = {.names = TAKE(a, int, c->solver.max_rows), .used = TAKE(a, int64_t, 3)};
        qp_start_init(&one.start, a, c->variables, c->solver.max_rows, task_rows);
        if (c->stages) c->stages[i] = one;
    }
}

HOT void cascade_begin(cascade *c, int row_count) {
    c->rows.count = row_count, c->held = 0, c->explained = c->starved = false;
    for (int j = 0; j < c->n; j++) c->pinned_by[j] = TICK_OK;
    EACH_BLOCK(j, c->stride)
        AT(c->best + j) = lanes_min(lanes_max((lanes){0}, AT(c->lb + j)), AT(c->ub + j));
}

/* Rows come and go. Those that bound last time take their multipliers along to their new places. */
static void follow_rows(cascade *c, stage *at, int equalities, const int *names, int count) {
    int before = (int)at->used[2], first = c->stride + equalities, kept = 0;
    int length = qp_start_length(c->variables, c->solver.max_rows);
    int8_t *face = at->start.face + c->variables + equalities;
    double (*saved)[QP_START_VECTORS + 1] = (void *)c->spare;
    for (int i = 0; i < before; i++) {
        int place = 0;
        while (face[i] && place < count && names[place] != at->names[i]) place++;
        if (!face[i] || place == count) continue;
        for (int k = 0; k < QP_START_VECTORS; k++)
            saved[kept][k] = at->start.y[k * length + first + i];
        saved[kept++][QP_START_VECTORS] = place;
    }
    for (int k = 0; k < QP_START_VECTORS; k++) clear(at->start.y + k * length + first, count);
    memset(face, FREE, (size_t)count);
    while (kept-- > 0) {
        int place = (int)saved[kept][QP_START_VECTORS];
        for (int k = 0; k < QP_START_VECTORS; k++)
            at->start.y[k * length + first + place] = saved[kept][k];
        face[place] = AT_UPPER;
    }
    memcpy(at->names, names, sizeof(int) * (size_t)count);
    at->used[2] = count;
}

INLINE void enter(cascade *c, stage *at, int equalities, const int *names, int count) {
    qp_use(&c->solver, &at->start);
    if (at->used[0] < c->tick - 1 || at->used[0] > c->tick || at->used[1] != equalities)
        qp_reset(&c->solver), at->used[2] = 0;
    at->used[0] = c->tick, at->used[1] = equalities;
    if (count != at->used[2] || (count && memcmp(names, at->names, sizeof(int) * (size_t)count)))
        follow_rows(c, at, equalities, names, count);
}

static void widen_box(cascade *c, const motion *m) {
    fill_steady_box(m, c->wide_lb, c->wide_ub);
    for (int j = 0; j < c->variables; j++) {
        /* What a higher level holds against a lasting limit stays held. */
        bool kept = j >= c->n || (c->pinned_by[j] && c->pinned_by[j] != TICK_ACCELERATION_LIMIT);
        c->wide_lb[j] = kept ? c->lb[j] : smaller(c->lb[j], c->wide_lb[j]);
        c->wide_ub[j] = kept ? c->ub[j] : larger(c->ub[j], c->wide_ub[j]);
    }
}

HOT bool cascade_solve(cascade *c, const question *ask) {
    qp_solver *s = &c->solver;
    tick_report *report = c->report;
    int first = ask->with_objective_rows ? 0 : c->first_row;
    qp_problem *p = &c->last;
    *p = (qp_problem){
        ask->equalities,
        c->rows.count - first,
        ask->W,
        ask->linear,
        c->J,
        c->b,
        c->rows.G + first * c->stride,
        c->rows.h + first,
        c->lb,
        c->ub,
        c->eps,
        ask->soft_inequalities ? c->eps_G + first : NULL,
        ask->W_is_vector,
        LEEWAY * c->slight,
    };
    c->explained = false;
    if (ask->steady) widen_box(c, ask->steady), p->lb = c->wide_lb, p->ub = c->wide_ub;
    enter(c, c->stages + ask->stage, p->equalities, c->rows.names + first, p->inequalities);

    qp_options options = c->options;
    options.max_iter -= report->iterations + report->face_solves;
    /* Leave face solves enough of a small budget to finish what 94LVI does not. */
    s->scaled_limit =
        options.max_iter < 4 * SCALED_ITERATIONS ? options.max_iter / 4 : SCALED_ITERATIONS;
    if (ask->half_budget && options.method == QP_PLAIN_94LVI)
        options.max_iter -= options.max_iter / 2;
    bool timed = c->timed || options.time_limit >= 0;
    if (options.time_limit >= 0)
        options.time_limit = larger(options.time_limit - report->solve_seconds, 0);
    double began = timed ? seconds_now() : 0;
    qp_status status = qp_begin(s, p, &options);
    if (status == QP_UNDECIDED) status = qp_try_briefly(s);
    if (status == QP_UNDECIDED &&
        (!ask->may_fail || options.method == QP_PLAIN_94LVI || !weighting_factor(&s->W, &s->work)))
        status = qp_finish(s);
    if (timed) report->solve_seconds += seconds_now() - began;
    report->iterations += s->work.iterations;
    report->scalings += s->work.scalings;
    report->face_solves += s->work.face_solves;
    if (status == QP_SOLVED) return true;
    c->starved |= status == QP_TIME_LIMIT || s->work.timed_out ||
                  s->work.iterations + s->work.face_solves >= options.max_iter;
    /* Only a solve that was cut short is worth going on from. */
    if (!c->starved) cascade_forget(c, ask->stage);
    return false;
}

HOT void cascade_accept(cascade *c) {
    EACH_BLOCK(j, c->stride)
        AT(c->best + j) = lanes_min(lanes_max(AT(c->solver.x + j), AT(c->lb + j)), AT(c->ub + j));
    c->explained = true;
}

/* `best` may break a row by the solver's tolerance, and must stay feasible all the same. */
INLINE void admit_best(cascade *c, double slack) {
    for (int i = c->first_row; i < c->rows.count; i++)
        c->rows.h[i] =
            larger(dot(c->rows.G + i * c->stride, c->best, c->stride) + slack, c->rows.h[i]);
}

HOT void cascade_hold(cascade *c, int end) {
    for (int k = c->held; k < end; k++)
        c->b[k] = dot(c->J + k * c->stride, c->best, c->stride), c->eps[k] = 0;
    c->held = end, c->explained = false;
    /* A row that the held ones imply gets a little slack, or it would share their multipliers. */
    admit_best(c, 0.1 * c->slight);
}

void cascade_pin(cascade *c, double force, tick_status owner) {
    qp_solver *s = &c->solver;
    lvi_evaluate(s);
    for (int j = 0; j < c->n; j++)
        if (-s->face[j] * s->Fx[j] > force && c->lb[j] < c->ub[j])
            c->lb[j] = c->ub[j] = c->best[j], c->pinned_by[j] = owner;
}

const double *cascade_even_weights(cascade *c, const motion *m) {
    for (int j = 0; j < c->stride; j++)
        c->W[j] = j < c->n ? 1 / (m->of.unit[j] * m->of.unit[j]) : j < c->variables;
    return c->W;
}

INLINE double worst_excess(const cascade *c, int first, const double *x) {
    double worst = 0;
    for (int i = first; i < c->rows.count; i++)
        worst = larger(dot(c->rows.G + i * c->stride, x, c->stride) - c->rows.h[i], worst);
    return worst;
}

HOT tick_status cascade_make_room(cascade *c, int stage, row_block block, const motion *m) {
    if (worst_excess(c, block.first, c->best) == 0) return TICK_OK;
    const double *W = cascade_even_weights(c, m);
    EACH_BLOCK(j, c->stride) AT(c->linear + j) = -AT(W + j) * AT(c->best + j);
    for (int i = 0; i < c->rows.count; i++) c->eps_G[i] = i < block.first ? 0 : FIRM;
    question ask = {
        stage, c->held, W, c->linear, true, .soft_inequalities = true, .half_budget = true};
    bool solved = cascade_solve(c, &ask);
    if (solved) cascade_accept(c);
    bool broken = worst_excess(c, block.first, c->best) > c->slight;
    if (solved && broken) cascade_pin(c, 0.1 * c->slight / FIRM, block.level);
    admit_best(c, broken ? 0.1 * c->slight : 0);
    c->explained = false;
    return broken ? block.level : TICK_OK;
}

HOT bool cascade_disproved(const cascade *c, const motion *m) {
    const qp_solver *s = &c->solver;
    double gap = 0, size = 0;
    for (int k = 0; k < s->m; k++) {
        gap += s->u[k] * s->c[k], size += fabs(s->u[k] * s->c[k]);
    }
    for (int j = 0; j < c->n; j++) {
        double push = 0, fastest = m->of.unit[j] / m->settings->dt;
        for (int k = 0; k < s->m; k++) push += s->u[k] * s->A[k * c->stride + j];
        double work = push * clip(copysign(fastest, push), s->lb[j], s->ub[j]);
        gap -= work, size += fabs(work);
    }
    return gap > 1e-6 * size;
}
