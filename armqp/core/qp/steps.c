#include "qp/steps.h"

#include "qp/certify.h"

#define LEEWAY                                                                                  \
    2e-14           /* of x: a step may overrun a constraint, to stop at a steeper one (Harris) \
                     */
#define FAINT 4e-16 /* of the gradient: a slope may be more than rounding */
/* Of x: how far apart the limits at a degenerate corner are moved. Half of the digits, so that it
 * is as far above rounding as it is below the data. */
#define PERTURBATION 1e-8
#define GOLDEN_RATIO 1.618033988749895

typedef struct {
    int constraint; /* -1 if the whole step is clear */
    double length;
    double limit;    /* the length that was asked for */
    double steepest; /* the largest rate of any constraint ahead, for a direction of size 1 */
} obstruction;

static bool take_turn(walker *w) {
    if (w->steps_left-- <= 0 || spent(&w->s->work)) return false;
    w->s->work.face_solves++;
    return true;
}

/* How far constraint k is outside its range: negative below it, zero if only by rounding. */
static double violation(const walker *w, int k, double x_size) {
    double value = along(w->p, k, w->b->x);
    double excess = value - clip(value, w->p->low[k], w->p->high[k]);
    return fabs(excess) > BROKEN * x_size ? excess : 0;
}

static int most_broken(const walker *w) {
    double x_size = max_abs(w->b->x, w->p->n), worst = 0;
    int found = -1;
    for (int k = 0; k < w->p->n + w->p->m; k++) {
        double excess = w->b->side[k] ? 0 : fabs(violation(w, k, x_size));
        if (excess > worst) worst = excess, found = k;
    }
    return found;
}

