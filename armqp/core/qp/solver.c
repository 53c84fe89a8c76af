/* The solver as armqp.h offers it. */
#include "qp/lvi.h"

struct armqp_solver {
    qp_solver core;
    qp_start start;
    char *memory, *memory_end;
};

static armqp_solver *lay_out(arena *a, int n, int rows) {
    armqp_solver counted, *placed = TAKE(a, armqp_solver, 1), *s = placed ? placed : &counted;
    qp_init(&s->core, a, n, rows, false);
    s->memory = TAKE(a, char, 0);
    qp_start_init(&s->start, a, n, rows, 0);
    s->memory_end = TAKE(a, char, 0);
    return placed;
}

size_t armqp_solver_size(int n, int rows) {
    if (n < 1 || rows < 0 || n > MOST_UNKNOWNS - rows) return 0;
    return BYTES_FOR(lay_out, n, rows);
}

armqp_solver *armqp_solver_in_zeroed(void *block, int n, int rows, bool only_unique) {
    armqp_solver *s = lay_out(&(arena){block, 0}, n, rows);
    s->core.only_unique = only_unique;
    s->core.W.skew = SINGLE_ROUNDING;
    qp_use(&s->core, &s->start);
    return s;
}

armqp_solver *armqp_solver_init(void *block, int n, int rows, bool only_unique) {
    size_t bytes = armqp_solver_size(n, rows);
    if (!block || !bytes) return NULL;
    return armqp_solver_in_zeroed(memset(block, 0, bytes), n, rows, only_unique);
}

void armqp_solver_reset(armqp_solver *s) { qp_reset(&s->core); }

/* The accelerated method starts from the face on which P(y - F) lies. */
static void start_from(qp_solver *s, const double *y) {
    qp_reset(s);
    copy(s->x, y, s->n);
    for (int k = 0; k < s->m; k++) s->u[k] = k < s->equalities ? y[s->n + k] : -y[s->n + k];
    s->start->is->warm = s->start->is->steady = true;
    if (s->options.method != ARMQP_ACCELERATED) return;
    lvi_evaluate(s);
    for (int j = 0; j < s->n; j++) {
        bool below = s->Fx[j] > s->x[j] - s->lb[j], above = s->Fx[j] < s->x[j] - s->ub[j];
        s->face[j] = below ? AT_LOWER : above ? AT_UPPER : FREE;
    }
    for (int k = 0; k < s->m; k++) s->face[s->n + k] = s->u[k] < s->Fu[k] ? AT_UPPER : FREE;
}

/* Forget a kept 94LVI start that is much worse than zero on this problem. */
static void forget_poor_start(qp_solver *s) {
    if (!s->start->is->warm) return;
    double at_zero = 0;
    for (int j = 0; j < s->n; j++) at_zero += fabs(clip(-s->q[j], s->lb[j], s->ub[j]));
    for (int k = 0; k < s->m; k++)
        at_zero += k < s->equalities ? fabs(s->c[k]) : larger(-s->c[k], 0);
    if (!(lvi_residual(s) <= 10 * at_zero)) qp_reset(s);
}

armqp_status armqp_solver_begin(armqp_solver *s, const armqp_problem *p,
                                const armqp_options *options, const double *y0) {
    if (y0 && !all_finite(y0, s->core.n + s->core.max_rows)) return ARMQP_BAD_INPUT;
    armqp_status status = qp_begin(&s->core, p, options);
    if (status != ARMQP_UNDECIDED) return status;
    if (y0)
        start_from(&s->core, y0);
    else if (options->method == ARMQP_PLAIN_94LVI)
        forget_poor_start(&s->core);
    return status;
}

armqp_status armqp_solver_try_briefly(armqp_solver *s) { return qp_try_briefly(&s->core); }

static armqp_status solve_again(qp_solver *s) {
    if (s->options.method != ARMQP_PLAIN_94LVI) qp_reset(s);
    return qp_try_briefly(s) == ARMQP_SOLVED ? ARMQP_SOLVED : qp_finish(s);
}

/* Round-off is looked for only here, so a problem that a face search solves pays nothing for it. */
armqp_status armqp_solver_finish(armqp_solver *solver) {
    qp_solver *s = &solver->core;
    bool mended = presolve_clear_rows(s);
    mended |= weighting_make_convex(&s->W, &s->work);
    armqp_status status = mended ? solve_again(s) : qp_finish(s);
    return status == ARMQP_INFEASIBLE && presolve_join_rows(s) ? solve_again(s) : status;
}

void armqp_solver_answer(const armqp_solver *solver, double *x, armqp_outcome *outcome) {
    const qp_solver *s = &solver->core;
    double *y = x + s->n;
    for (int j = 0; j < s->n; j++) x[j] = clip(y[j] = s->x[j], s->lb[j], s->ub[j]);
    for (int k = 0; k < s->m; k++) y[s->n + k] = k < s->equalities ? s->u[k] : 0 - s->u[k];
    *outcome =
        (armqp_outcome){s->residual, s->work.iterations, s->work.scalings, s->work.face_solves};
}

armqp_options armqp_default_options(void) {
    return (armqp_options){ARMQP_ACCELERATED, 1e-9, -1, -1};
}

/* The numbers are checked as they are loaded. */
static bool is_well_formed(const armqp_problem *p, int most_rows) {
    if (p->equalities < 0 || p->inequalities < 0 || p->equalities > most_rows - p->inequalities)
        return false;
    if ((p->equalities && !(p->J && p->b)) || (p->inequalities && !(p->G && p->h))) return false;
    return p->W && !p->eps && !p->eps_G && !p->W_is_vector && p->leeway == 0;
}

armqp_status armqp_solver_solve(armqp_solver *s, const armqp_problem *p,
                                const armqp_options *options, double *x_then_y,
                                armqp_outcome *outcome) {
    armqp_options chosen = options ? *options : armqp_default_options();
    if (!is_well_formed(p, s->core.max_rows) || !options_are_valid(&chosen)) return ARMQP_BAD_INPUT;
    if (p->equalities != s->core.equalities || p->equalities + p->inequalities != s->core.m)
        armqp_solver_reset(s); /* the start is for other rows */
    armqp_status status = armqp_solver_begin(s, p, &chosen, NULL);
    if (status == ARMQP_UNDECIDED) status = armqp_solver_try_briefly(s);
    if (status == ARMQP_UNDECIDED) status = armqp_solver_finish(s);
    if (status != ARMQP_BAD_INPUT && status != ARMQP_NOT_CONVEX)
        armqp_solver_answer(s, x_then_y, outcome ? outcome : &(armqp_outcome){0});
    if (status != ARMQP_SOLVED) armqp_solver_reset(s);
    return status;
}

double armqp_solver_multipliers(armqp_solver *solver, double *of_rows, double *of_box) {
    qp_solver *s = &solver->core;
    double twice_cost = 0;
    lvi_evaluate(s);
    for (int k = 0; k < s->m; k++) {
        of_rows[k] = k < s->equalities ? -s->u[k] : larger(-s->u[k], 0);
        twice_cost += s->u[k] * (s->Fu[k] + s->c[k]);
    }
    for (int j = 0; j < s->n; j++) {
        /* A bound has a multiplier only where the projection presses x against it. */
        of_box[j] = error_x(s, j) == s->Fx[j] ? 0 : -s->Fx[j];
        twice_cost += s->x[j] * (s->Fx[j] + s->q[j]);
    }
    return 0.5 * twice_cost;
}

char *armqp_solver_memory(armqp_solver *s, size_t *bytes) {
    *bytes = (size_t)(s->memory_end - s->memory);
    return s->memory;
}
