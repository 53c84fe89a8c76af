/* The solver as armqp.h offers it. */
#include "qp/qp.h"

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
    arena a = {0};
    lay_out(&a, n, rows);
    return a.used + ARENA_ALIGNMENT;
}

armqp_solver *armqp_solver_init(void *block, int n, int rows, bool only_unique) {
    armqp_solver *s = lay_out(&(arena){block, 0}, n, rows);
    s->core.only_unique = only_unique;
    qp_use(&s->core, &s->start);
    return s;
}

void armqp_solver_reset(armqp_solver *s) { qp_reset(&s->core); }

qp_status armqp_solver_begin(armqp_solver *s, const qp_problem *p, const qp_options *options,
                             const double *y0, double rounding) {
    s->core.W.rounding = rounding;
    if (y0 && !all_finite(y0, s->core.n + s->core.max_rows)) return QP_BAD_INPUT;
    qp_status status = qp_begin(&s->core, p, options);
    if (status != QP_UNDECIDED) return status;
    if (y0)
        qp_set_y(&s->core, y0);
    else if (options->method == QP_PLAIN_94LVI)
        qp_vet_start(&s->core);
    return status;
}

qp_status armqp_solver_try_briefly(armqp_solver *s) { return qp_try_briefly(&s->core); }

qp_status armqp_solver_finish(armqp_solver *s) { return qp_finish(&s->core); }

void armqp_solver_answer(const armqp_solver *solver, double *x, qp_outcome *outcome) {
    const qp_solver *s = &solver->core;
    double *y = x + s->n;
    for (int j = 0; j < s->n; j++) x[j] = clip(y[j] = s->x[j], s->lb[j], s->ub[j]);
    for (int k = 0; k < s->m; k++) y[s->n + k] = k < s->equalities ? s->u[k] : 0 - s->u[k];
    *outcome = (qp_outcome){s->residual, s->work.iterations, s->work.scalings, s->work.face_solves};
}

double armqp_solver_multipliers(armqp_solver *s, double *of_rows, double *of_box) {
    return qp_multipliers(&s->core, of_rows, of_box);
}

char *armqp_solver_memory(armqp_solver *s, size_t *bytes) {
    *bytes = (size_t)(s->memory_end - s->memory);
    return s->memory;
}
