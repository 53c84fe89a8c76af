#include "qp/primal.h"

/* Relative to x: how far a step may overrun a constraint, to stop at a steeper one. */
#define HARRIS_TOL 2e-14
#define WEAK_SLOPE_TOL 4e-16 /* relative to the gradient: a slope over this may be real */
/* Relative to x: how far the limits at a degenerate vertex are perturbed. Half of the digits, so
 * that it is as far above round-off as it is below the data. */
#define PERTURBATION 1e-8
#define GOLDEN_RATIO 1.618033988749895

typedef struct {
    int constraint; /* -1 if the whole step is clear */
    double length;
    double limit;    /* the length that was asked for */
    double steepest; /* the largest rate of any constraint ahead, for a direction of size 1 */
} blocking;

static bool count_step(primal_state *w) { return w->steps_left-- > 0 && count_solve(&w->s->work); }

/* How far constraint k is outside its range: negative below it, zero if only by rounding. */
static double violation(const primal_state *w, int k, double x_size) {
    double value = along(w->p, k, w->b->x);
    double excess = value - clip(value, w->p->low[k], w->p->high[k]);
    return fabs(excess) > FEASIBILITY_TOL * x_size ? excess : 0;
}

static int most_violated(const primal_state *w) {
    double x_size = max_abs(w->b->x, w->p->n), worst = 0;
    int found = -1;
    for (int k = 0; k < w->p->n + w->p->m; k++) {
        double excess = w->b->side[k] ? 0 : fabs(violation(w, k, x_size));
        if (excess > worst) worst = excess, found = k;
    }
    return found;
}

/* Harris's two-pass ratio test: the steepest of the constraints that block about equally soon. */
HOT static blocking ratio_test(const primal_state *w, double limit, bool ignore_violated) {
    const balanced_qp *p = w->p;
    basis *b = w->b;
    double x_size = max_abs(b->x, p->n), size = max_abs(b->direction, p->n), reach = limit;
    blocking found = {.constraint = -1, .length = limit, .limit = limit};
    for (int k = 0; k < p->n + p->m; k++) {
        double rate = b->side[k] ? 0 : along(p, k, b->direction);
        b->gap[k] = INFINITY, b->rate[k] = rate;
        if (!(fabs(rate) > w->pivot_tol * size)) continue;
        double value = along(p, k, b->x), gap = rate > 0 ? p->high[k] - value : value - p->low[k];
        if (isinf(gap) || (ignore_violated && gap < -FEASIBILITY_TOL * x_size)) continue;
        b->gap[k] = larger(gap, 0);
        reach = smaller(larger(gap + HARRIS_TOL * x_size, 0) / fabs(rate), reach);
        found.steepest = larger(fabs(rate) / size, found.steepest);
    }
    if (reach >= limit) return found;
    double best = 0;
    for (int k = 0; k < p->n + p->m; k++) {
        double rate = fabs(b->rate[k]);
        if (rate > best && b->gap[k] / rate <= reach)
            best = rate, found.constraint = k, found.length = b->gap[k] / rate;
    }
    return found;
}

/* At a degenerate vertex, steps of zero length can cycle. Moving each limit out by a different
 * amount removes the degeneracy. The next shift moves them back. */
static void perturb(primal_state *w, double size) {
    balanced_qp *p = w->p;
    for (int k = 0; k < p->n + p->m; k++) {
        if (w->b->side[k] || p->low[k] == p->high[k]) continue;
        widen(p, k, PERTURBATION * size * (1 + fmod(k * GOLDEN_RATIO, 1)));
    }
    w->stalled = 0;
    w->perturbed = true;
}

static void advance(primal_state *w, blocking ahead) {
    balanced_qp *p = w->p;
    basis *b = w->b;
    double size = max_abs(b->direction, p->n);
    w->stalled = ahead.length * size > FEASIBILITY_TOL * max_abs(b->x, p->n) ? 0 : w->stalled + 1;
    add_scaled(b->x, ahead.length, b->direction, p->stride);
    double x_size = max_abs(b->x, p->n);
    w->peak_x = larger(x_size, w->peak_x);
    int k = ahead.constraint;
    if (k >= 0) basis_add(b, p, k, b->rate[k] > 0 ? AT_UPPER : AT_LOWER, 0);
    if (w->stalled > 2 * p->n + 10)
        perturb(w, x_size > 0 ? x_size : isfinite(ahead.limit) ? ahead.limit * size : 1);
}

/* The position in the working set whose multiplier has the wrong sign by most, and by over
 * `threshold`, or -1. `base_multiplier` is NULL, or has the part of each that earlier shifts took
 * out of the gradient. */
static int worst_multiplier(const primal_state *w, double threshold,
                            const double *base_multiplier) {
    const basis *b = w->b;
    int found = -1;
    double worst = threshold;
    for (int i = 0; i < w->p->n - b->free; i++) {
        int k = b->working[i];
        double wrong =
            b->side[k] * (b->multipliers[i] + (base_multiplier ? base_multiplier[k] : 0));
        if (w->p->low[k] != w->p->high[k] && wrong > worst) worst = wrong, found = i;
    }
    return found;
}

/* Point `direction` downhill, and return how steeply. */
static double turn_downhill(primal_state *w) {
    double *d = w->b->direction, slope = dot(d, w->b->gradient, w->p->stride);
    for (int j = 0; slope > 0 && j < w->p->n; j++) d[j] = -d[j];
    return fabs(slope);
}

