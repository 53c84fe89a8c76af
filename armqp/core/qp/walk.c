/* The walk first repairs broken constraints one at a time, keeping those that hold; one that cannot
 * be repaired gives a proof of infeasibility. It then lowers the cost from face to face; a flat
 * descent with nothing in its way gives a proof of unboundedness. */
#include "qp/walk.h"

#include "qp/sharpen.h"
#include "qp/verdict.h"

/* Thresholds, each relative to the natural size of what it judges. */
#define BROKEN 1e-13 /* a constraint is violated */
#define LEEWAY 2e-14 /* a step may overrun a constraint, to stop at a steeper one (Harris) */
#define FIRM 1e-13   /* a slope is more than rounding */
#define FAINT 4e-16  /* a slope may be more than rounding */

typedef struct {
    qp_solver *s;
    balanced_qp *p;
    basis *b;
    double parallel; /* under this rate, a constraint does not change along a direction */
    bool forgiving;
    int steps_left;
    double farthest, gradient_size; /* of x and of the cost's terms: the scale of their rounding */
    double feasible_size;           /* of x, before the cost had a say */
    int stalled;                    /* steps since x last moved */
} walker;

typedef struct {
    int constraint; /* -1 if the whole step is clear */
    double length;
    double steepest; /* the largest rate of any constraint ahead, for a direction of size 1 */
} obstruction;

static bool take_turn(walker *w) {
    if (w->steps_left-- <= 0 || spent(&w->s->work)) return false;
    w->s->work.face_solves++;
    return true;
}

/* At a degenerate corner, choosing the lowest index breaks cycles (Bland's rule). */
static bool by_lowest_index(const walker *w) { return w->stalled > 2 * w->p->n + 10; }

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
    obstruction found = {.constraint = -1, .length = limit};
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
    double best = 0, preference = by_lowest_index(w) ? 1e3 : 1;
    for (int k = 0; k < p->n + p->m; k++) {
        double rate = fabs(b->rate[k]);
        if (rate > preference * best && b->gap[k] / rate <= reach)
            best = rate, found.constraint = k, found.length = b->gap[k] / rate;
    }
    return found;
}

static void advance(walker *w, obstruction ahead) {
    balanced_qp *p = w->p;
    basis *b = w->b;
    bool moved = ahead.length * max_abs(b->direction, p->n) > BROKEN * max_abs(b->x, p->n);
    w->stalled = moved ? 0 : w->stalled + 1;
    add_scaled(b->x, ahead.length, b->direction, p->stride);
    w->farthest = larger(max_abs(b->x, p->n), w->farthest);
    int k = ahead.constraint;
    if (k >= 0) basis_hold(b, p, k, b->rate[k] > 0 ? AT_UPPER : AT_LOWER, 0);
}

/* The held constraint to let go of, whose multiplier is wrong by more than `threshold`, or -1. */
static int worst_multiplier(const walker *w, double threshold) {
    const basis *b = w->b;
    int found = -1;
    double worst = 0;
    for (int i = 0; i < w->p->n - b->free; i++) {
        int k = b->held[i];
        double wrong = b->side[k] * b->multipliers[i];
        if (w->p->low[k] == w->p->high[k] || !(wrong > threshold)) continue;
        if (found < 0 || (by_lowest_index(w) ? k < b->held[found] : wrong > worst))
            worst = wrong, found = i;
    }
    return found;
}

static double largest_multiplier(const walker *w) {
    return max_abs(w->b->multipliers, w->p->n - w->b->free);
}

/* Point `direction` downhill, and return how steeply. */
static double turn_downhill(walker *w) {
    double *d = w->b->direction, slope = dot(d, w->b->gradient, w->p->stride);
    for (int j = 0; slope > 0 && j < w->p->n; j++) d[j] = -d[j];
    return fabs(slope);
}

/* Hand x, the face and the multipliers back in the caller's units. */
static void publish(const walker *w) {
    qp_solver *s = w->s;
    const balanced_qp *p = w->p;
    const basis *b = w->b;
    for (int j = 0; j < s->n; j++) {
        double x = !b->side[j] ? b->x[j] : b->side[j] == AT_LOWER ? p->low[j] : p->high[j];
        s->x[j] = clip(x * p->unit[j], s->lb[j], s->ub[j]);
        s->face[j] = b->side[j];
    }
    for (int k = 0; k < s->m; k++) s->u[k] = 0, s->face[s->n + k] = b->side[p->n + k] != FREE;
    for (int i = 0; i < p->n - b->free; i++) {
        int k = b->held[i] - p->n;
        if (k < 0) continue;
        s->u[k] = b->multipliers[i] * p->row_scale[k];
        if (k >= s->equalities) s->u[k] = smaller(s->u[k], 0);
    }
}