HOT static obstruction look_ahead(const walker *w, double limit, bool ignore_broken) {
    const balanced_qp *p = w->p;
    basis *b = w->b;
    double x_size = max_abs(b->x, p->n), size = max_abs(b->direction, p->n), reach = limit;
    obstruction found = {.constraint = -1, .length = limit, .limit = limit};
    for (int k = 0; k < p->n + p->m; k++) {
        double rate = b->side[k] ? 0 : along(p, k, b->direction);
        b->gap[k] = INFINITY, b->rate[k] = rate;
        if (!(fabs(rate) > w->parallel * size)) continue;
        double value = along(p, k, b->x), gap = rate > 0 ? p->high[k] - value : value - p->low[k];
        if (isinf(gap) || (ignore_broken && gap < -BROKEN * x_size)) continue;
        b->gap[k] = larger(gap, 0);
        reach = smaller(larger(gap + LEEWAY * x_size, 0) / fabs(rate), reach);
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

/* Where more constraints meet than there are variables, steps of no length can cycle. Moving each
 * limit out by a different amount parts the corner. The next shift moves them back. */
static void perturb(walker *w, double size) {
    balanced_qp *p = w->p;
    for (int k = 0; k < p->n + p->m; k++) {
        if (w->b->side[k] || p->low[k] == p->high[k]) continue;
        double room = PERTURBATION * size * (1 + fmod(k * GOLDEN_RATIO, 1));
        p->low[k] -= room;
        p->high[k] += room;
    }
    w->stalled = 0;
    w->perturbed = true;
}

static void advance(walker *w, obstruction ahead) {
    balanced_qp *p = w->p;
    basis *b = w->b;
    double size = max_abs(b->direction, p->n);
    w->stalled = ahead.length * size > BROKEN * max_abs(b->x, p->n) ? 0 : w->stalled + 1;
    add_scaled(b->x, ahead.length, b->direction, p->stride);
    double x_size = max_abs(b->x, p->n);
    w->farthest = larger(x_size, w->farthest);
    int k = ahead.constraint;
    if (k >= 0) basis_hold(b, p, k, b->rate[k] > 0 ? AT_UPPER : AT_LOWER, 0);
    if (w->stalled > 2 * p->n + 10)
        perturb(w, x_size > 0 ? x_size : isfinite(ahead.limit) ? ahead.limit * size : 1);
}

/* The held constraint to let go of, whose multiplier is wrong by more than `threshold`, or -1.
 * `force` is NULL, or has the part of each multiplier that the gradient leaves out. */
static int worst_multiplier(const walker *w, double threshold, const double *force) {
    const basis *b = w->b;
    int found = -1;
    double worst = threshold;
    for (int i = 0; i < w->p->n - b->free; i++) {
        int k = b->held[i];
        double wrong = b->side[k] * (b->multipliers[i] + (force ? force[k] : 0));
        if (w->p->low[k] != w->p->high[k] && wrong > worst) worst = wrong, found = i;
    }
    return found;
}

/* Point `direction` downhill, and return how steeply. */
static double turn_downhill(walker *w) {
    double *d = w->b->direction, slope = dot(d, w->b->gradient, w->p->stride);
    for (int j = 0; slope > 0 && j < w->p->n; j++) d[j] = -d[j];
    return fabs(slope);
}

/* Constraint k can get no closer to its range. Within the tolerance, widen the range to meet it. */
static armqp_status concede(walker *w, int k, double excess) {
    balanced_qp *p = w->p;
    double *x = w->b->x, value = along(p, k, x);
    double size = k < p->n ? 0 : refinement_terms(w->r, p, w->b, k);
    double noise = 10 * BROKEN * (1 + largest_multiplier(w)) * max_abs(x, p->n);
    double tol = w->s->options.tol;
    if (fabs(excess) > noise + 0.5 * tol * size) {
        if (refinement_give_way(w->r, p, w->b, k, excess, tol)) return ARMQP_SOLVED;
        if (fabs(excess) > w->forgivable) {
            w->blocked = k;
            w->excess = excess;
            return ARMQP_INFEASIBLE;
        }
    }
    p->low[k] = smaller(value, p->low[k]);
    p->high[k] = larger(value, p->high[k]);
    return ARMQP_SOLVED;
}

/* Bring constraint k into its range, breaking none that holds. ARMQP_SOLVED means done. */
static armqp_status repair(walker *w, int k) {
    balanced_qp *p = w->p;
    basis *b = w->b;
    b->curved = 0;
    while (take_turn(w)) {
        double excess = violation(w, k, max_abs(b->x, p->n));
        if (excess == 0) return ARMQP_SOLVED;
        clear(b->gradient, p->stride);
        add_normal(p, k, copysign(1, excess), b->gradient);

        double free_slope = basis_resolve(b, p);
        double noise = w->parallel + 1e-2 * FIRM * largest_multiplier(w);
        if (free_slope > noise) {
            basis_turn_to_gradient(b, p);
        } else {
            int position = worst_multiplier(w, noise, NULL);
            if (position < 0) return concede(w, k, excess);
            refinement_release(w->r, w->p, w->b, position);
        }
        copy(b->direction, b->Q, p->stride);
        double slope = turn_downhill(w);
        if (slope <= w->parallel) continue;
        obstruction ahead = look_ahead(w, fabs(excess) / slope, true);
        advance(w, ahead);
        if (ahead.constraint < 0) basis_hold(b, p, k, excess > 0 ? AT_UPPER : AT_LOWER, 0);
        if (b->side[k]) return ARMQP_SOLVED;
    }
    return ARMQP_UNDECIDED;
}

armqp_status steps_repair(walker *w) {
    armqp_status status = ARMQP_SOLVED;
    for (int k; status == ARMQP_SOLVED && (k = most_broken(w)) >= 0;) status = repair(w, k);
    return status;
}

/* Set the cost's gradient at x, and return the size of its terms. */
HOT static double update_gradient(walker *w) {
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

/* Open a direction that is steeper than `threshold`: along the face if there is one, else off it.
 */
static bool open_direction(walker *w, double free_slope, double threshold) {
    if (free_slope > threshold) {
        basis_turn_to_gradient(w->b, w->p);
        return true;
    }
    int position = worst_multiplier(w, threshold, w->r->force);
    if (position < 0) return false;
    int k = w->b->held[position];
    add_normal(w->p, k, w->r->force[k], w->b->gradient);
    refinement_release(w->r, w->p, w->b, position);
    return true;
}

armqp_status steps_descend(walker *w) {
    balanced_qp *p = w->p;
    basis *b = w->b;
    /* Faint slopes matter when W is nearly singular, but may be noise: follow only so many. */
    int faint_left = 2 * p->n;
    bool at_minimum = false, only_noise_is_free = false;
    while (take_turn(w)) {
        double size = update_gradient(w);
        if (!at_minimum && b->curved > 0) {
            basis_newton(b, p);
            obstruction ahead = look_ahead(w, 1, false);
            advance(w, ahead);
            if (ahead.constraint >= 0) continue;
            size = update_gradient(w);
        }
        at_minimum = true;

        double free_slope = basis_resolve(b, p);
        if (only_noise_is_free) free_slope = 0;
        w->strongest = larger(size, largest_multiplier(w));
        double firm = FIRM * larger(w->strongest, 1e-2 * p->W_size * max_abs(b->x, p->n));
        int free_before = b->free;
        if (!open_direction(w, free_slope, firm) &&
            !(faint_left-- > 0 && open_direction(w, free_slope, FAINT * size)))
            return ARMQP_SOLVED;

        double curvature = basis_explore(b, p), slope = turn_downhill(w);
        if (curvature == 0 && slope <= firm) {
            only_noise_is_free |= b->free == free_before;
            continue;
        }
        if (curvature == 0 && refinement_pin(w->r, p, b, slope)) {
            at_minimum = false;
            continue;
        }
        obstruction ahead = look_ahead(w, curvature > 0 ? slope / curvature : INFINITY, false);
        if (curvature == 0) {
            if (ahead.steepest < 1e2 * w->parallel && certify_unbounded(w)) return ARMQP_UNBOUNDED;
            if (ahead.constraint < 0) return ARMQP_UNDECIDED;
        }
        advance(w, ahead);
        at_minimum = ahead.constraint < 0;
        only_noise_is_free = false;
    }
    return ARMQP_UNDECIDED;
}