/* Constraint k can get no closer to its range. Within the tolerance, widen the range to meet it. */
static armqp_status relax_or_block(primal_state *w, int k, double excess) {
    balanced_qp *p = w->p;
    double *x = w->b->x, value = along(p, k, x);
    double size = k < p->n ? 0 : refinement_terms(w->r, p, w->b, k);
    double noise = 10 * FEASIBILITY_TOL * (1 + largest_multiplier(w)) * max_abs(x, p->n);
    double tol = w->s->options.tol;
    if (fabs(excess) > noise + 0.5 * tol * size) {
        if (refinement_relax(w->r, p, w->b, k, excess, tol)) return ARMQP_SOLVED;
        if (fabs(excess) > w->allowed_violation) {
            w->blocked = k;
            w->excess = excess;
            return ARMQP_INFEASIBLE;
        }
    }
    p->low[k] = smaller(value, p->low[k]);
    p->high[k] = larger(value, p->high[k]);
    return ARMQP_SOLVED;
}

/* Bring constraint k into its range, violating none that holds. ARMQP_SOLVED means done. */
static armqp_status satisfy(primal_state *w, int k) {
    balanced_qp *p = w->p;
    basis *b = w->b;
    b->curved = 0;
    while (count_step(w)) {
        double excess = violation(w, k, max_abs(b->x, p->n));
        if (excess == 0) return ARMQP_SOLVED;
        clear(b->gradient, p->stride);
        add_normal(p, k, copysign(1, excess), b->gradient);

        double free_slope = basis_project_gradient(b, p);
        double noise = w->pivot_tol + 1e-2 * SLOPE_TOL * largest_multiplier(w);
        if (free_slope > noise) {
            basis_align_with_gradient(b, p);
        } else {
            int position = worst_multiplier(w, noise, NULL);
            if (position < 0) return relax_or_block(w, k, excess);
            refinement_drop(w->r, w->p, w->b, position);
        }
        copy(b->direction, b->Q, p->stride);
        double slope = turn_downhill(w);
        if (slope <= w->pivot_tol) continue;
        blocking ahead = ratio_test(w, fabs(excess) / slope, true);
        advance(w, ahead);
        if (ahead.constraint < 0) basis_add(b, p, k, excess > 0 ? AT_UPPER : AT_LOWER, 0);
        if (b->side[k]) return ARMQP_SOLVED;
    }
    return ARMQP_UNDECIDED;
}

armqp_status primal_phase_one(primal_state *w) {
    armqp_status status = ARMQP_SOLVED;
    for (int k; status == ARMQP_SOLVED && (k = most_violated(w)) >= 0;) status = satisfy(w, k);
    return status;
}

/* Set the cost's gradient at x, and return the size of its terms. */
HOT static double update_gradient(primal_state *w) {
    const balanced_qp *p = w->p;
    double size = 0;
    for (int j = 0; j < p->n; j++) {
        const double *row = p->W + j * p->stride;
        bool linear = p->root_diagonal[j] == 0;
        w->b->gradient[j] = p->q[j] + (linear ? 0 : dot(row, w->b->x, p->stride));
        size = larger(fabs(p->q[j]) + (linear ? 0 : abs_dot(row, w->b->x, p->stride)), size);
    }
    return size;
}

/* Find a descent direction that is steeper than `threshold`: in the null space if there is one, or
 * else by dropping a constraint. */
static bool find_descent(primal_state *w, double free_slope, double threshold) {
    if (free_slope > threshold) {
        basis_align_with_gradient(w->b, w->p);
        return true;
    }
    int position = worst_multiplier(w, threshold, w->r->base_multiplier);
    if (position < 0) return false;
    int k = w->b->working[position];
    add_normal(w->p, k, w->r->base_multiplier[k], w->b->gradient);
    refinement_drop(w->r, w->p, w->b, position);
    return true;
}

armqp_status primal_phase_two(primal_state *w) {
    balanced_qp *p = w->p;
    basis *b = w->b;
    /* Slopes under SLOPE_TOL matter if W is nearly singular, but may be noise. Follow a few. */
    int weak_left = 2 * p->n;
    bool at_minimum = false, only_noise_is_free = false;
    while (count_step(w)) {
        double size = update_gradient(w);
        if (!at_minimum && b->curved > 0) {
            basis_newton(b, p);
            blocking ahead = ratio_test(w, 1, false);
            advance(w, ahead);
            if (ahead.constraint >= 0) continue;
            size = update_gradient(w);
        }
        at_minimum = true;

        double free_slope = basis_project_gradient(b, p);
        if (only_noise_is_free) free_slope = 0;
        w->peak_multiplier = larger(size, largest_multiplier(w));
        double slope_tol =
            SLOPE_TOL * larger(w->peak_multiplier, 1e-2 * p->W_size * max_abs(b->x, p->n));
        int free_before = b->free;
        if (!find_descent(w, free_slope, slope_tol) &&
            !(weak_left-- > 0 && find_descent(w, free_slope, WEAK_SLOPE_TOL * size)))
            return ARMQP_SOLVED;

        double curvature = basis_extend_curved(b, p), slope = turn_downhill(w);
        if (curvature == 0 && slope <= slope_tol) {
            only_noise_is_free |= b->free == free_before;
            continue;
        }
        if (curvature == 0 && refinement_pin(w->r, p, b, slope)) {
            at_minimum = false;
            continue;
        }
        blocking ahead = ratio_test(w, curvature > 0 ? slope / curvature : INFINITY, false);
        if (curvature == 0) {
            if (ahead.steepest < 1e2 * w->pivot_tol && certify_unbounded(w)) return ARMQP_UNBOUNDED;
            if (ahead.constraint < 0) return ARMQP_UNDECIDED;
        }
        advance(w, ahead);
        at_minimum = ahead.constraint < 0;
        only_noise_is_free = false;
    }
    return ARMQP_UNDECIDED;
}