/* The checks take every entry at its word, so rounding left in place of a zero fails them. They are
 * tried with ever more of the smallest entries cleared; any one that passes is a proof. */
static const double SPECKS[] = {0, 1e-15, 1e-13, 1e-11, 1e-9};
enum { CLEANINGS = sizeof SPECKS / sizeof *SPECKS };

static void clear_specks(double *v, const double *unit, int count, double speck) {
    for (int i = 0; i < count; i++)
        if (fabs(v[i]) <= speck * unit[i]) v[i] = 0;
}

/* Far along a flat direction, the cost's own rounding swamps a slope that may have no end. */
static bool lost_in_rounding(const walker *w) {
    const balanced_qp *p = w->p;
    const double *x = w->b->x;
    double spread = abs_dot(x, p->root_diagonal, p->stride), gain = -dot(p->q, x, p->stride);
    return max_abs(x, p->n) > 1e3 * w->feasible_size && gain > 0 && gain < FIRM * spread * spread;
}

/* Data can hold rounding in place of a zero, as in 0 <= x <= -1e-17. Where a row misses by no more
 * than that, in units that bring the problem's entries near 1, move the row to meet x. */
static void forgive_rounding(walker *w) {
    qp_solver *s = w->s;
    double rounding = BROKEN * smaller(max_abs(w->b->x, w->p->n), 1e2);
    verdict_feasible(s, 0);
    for (int k = 0; k < s->m; k++) {
        double miss = k < s->equalities || s->u[k] != 0 ? s->Fu[k] : larger(s->Fu[k], 0);
        if (fabs(miss) * w->p->row_scale[k] <= rounding) s->c[k] += miss;
    }
}

static bool point_passes(walker *w, bool optimal) {
    qp_solver *s = w->s;
    double x_size = larger(max_abs(w->b->x, w->p->n), w->farthest);
    double force = larger(larger(largest_multiplier(w), w->gradient_size), w->p->W_size * x_size);
    for (int i = 0; i < CLEANINGS; i++) {
        publish(w);
        clear_specks(s->x, w->p->unit, s->n, SPECKS[i] * x_size);
        clear_specks(s->u, w->p->row_scale, s->m, optimal ? SPECKS[i] * force : INFINITY);
        if (w->forgiving) forgive_rounding(w);
        if (optimal ? verdict_optimal(s, s->options.tol) : verdict_feasible(s, s->options.tol))
            return true;
    }
    return false;
}

static bool proves_infeasible(walker *w, int k, double excess) {
    qp_solver *s = w->s;
    balanced_qp *p = w->p;
    for (int i = 0; i < CLEANINGS; i++) {
        publish(w);
        if (k >= p->n) s->u[k - p->n] = -copysign(p->row_scale[k - p->n], excess);
        clear_specks(s->u, p->row_scale, s->m, SPECKS[i] * larger(largest_multiplier(w), 1));
        if (verdict_infeasible(s)) return true;
        sharpen_multipliers(s);
        if (verdict_infeasible(s)) return true;
    }
    return false;
}

/* Constraint k can get no closer to its range. Within the tolerance, widen the range to meet it. */
static qp_status concede(walker *w, int k, double excess) {
    balanced_qp *p = w->p;
    double *x = w->b->x, value = along(p, k, x);
    double size = k < p->n ? 0 : abs_dot(p->A + (k - p->n) * p->stride, x, p->stride);
    double noise = 10 * BROKEN * (1 + largest_multiplier(w)) * max_abs(x, p->n);
    if (fabs(excess) > noise + 0.5 * w->s->options.tol * size)
        return proves_infeasible(w, k, excess) ? QP_INFEASIBLE : QP_UNDECIDED;
    p->low[k] = smaller(value, p->low[k]);
    p->high[k] = larger(value, p->high[k]);
    return QP_SOLVED;
}

/* Bring constraint k into its range, breaking none that holds. QP_SOLVED means done. */
static qp_status repair(walker *w, int k) {
    balanced_qp *p = w->p;
    basis *b = w->b;
    b->curved = 0;
    while (take_turn(w)) {
        double excess = violation(w, k, max_abs(b->x, p->n));
        if (excess == 0) return QP_SOLVED;
        clear(b->gradient, p->stride);
        if (k < p->n)
            b->gradient[k] = copysign(1, excess);
        else
            add_scaled(b->gradient, copysign(1, excess), p->A + (k - p->n) * p->stride, p->stride);

        double free_slope = basis_resolve(b, p);
        double noise = w->parallel + 1e-2 * FIRM * largest_multiplier(w);
        if (free_slope > noise) {
            basis_turn_to_gradient(b, p);
        } else {
            int position = worst_multiplier(w, noise);
            if (position < 0) return concede(w, k, excess);
            basis_release(b, p, position);
        }
        copy(b->direction, b->Q, p->stride);
        double slope = turn_downhill(w);
        if (slope <= w->parallel) continue;
        obstruction ahead = look_ahead(w, fabs(excess) / slope, true);
        advance(w, ahead);
        if (ahead.constraint < 0) basis_hold(b, p, k, excess > 0 ? AT_UPPER : AT_LOWER, 0);
        if (b->side[k]) return QP_SOLVED;
    }
    return QP_UNDECIDED;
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
    return w->gradient_size = size;
}

