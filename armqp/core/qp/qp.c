#include "qp/qp.h"

#include "qp/lvi.h"
#include "qp/verify.h"

/* Scaled 94LVI's own measure passes tol. On the caller's problem, checks allow this much more. */
#define UNSCALED_MARGIN 20

void qp_init(qp_solver *s, arena *a, int n, int max_rows, bool soft_rows) {
    *s = (qp_solver){.n = n,
                     .max_rows = max_rows,
                     .span = 1,
                     .greatest_multiplier = INFINITY,
                     .soft = soft_rows,
                     .scaled_limit = SCALED_ITERATIONS};
    int stride = padded(n);
    TAKE_EACH(a, stride, &s->q, &s->lb, &s->ub, &s->Fx, &s->size_x, &s->free_inverse, &s->ex);
    TAKE_EACH(a, padded(max_rows) + 4, &s->c, &s->eps, &s->Fu, &s->size_u, &s->eu);
    s->active = TAKE(a, int, max_rows);
    TAKE_EACH(a, max_rows * stride, &s->A, &s->B);
    s->S = TAKE(a, double, max_rows *padded(max_rows));
    weighting_init(&s->W, a, n);
    dual_init(&s->dual, a, n, max_rows, soft_rows);
    int with_slacks = soft_rows ? n + max_rows : n;
    balanced_init(&s->balanced, a, with_slacks, max_rows);
    basis_init(&s->basis, a, with_slacks, max_rows);
    refinement_init(&s->refinement, a, with_slacks, max_rows);
}

void qp_start_init(qp_start *start, arena *a, int n, int max_rows, int equalities) {
    int length = qp_start_length(n, max_rows);
    *start = (qp_start){.y = TAKE(a, double, QP_START_VECTORS *length)};
    start->K = TAKE(a, double, equalities *padded(equalities));
    start->face = TAKE(a, int8_t, length);
    start->is = arena_take(a, sizeof *start->is);
    if (!start->y) return;
    start->last = start->y + length, start->first = start->last + length;
    start->second = start->first + length, start->third = start->second + length;
}

void qp_reset(qp_solver *s) {
    int length = qp_start_length(s->n, s->max_rows);
    clear(s->start->y, QP_START_VECTORS * length);
    memset(s->face, FREE, (size_t)length);
    s->start->is->warm = s->start->is->steady = false, s->start->is->K_uses = 0;
}

static int64_t default_budget(const qp_solver *s) {
    int64_t size = s->n + s->m;
    if (s->options.method != ARMQP_PLAIN_94LVI) return 2000 + 100 * size;
    return size <= 100 ? 1000000 : 10000000000 / (size * size);
}

INLINE bool load(qp_solver *s, const armqp_problem *p, int n) {
    int stride = padded(n), m = p->equalities + p->inequalities;
    s->m = m, s->equalities = p->equalities;
    for (int k = 0; k < m; k++) {
        int in_G = k - p->equalities;
        copy_padded(s->A + k * stride, in_G < 0 ? p->J + k * n : p->G + in_G * n, n);
        s->c[k] = in_G < 0 ? p->b[k] : p->h[in_G];
        if (in_G >= 0 && s->c[k] == INFINITY && all_finite(s->A + k * stride, n)) {
            clear(s->A + k * stride, n); /* no limit: 0 <= 1 */
            s->c[k] = 1;
        }
    }
    if (p->q)
        copy_padded(s->q, p->q, n);
    else
        clear(s->q, n);
    bool ordered = true;
    for (int j = 0; j < n; j++) {
        double lb = s->lb[j] = p->lb ? p->lb[j] : -INFINITY;
        double ub = s->ub[j] = p->ub ? p->ub[j] : INFINITY;
        ordered &= ub - lb >= 0; /* also false for NaN, lb = +inf and ub = -inf */
    }
    return ordered;
}

INLINE void load_padded(qp_solver *s, const armqp_problem *p) {
    int stride = padded(s->n), m = s->equalities = p->equalities;
    s->m = m + p->inequalities;
    EACH_BLOCK(j, stride)
        AT(s->q + j) = AT(p->q + j), AT(s->lb + j) = AT(p->lb + j), AT(s->ub + j) = AT(p->ub + j);
    EACH_BLOCK(i, m * stride) AT(s->A + i) = AT(p->J + i);
    EACH_BLOCK(k, m) AT(s->c + k) = AT(p->b + k), AT(s->eps + k) = AT(p->eps + k);
    EACH_BLOCK(i, p->inequalities * stride) AT(s->A + m * stride + i) = AT(p->G + i);
    EACH_BLOCK(k, p->inequalities) {
        AT(s->c + m + k) = AT(p->h + k);
        AT(s->eps + m + k) = p->eps_G ? AT(p->eps_G + k) : (lanes){0};
    }
}

