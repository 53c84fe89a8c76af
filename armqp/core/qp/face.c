/* The search first jumps: it takes the whole face that the last solution names. That is quick from
 * a good start, but can cycle, so once the faults stop getting fewer the dual method takes over. */
#include "qp/face.h"

#include "qp/face_solve.h"
#include "qp/verdict.h"

/* Residuals and wrong signs are judged near rounding level, not at the caller's tolerance: with a
 * nearly singular W, a multiplier of 1e-12 decides the answer. */
#define TIGHT 1e-12
#define SIGN_NOISE 1e-14
#define REFINEMENTS 3
#define IDLE_JUMPS 2
/* Up to this many variables, a second jump costs less than the dual method. */
#define SMALL 16

typedef struct {
    int outside;    /* free variables beyond a bound, and idle rows that are broken */
    int wrong_sign; /* bounds and rows that pull instead of push */
    int touching;   /* idle rows that rounding could have broken */
    int swamped;    /* held rows whose right-hand side is lost in the rounding of their terms */
    bool exact;     /* the face's own equations hold */
} faults;

/* Index i runs over the variables, then the rows. Both measures are positive for a fault. */
INLINE double overshoot(const qp_solver *s, int i, int n) {
    if (i >= n) return s->Fu[i - n] - TIGHT * s->size_u[i - n] - 0.1 * s->leeway;
    return larger(s->lb[i] - s->x[i], s->x[i] - s->ub[i]);
}

INLINE double wrong_pull(const qp_solver *s, int i, int n) {
    if (i >= n) return i - n < s->equalities ? 0 : s->u[i - n];
    return s->lb[i] == s->ub[i] ? 0 : s->face[i] * s->Fx[i] - SIGN_NOISE * s->size_x[i];
}