static bool proves_unbounded(walker *w) {
    double *ray = w->s->ex, size = max_abs(w->b->direction, w->p->n);
    publish(w);
    for (int i = 0; i < CLEANINGS; i++) {
        for (int j = 0; j < w->s->n; j++) ray[j] = w->b->direction[j] * w->p->unit[j];
        clear_specks(ray, w->p->unit, w->s->n, SPECKS[i] * size);
        if (verdict_unbounded(w->s, ray)) return true;
        sharpen_ray(w->s, ray);
        if (verdict_unbounded(w->s, ray)) return true;
    }
    return false;
}

/* Open a direction that is steeper than `threshold`: along the face if there is one, else off it.
 */
static bool open_direction(walker *w, double free_slope, double threshold) {
    if (free_slope > threshold) {
        basis_turn_to_gradient(w->b, w->p);
        return true;
    }
    int position = worst_multiplier(w, threshold);
    if (position >= 0) basis_release(w->b, w->p, position);
    return position >= 0;
}

/* From a feasible x, lower the cost until no face is better. QP_SOLVED means done. */
static qp_status descend(walker *w) {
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
        double firm = FIRM * larger(larger(size, largest_multiplier(w)),
                                    1e-2 * p->W_size * max_abs(b->x, p->n));
        int free_before = b->free;
        if (!open_direction(w, free_slope, firm) &&
            !(faint_left-- > 0 && open_direction(w, free_slope, FAINT * size)))
            return QP_SOLVED;

        double curvature = basis_explore(b, p), slope = turn_downhill(w);
        obstruction ahead = look_ahead(w, curvature > 0 ? slope / curvature : INFINITY, false);
        if (curvature == 0) {
            if (slope > firm && ahead.steepest < 1e2 * w->parallel && proves_unbounded(w))
                return QP_UNBOUNDED;
            if (slope > firm && ahead.constraint < 0) return QP_UNDECIDED;
            if (slope <= firm) {
                only_noise_is_free |= b->free == free_before;
                continue;
            }
        }
        advance(w, ahead);
        at_minimum = ahead.constraint < 0;
        only_noise_is_free = false;
    }
    return QP_UNDECIDED;
}

static qp_status repair_all(walker *w) {
    qp_status status = QP_SOLVED;
    for (int k; status == QP_SOLVED && (k = most_broken(w)) >= 0;) status = repair(w, k);
    return status;
}

static qp_status walk_once(qp_solver *s, int attempt) {
    /* What rounding hides in one set of units may be plain in the other, or to a finer eye. */
    bool trust_units = (attempt % 2 == 0) == (s->leeway > 0), late = attempt >= 2;
    double parallel = late ? 1e-13 : 1e-11;
    balanced_qp *p = &s->balanced;
    balanced_load(p, s, trust_units);
    walker w = {
        s, p, &s->basis, parallel, late && !trust_units, .steps_left = 200 + 30 * (p->n + p->m)};
    basis_clear(w.b, p);
    for (int k = 0; k < p->n + p->m && !out_of_time(&s->work); k++)
        if (p->low[k] == p->high[k]) basis_hold(w.b, p, k, AT_UPPER, parallel);
    basis_snap(w.b, p);
    /* Later passes clear the rounding that the steps have gathered. */
    bool feasible = s->soft;
    for (int pass = 0; pass < 4; pass++) {
        qp_status status = repair_all(&w);
        if (status == QP_SOLVED && !feasible) feasible = point_passes(&w, false);
        if (status == QP_SOLVED && feasible) {
            if (w.gradient_size == 0) w.feasible_size = max_abs(w.b->x, p->n);
            status = descend(&w);
            if (status == QP_SOLVED && lost_in_rounding(&w)) status = QP_UNDECIDED;
            if (status == QP_SOLVED && pass > 0 && point_passes(&w, true)) return QP_SOLVED;
        }
        if (status != QP_SOLVED) {
            if (status == QP_UNDECIDED) publish(&w);
            return status;
        }
        basis_snap(w.b, p);
    }
    return QP_UNDECIDED;
}

qp_status walk(qp_solver *s) {
    qp_status status = QP_UNDECIDED;
    for (int attempt = 0; attempt < 4 && status == QP_UNDECIDED && !spent(&s->work); attempt++)
        status = walk_once(s, attempt);
    return status;
}