HOT armqp_status qp_begin(qp_solver *s, const armqp_problem *p, const armqp_options *options) {
    /* Field by field: the law has just stored two of them, and a wider load would wait for that. */
    s->options =
        (armqp_options){options->method, options->tol, options->max_iter, options->time_limit};
    s->leeway = p->leeway;
    s->gave_up = false;
    bool ordered = true;
    if (p->leeway > 0)
        load_padded(s, p);
    else
        ordered = WITH_SIZE(s->n, load, s, p);
    s->work = (budget){
        .limit = options->max_iter < 0 ? default_budget(s) : options->max_iter,
        .deadline = options->time_limit < 0 ? 0 : seconds_now() + options->time_limit,
    };
    if (p->W_is_vector)
        weighting_load_diagonal(&s->W, p->W);
    else if (!weighting_load(&s->W, p->W))
        return ARMQP_BAD_INPUT;
    return ordered || presolve_join_bounds(s) ? ARMQP_UNDECIDED : ARMQP_BAD_INPUT;
}

/* A small |e| in scaled coordinates proves nothing about a problem in unknown units. */
static bool scaled_answer_stands(qp_solver *s) {
    double tol = UNSCALED_MARGIN * s->options.tol;
    for (int k = s->equalities; k < s->m; k++)
        if (!s->face[s->n + k]) s->u[k] = 0;
    for (int j = 0; j < s->n; j++)
        if (s->face[j]) s->x[j] = active_bound(s, j);
    if (!verify_feasible(s, tol, NULL) || !verify_rows_consistent(s, tol)) return false;
    if (weighting_factor(&s->W, &s->work)) return verify_stationary(s, tol);
    return all_finite(s->lb, s->n) && all_finite(s->ub, s->n) && verify_optimal(s, tol, NULL);
}

static armqp_status conclude(qp_solver *s, armqp_status status) {
    if (s->options.method == ARMQP_SCALED_94LVI) scaled_lvi_remember(s);
    s->start->is->warm = true;
    return status;
}

armqp_status qp_try_briefly(qp_solver *s) {
    if (s->options.method == ARMQP_PLAIN_94LVI) return ARMQP_UNDECIDED;
    if (s->only_unique && !weighting_factor(&s->W, &s->work)) qp_reset(s);
    if (s->options.method == ARMQP_SCALED_94LVI) {
        if (!weighting_convex(&s->W, &s->work)) return ARMQP_UNDECIDED;
        if (scaled_lvi_iterate(s) && (s->leeway > 0 || scaled_answer_stands(s)))
            return conclude(s, ARMQP_SOLVED);
        if (s->gave_up) return ARMQP_UNDECIDED;
    }
    return face_search(s) && weighting_convex(&s->W, &s->work) ? conclude(s, ARMQP_SOLVED)
                                                               : ARMQP_UNDECIDED;
}

armqp_status qp_finish(qp_solver *s) {
    bool finite =
        all_finite(s->q, s->n) && all_finite(s->A, s->m * padded(s->n)) && all_finite(s->c, s->m);
    armqp_status status = ARMQP_UNDECIDED;
    if (!finite)
        status = ARMQP_BAD_INPUT;
    else if (!weighting_convex(&s->W, &s->work))
        status = s->work.timed_out ? ARMQP_UNDECIDED : ARMQP_NOT_CONVEX;
    else if (s->options.method != ARMQP_PLAIN_94LVI)
        status = primal_solve(s);
    else if (lvi_iterate(s))
        status = ARMQP_SOLVED;

    if (status == ARMQP_UNDECIDED) status = s->work.timed_out ? ARMQP_TIME_LIMIT : ARMQP_MAX_ITER;
    if (!all_finite(s->x, padded(s->n)) || !all_finite(s->u, s->m)) qp_reset(s);
    if (status != ARMQP_SOLVED) s->residual = lvi_residual(s);
    return conclude(s, status);
}
