#include "qp/qp.h"

#include "qp/face.h"
#include "qp/lvi.h"
#include "qp/walk.h"

void qp_init(qp_solver *s, arena *a, int n, int max_rows, bool soft_rows) {
    *s = (qp_solver){.n = n, .max_rows = max_rows};
    int stride = padded(n);
    double **by_variable[] = {&s->q,      &s->lb,           &s->ub,     &s->x, &s->Fx,
                              &s->size_x, &s->free_inverse, &s->anchor, &s->ex};
    double **by_row[] = {&s->c, &s->eps, &s->u, &s->Fu, &s->size_u, &s->eu};
    for (size_t i = 0; i < sizeof by_variable / sizeof *by_variable; i++)
        *by_variable[i] = TAKE(a, double, stride);
    for (size_t i = 0; i < sizeof by_row / sizeof *by_row; i++)
        *by_row[i] = TAKE(a, double, padded(max_rows));
    s->face = TAKE(a, int8_t, n + max_rows);
    s->active = TAKE(a, int, max_rows);
    s->A = TAKE(a, double, max_rows *stride);
    s->B = TAKE(a, double, max_rows *stride);
    s->S = TAKE(a, double, max_rows *max_rows);
    weighting_init(&s->W, a, n);
    int with_slacks = soft_rows ? n + max_rows : n;
    balanced_init(&s->balanced, a, with_slacks, max_rows);
    basis_init(&s->basis, a, with_slacks, max_rows);
}

void qp_reset(qp_solver *s) {
    clear(s->x, padded(s->n));
    clear(s->u, s->max_rows);
    memset(s->face, FREE, (size_t)(s->n + s->max_rows));
    s->warm = false;
}

static int64_t default_budget(const qp_solver *s) {
    int64_t size = s->n + s->m;
    if (s->options.accelerated) return 2000 + 100 * size;
    return size <= 100 ? 1000000 : 10000000000 / (size * size);
}

/* Whole blocks are stored, because a load that straddles smaller stores has to wait for them. */
INLINE void copy_padded(double *restrict to, const double *restrict from, int n) {
    int whole = n & ~3, rest = n - whole;
    EACH_BLOCK(j, whole) AT(to + j) = AT(from + j);
    from += whole;
    if (rest) AT(to + whole) = (lanes){from[0], rest > 1 ? from[1] : 0, rest > 2 ? from[2] : 0, 0};
}

INLINE bool load(qp_solver *s, const qp_problem *p, int n) {
    int stride = padded(n), m = p->equalities + p->inequalities;
    s->m = m, s->equalities = p->equalities;
    for (int k = 0; k < m; k++) {
        int in_G = k - p->equalities;
        copy_padded(s->A + k * stride, in_G < 0 ? p->J + k * n : p->G + in_G * n, n);
        s->c[k] = in_G < 0 ? p->b[k] : p->h[in_G];
        s->eps[k] = p->eps ? p->eps[k] : 0;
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

HOT qp_status qp_begin(qp_solver *s, const qp_problem *p, const qp_options *options) {
    s->options = *options;
    bool valid = s->n == 7 ? load(s, p, 7) : s->n == 6 ? load(s, p, 6) : load(s, p, s->n);
    s->work = (budget){
        .limit = options->max_iter < 0 ? default_budget(s) : options->max_iter,
        .deadline = options->time_limit < 0 ? 0 : seconds_now() + options->time_limit,
    };
    if (p->W_is_vector)
        weighting_load_diagonal(&s->W, p->W);
    else
        valid = valid && weighting_load(&s->W, p->W);
    return valid ? QP_UNDECIDED : QP_BAD_INPUT;
}

qp_status qp_try_faces(qp_solver *s) {
    if (!s->options.accelerated || !face_search(s)) return QP_UNDECIDED;
    if (!s->W.known_convex && !weighting_convex(&s->W, &s->work)) return QP_UNDECIDED;
    s->warm = true;
    return QP_SOLVED;
}

static bool y_is_finite(const qp_solver *s) {
    return all_finite(s->x, padded(s->n)) && all_finite(s->u, s->m);
}

static qp_status accelerate(qp_solver *s) {
    /* Only "solved" is believed of a kept face, so that a warm start cannot change a status. */
    if (s->warm && !spent(&s->work) && walk_from_face(s) == QP_SOLVED) return QP_SOLVED;
    if (!spent(&s->work)) qp_reset(s);
    for (int64_t steps = 64; !spent(&s->work); steps *= 2) {
        qp_status status = walk_from_face(s);
        if (status != QP_UNDECIDED) return status;
        /* Rounding has stopped the walk. 94LVI steps bring y closer and name another face. */
        if (!y_is_finite(s)) qp_reset(s);
        lvi_iterate(s, steps, 0);
        lvi_name_face(s);
        if (steps > INT32_MAX || !isfinite(s->residual)) break;
    }
    return QP_UNDECIDED;
}

qp_status qp_finish(qp_solver *s) {
    bool finite =
        all_finite(s->q, s->n) && all_finite(s->A, s->m * padded(s->n)) && all_finite(s->c, s->m);
    qp_status status = QP_UNDECIDED;
    if (!finite)
        status = QP_BAD_INPUT;
    else if (!weighting_convex(&s->W, &s->work))
        status = s->work.timed_out ? QP_UNDECIDED : QP_NOT_CONVEX;
    else if (s->options.accelerated)
        status = accelerate(s);
    else if (lvi_iterate(s, INT64_MAX, s->options.tol))
        status = QP_SOLVED;

    if (status == QP_UNDECIDED) status = s->work.timed_out ? QP_TIME_LIMIT : QP_MAX_ITER;
    if (!y_is_finite(s)) qp_reset(s);
    if (status != QP_SOLVED) s->residual = lvi_residual(s);
    s->warm = true;
    return status;
}

qp_status qp_solve(qp_solver *s, const qp_problem *p, const qp_options *options) {
    qp_status status = qp_begin(s, p, options);
    if (status == QP_UNDECIDED) status = qp_try_faces(s);
    return status == QP_UNDECIDED ? qp_finish(s) : status;
}

void qp_set_y(qp_solver *s, const double *y) {
    copy(s->x, y, s->n);
    for (int k = 0; k < s->m; k++) s->u[k] = k < s->equalities ? y[s->n + k] : -y[s->n + k];
    lvi_name_face(s);
    s->warm = true;
}

void qp_vet_start(qp_solver *s) {
    if (!s->warm) return;
    double at_zero = 0;
    for (int j = 0; j < s->n; j++) at_zero += fabs(clip(-s->q[j], s->lb[j], s->ub[j]));
    for (int k = 0; k < s->m; k++)
        at_zero += k < s->equalities ? fabs(s->c[k]) : larger(-s->c[k], 0);
    if (!(lvi_residual(s) <= 10 * at_zero)) qp_reset(s);
}

void qp_get_y(const qp_solver *s, double *y) {
    for (int j = 0; j < s->n; j++) y[j] = s->x[j];
    for (int k = 0; k < s->m; k++) y[s->n + k] = k < s->equalities ? s->u[k] : 0 - s->u[k];
}

void qp_get_x(const qp_solver *s, double *x) {
    for (int j = 0; j < s->n; j++) x[j] = clip(s->x[j], s->lb[j], s->ub[j]);
}
