/* The search first jumps: it takes the whole face that the last solution names. Jumps can cycle, so
 * once they stop reducing the number of faults it steps instead, from a point in the box toward the
 * face's solution, as far as the first bound in the way. */
#include "qp/face.h"

#include "qp/face_solve.h"
#include "qp/verdict.h"

/* Residuals and wrong signs are judged near rounding level, not at the caller's tolerance: with a
 * nearly singular W, a multiplier of 1e-12 decides the answer. */
#define TIGHT 1e-12
#define SIGN_NOISE 1e-14
#define REFINEMENTS 3
#define IDLE_JUMPS 2

typedef struct {
    int outside;    /* free variables beyond a bound, and idle rows that are broken */
    int wrong_sign; /* bounds and rows that pull instead of push */
    bool exact;     /* the face's own equations hold */
} faults;

/* Index i runs over the variables, then the rows. Both measures are positive for a fault. */
INLINE double overshoot(const qp_solver *s, int i, int n) {
    if (i >= n) return s->Fu[i - n] - TIGHT * s->size_u[i - n];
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
            found.exact &= fabs(error) <= tight * s->size_x[j];
        }
        squares += error * error;
        sizes += s->size_x[j];
    }
    for (int k = 0; k < m; k++) {
        double error = s->Fu[k];
        if (s->face[n + k]) {
            found.wrong_sign += wrong_pull(s, n + k, n) > 0;
            found.exact &= fabs(error) <= tight * s->size_u[k];
        } else {
            found.outside += overshoot(s, n + k, n) > 0;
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
    for (int j = 0; j < n; j++) s->anchor[j] = clip(s->x[j], s->lb[j], s->ub[j]);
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

static void step_to_first_bound(qp_solver *s) {
    int n = s->n, first = -1;
    double length = INFINITY;
    for (int i = 0; i < n + s->m; i++) {
        if (s->face[i] || !(overshoot(s, i, n) > 0)) continue;
        double gap = i < n ? fabs(clip(s->x[i], s->lb[i], s->ub[i]) - s->anchor[i])
                           : s->c[i - n] - dot(s->A + (i - n) * padded(n), s->anchor, padded(n));
        double share = gap > 0 ? gap / (gap + overshoot(s, i, n)) : 0;
        if (first < 0 || share < length) length = share, first = i;
    }
    for (int j = 0; j < n; j++)
        s->anchor[j] = clip(s->anchor[j] + length * (s->x[j] - s->anchor[j]), s->lb[j], s->ub[j]);
    fix(s, first);
}

static void release_worst(qp_solver *s) {
    int n = s->n, worst = 0;
    double strongest = 0;
    for (int i = 0; i < n + s->m; i++)
        if (s->face[i] && wrong_pull(s, i, n) > strongest)
            strongest = wrong_pull(s, i, n), worst = i;
    s->face[worst] = FREE;
    copy(s->anchor, s->x, n);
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

HOT static faults refine(qp_solver *s, int rows) {
    faults found = {0};
    for (int round = 0; round < REFINEMENTS; round++) {
        newton_step(s, s->n, rows);
        lvi_evaluate(s);
        found = find_faults(s, s->n, s->m);
        if (found.outside || found.wrong_sign) break;
        found.exact =
            found.exact || verdict_optimal(s, smaller(s->options.tol, TIGHT), 1e-15, NULL);
        if (found.exact) break;
    }
    return found;
}

/* `all_rows` promises that every row is an equality, which fixes the size of S as well. */
INLINE bool search(qp_solver *s, int n, int m, bool all_rows) {
    /* Each solve here starts afresh, so long searches are left to the walk, which updates. */
    int most_steps = n <= 32 || (s->W.is_diagonal && m <= 32) ? 3 * n + m + 10 : 0;
    int fewest_faults = n + m + 1, idle_jumps = 0, steps = 0;
    bool proximal = false;
    fit_face(s, n, m);
    while (!spent(&s->work)) {
        int rows = 0, room = 0;
        for (int k = 0; k < m; k++)
            if (all_rows || s->face[n + k]) s->active[rows++] = k;
        for (int j = 0; j < n; j++) room += !s->face[j];
        if (!invert_weighting(s, n)) return false;
        if (!solve_face(s, proximal, n, m, all_rows ? m : rows)) {
            if (proximal) return false;
            proximal = true;
            continue;
        }
        s->work.face_solves++;

        faults found = find_faults(s, n, m);
        if (!found.outside && !found.wrong_sign && !found.exact) found = refine(s, rows);
        int count = found.outside + found.wrong_sign;
        if (count == 0) return found.exact;

        if (steps == 0 && (count < fewest_faults || idle_jumps++ < IDLE_JUMPS)) {
            if (count < fewest_faults) fewest_faults = count;
            jump(s, found, room - rows);
        } else if (steps++ == most_steps) {
            return false;
        } else if (found.outside) {
            step_to_first_bound(s);
        } else {
            release_worst(s);
        }
    }
    return false;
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
