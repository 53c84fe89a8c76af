/* The search begins with block pivots, as a primal-dual active-set method does: it adds every
 * violated constraint and drops every one whose multiplier has the wrong sign. That is quick from a
 * good start, but can cycle, so once the faults stop getting fewer the dual method takes over. */
#include "qp/face_solve.h"
#include "qp/verify.h"

/* Residuals and wrong signs are judged near rounding level, not at the caller's tolerance: with a
 * nearly singular W, a multiplier of 1e-12 decides the answer. */
#define FACE_TOL 1e-12
#define MULTIPLIER_TOL 1e-14
#define FACE_REFINEMENTS 3
#define STALLED_PIVOTS 2
/* Up to this many variables, a second block pivot costs less than the dual method. */
#define FEW_VARIABLES 16

typedef struct {
    int outside;    /* violated bounds and rows outside the face */
    int wrong_sign; /* multipliers of the face's bounds and rows */
    int touching;   /* inactive rows that round-off could have violated */
    int cancelled;  /* active rows whose right-hand side is under their terms' round-off */
    bool exact;     /* the face's own equations hold */
} faults;

/* Index i runs over the variables, then the rows. Both measures are positive for a fault. */
INLINE double violation(const qp_solver *s, int i, int n) {
    if (i >= n) return s->Fu[i - n] - FACE_TOL * s->size_u[i - n] - 0.1 * s->leeway;
    return larger(s->lb[i] - s->x[i], s->x[i] - s->ub[i]);
}

INLINE double sign_error(const qp_solver *s, int i, int n) {
    if (i >= n) return i - n < s->equalities ? 0 : s->u[i - n];
    return s->lb[i] == s->ub[i] ? 0 : s->face[i] * s->Fx[i] - MULTIPLIER_TOL * s->size_x[i];
}

INLINE faults find_faults(qp_solver *s, int n, int m) {
    faults found = {.exact = true};
    double tight = smaller(s->options.tol, FACE_TOL), squares = 0, sizes = 0;
    for (int j = 0; j < n; j++) {
        double error = s->Fx[j];
        if (s->face[j]) {
            found.wrong_sign += sign_error(s, j, n) > 0;
            error = error_x(s, j);
        } else {
            found.outside += violation(s, j, n) > 0;
            found.exact &=
                fabs(error) <= tight * s->size_x[j] + 0.01 * s->leeway * s->W.diagonal[j];
        }
        squares += error * error;
        sizes += s->size_x[j];
    }
    for (int k = 0; k < m; k++) {
        double error = s->Fu[k];
        if (s->face[n + k]) {
            found.wrong_sign += sign_error(s, n + k, n) > 0;
            found.exact &= fabs(error) <= tight * s->size_u[k] + 0.01 * s->leeway;
            found.cancelled += fabs(s->c[k]) < FACE_TOL * s->size_u[k];
        } else {
            found.outside += violation(s, n + k, n) > 0;
            found.touching += error > -FACE_TOL * s->size_u[k];
            error = larger(0, error);
        }
        squares += error * error;
        sizes += s->size_u[k];
    }
    /* Every entry of q, A and c is in a size, so this is also the check for NaN and infinity. */
    found.exact &= isfinite(sizes) != 0;
    s->residual = sqrt(squares);
    return found;
}

static void activate(qp_solver *s, int i) {
    s->face[i] = i < s->n && s->x[i] < s->lb[i] ? AT_LOWER : AT_UPPER;
}

/* `vacancies` is how many more constraints fit before they outnumber the variables. */
static void block_pivot(qp_solver *s, faults found, int vacancies) {
    int n = s->n, worst = -1;
    bool all_fit = found.outside <= vacancies + found.wrong_sign;
    for (int i = 0; i < n + s->m; i++) {
        if (s->face[i]) {
            if (sign_error(s, i, n) > 0) s->face[i] = FREE;
        } else if (violation(s, i, n) > 0) {
            if (all_fit) activate(s, i);
            if (worst < 0 || violation(s, i, n) > violation(s, worst, n)) worst = i;
        }
    }
    if (worst >= 0) activate(s, worst);
}

/* Make the kept face one that this problem has. */
INLINE void fit_face(qp_solver *s, int n, int m) {
    for (int j = 0; j < n; j++) {
        if (s->lb[j] == s->ub[j])
            s->face[j] = AT_LOWER;
        else if (s->face[j] && isinf(active_bound(s, j)))
            s->face[j] = FREE;
    }
    for (int k = 0; k < m; k++)
        if (k < s->equalities) s->face[n + k] = AT_UPPER;
}