INLINE faults find_faults(qp_solver *s, int n, int m) {
    faults found = {.exact = true};
    double tight = smaller(s->options.tol, TIGHT), squares = 0, sizes = 0;
    for (int j = 0; j < n; j++) {
        double error = s->Fx[j];
        if (s->face[j]) {
            found.wrong_sign += wrong_pull(s, j, n) > 0;
            error = error_x(s, j);
        } else {
            found.outside += overshoot(s, j, n) > 0;
            found.exact &=
                fabs(error) <= tight * s->size_x[j] + 0.01 * s->leeway * s->W.diagonal[j];
        }
        squares += error * error;
        sizes += s->size_x[j];
    }
    for (int k = 0; k < m; k++) {
        double error = s->Fu[k];
        if (s->face[n + k]) {
            found.wrong_sign += wrong_pull(s, n + k, n) > 0;
            found.exact &= fabs(error) <= tight * s->size_u[k] + 0.01 * s->leeway;
            found.swamped += fabs(s->c[k]) < TIGHT * s->size_u[k];
        } else {
            found.outside += overshoot(s, n + k, n) > 0;
            found.touching += error > -TIGHT * s->size_u[k];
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

static void fix(qp_solver *s, int i) {
    s->face[i] = i < s->n && s->x[i] < s->lb[i] ? AT_LOWER : AT_UPPER;
}

/* `room` is how many more constraints the face can take before it has more than variables. */
static void jump(qp_solver *s, faults found, int room) {
    int n = s->n, worst = -1;
    bool all_fit = found.outside <= room + found.wrong_sign;
    for (int i = 0; i < n + s->m; i++) {
        if (s->face[i]) {
            if (wrong_pull(s, i, n) > 0) s->face[i] = FREE;
        } else if (overshoot(s, i, n) > 0) {
            if (all_fit) fix(s, i);
            if (worst < 0 || overshoot(s, i, n) > overshoot(s, worst, n)) worst = i;
        }
    }
    if (worst >= 0) fix(s, worst);
}

/* Make the kept face one that this problem has. */
INLINE void fit_face(qp_solver *s, int n, int m) {
    for (int j = 0; j < n; j++) {
        if (s->lb[j] == s->ub[j])
            s->face[j] = AT_LOWER;
        else if (s->face[j] && isinf(s->face[j] == AT_LOWER ? s->lb[j] : s->ub[j]))
            s->face[j] = FREE;
    }
    for (int k = 0; k < m; k++)
        if (k < s->equalities) s->face[n + k] = AT_UPPER;
}

INLINE bool faultless(const qp_solver *s, faults found) {
    if (found.outside || found.wrong_sign || !found.exact) return false;
    if (s->leeway > 0) return true;
    bool in_doubt = found.touching || (found.swamped && !verdict_slack_is_clear(s));
    return !in_doubt || verdict_rows_clear(s, s->options.tol);
}

/* A held row on one variable is a bound, as Pink and mink write their limits. At zero it has no
 * terms to be small against, so no refinement is close enough: x must be exactly on it. */
static void snap_to_limit_rows(qp_solver *s) {
    for (int k = 0; s->leeway == 0 && k < s->m; k++) {
        if (!s->face[s->n + k]) continue;
        const double *row = s->A + k * padded(s->n);
        int j = sole_entry(row, s->n);
        if (j >= 0 && !s->face[j]) s->x[j] = s->c[k] / row[j];
    }
}

HOT static faults refine(qp_solver *s, int rows) {
    faults found = {0};
    for (int round = 0; round < REFINEMENTS; round++) {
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
        /* It also takes rows that are dependent but for rounding, and meets them far away. */
        for (int k = 0; found.swamped && k < s->m; k++)
            found.touching += s->c[k] != 0 && fabs(s->c[k]) < TIGHT * s->size_u[k];
        if (faultless(s, found)) return true;
        if (round == REFINEMENTS) break;
        dual_refine(s);
        snap_to_limit_rows(s);
    }
    /* Rounding at a degenerate corner can leave x a hair outside, or a multiplier a hair over. */
    if (s->leeway > 0) return verdict_optimal(s, s->options.tol, NULL);
    return verdict_optimal(s, SIGN_NOISE, NULL) && verdict_rows_clear(s, s->options.tol);
}

/* `all_rows` promises that every row is an equality, which fixes the size of S as well. */
INLINE bool search(qp_solver *s, int n, int m, bool all_rows) {
    /* Jumps do badly on general rows, and each one factors afresh. */
    bool bounds_only = all_rows || m == s->equalities;
    int jumps_left = bounds_only ? n + m : !s->start->is->steady ? 0 : n <= SMALL ? 2 : 1;
    int fewest_faults = n + m + 1, idle_jumps = 0;
    fit_face(s, n, m);
    while (jumps_left-- > 0 && !spent(&s->work)) {
        int rows = 0, room = 0;
        for (int k = 0; k < m; k++)
            if (all_rows || s->face[n + k]) s->active[rows++] = k;
        for (int j = 0; j < n; j++) room += !s->face[j];
        if (!invert_weighting(s, n) || !solve_face(s, n, m, all_rows ? m : rows)) break;
        s->work.face_solves++;

        faults found = find_faults(s, n, m);
        if (!found.outside && !found.wrong_sign && !found.exact) found = refine(s, rows);
        int count = found.outside + found.wrong_sign;
        if (faultless(s, found)) return true;
        if (count == 0 || (count >= fewest_faults && idle_jumps++ == IDLE_JUMPS)) break;
        if (count < fewest_faults) fewest_faults = count;
        jump(s, found, room - rows);
    }
    return search_by_dual(s);
}

#define SIZED_SEARCH(n, m) \
    HOT static bool search_##n##_##m(qp_solver *s) { return search(s, n, m, true); }

SIZED_SEARCH(6, 2)
SIZED_SEARCH(6, 3)
SIZED_SEARCH(6, 6)
SIZED_SEARCH(7, 2)
SIZED_SEARCH(7, 3)
SIZED_SEARCH(7, 6)

HOT static bool search_any(qp_solver *s) { return search(s, s->n, s->m, false); }

/* Six and seven joints, on a planar, a position and a pose task, have kernels of their own. */
bool face_search(qp_solver *s) {
    if (s->m != s->equalities || s->m > 9) return search_any(s);
    switch (10 * s->n + s->m) {
    case 62: return search_6_2(s);
    case 63: return search_6_3(s);
    case 66: return search_6_6(s);
    case 72: return search_7_2(s);
    case 73: return search_7_3(s);
    case 76: return search_7_6(s);
    default: return search_any(s);
    }
}