INLINE bool faultless(const qp_solver *s, faults found) {
    if (found.outside || found.wrong_sign || !found.exact) return false;
    if (s->leeway > 0) return true;
    bool in_doubt = found.touching || (found.cancelled && !verify_strict_slack(s));
    return !in_doubt || verify_rows_consistent(s, s->options.tol);
}

/* An active row on one variable is a bound, as Pink and mink write their limits. At zero its
 * relative tolerance is zero, so no refinement is close enough: x must be exactly on it. */
static void snap_to_limit_rows(qp_solver *s) {
    for (int k = 0; s->leeway == 0 && k < s->m; k++) {
        if (!s->face[s->n + k]) continue;
        const double *row = row_of(s, k);
        int j = sole_entry(row, s->n);
        if (j >= 0 && !s->face[j]) s->x[j] = s->c[k] / row[j];
    }
}

HOT static faults refine(qp_solver *s, int rows) {
    faults found = {0};
    for (int round = 0; round < FACE_REFINEMENTS; round++) {
        newton_step(s, s->n, rows);
        snap_to_limit_rows(s);
        lvi_evaluate(s);
        found = find_faults(s, s->n, s->m);
        if (found.outside || found.wrong_sign || found.exact) break;
    }
    return found;
}

HOT static bool search_by_dual(qp_solver *s) {
    if (!dual_search(s)) return false;
    for (int round = 0;; round++) {
        lvi_evaluate(s);
        faults found = find_faults(s, s->n, s->m);
        /* The dual leaves out an equality that depends on the others. */
        for (int k = 0; k < s->equalities; k++)
            if (!s->face[s->n + k])
                found.touching++, found.exact &= s->leeway == 0 || -s->Fu[k] <= s->leeway;
        /* It also takes nearly dependent rows, and then meets them at a huge x. */
        for (int k = 0; found.cancelled && k < s->m; k++)
            found.touching += s->c[k] != 0 && fabs(s->c[k]) < FACE_TOL * s->size_u[k];
        if (faultless(s, found)) return true;
        if (round == FACE_REFINEMENTS) break;
        dual_refine(s);
        snap_to_limit_rows(s);
    }
    /* At a degenerate vertex, round-off can leave x just infeasible or a multiplier past zero. */
    if (s->leeway > 0) return verify_optimal(s, s->options.tol, NULL);
    return verify_optimal(s, MULTIPLIER_TOL, NULL) && verify_rows_consistent(s, s->options.tol);
}

/* `all_rows` promises that every row is an equality, which fixes the size of S as well. */
INLINE bool search(qp_solver *s, int n, int m, bool all_rows) {
    /* Block pivots do badly on general rows, and each one factors afresh. */
    bool bounds_only = all_rows || m == s->equalities;
    int pivots_left = bounds_only ? n + m : !s->start->is->steady ? 0 : n <= FEW_VARIABLES ? 2 : 1;
    int fewest_faults = n + m + 1, stalled_pivots = 0;
    fit_face(s, n, m);
    while (pivots_left-- > 0 && !spent(&s->work)) {
        int rows = 0, vacancies = 0;
        for (int k = 0; k < m; k++)
            if (all_rows || s->face[n + k]) s->active[rows++] = k;
        for (int j = 0; j < n; j++) vacancies += !s->face[j];
        if (!invert_weighting(s, n) || !solve_face(s, n, m, all_rows ? m : rows)) break;
        s->work.face_solves++;

        faults found = find_faults(s, n, m);
        if (!found.outside && !found.wrong_sign && !found.exact) found = refine(s, rows);
        int count = found.outside + found.wrong_sign;
        if (faultless(s, found)) return true;
        if (count == 0 || (count >= fewest_faults && stalled_pivots++ == STALLED_PIVOTS)) break;
        if (count < fewest_faults) fewest_faults = count;
        block_pivot(s, found, vacancies - rows);
    }
    return search_by_dual(s);
}

/* Six and seven joints, on a planar, a position and a pose task, have kernels of their own. */
#define FACE_KERNELS(X) X(7, 6) X(6, 6) X(7, 3) X(6, 3) X(7, 2) X(6, 2)
#define DEFINE_SEARCH(N, M) \
    HOT static bool search_##N##_##M(qp_solver *s) { return search(s, N, M, true); }
#define SEARCH_IF_SIZED(N, M) \
    if (s->n == N && s->m == M && s->equalities == M) return search_##N##_##M(s);

FACE_KERNELS(DEFINE_SEARCH)
HOT static bool search_any(qp_solver *s) { return search(s, s->n, s->m, false); }

bool face_search(qp_solver *s) {
    FACE_KERNELS(SEARCH_IF_SIZED)
    return search_any(s);
}
