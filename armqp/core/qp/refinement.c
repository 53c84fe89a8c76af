#include "qp/refinement.h"

/* A residual under this share of its own terms is their rounding, and is not worked on. The sums of
 * a certificate must cancel more closely than the conditions at a point must hold. */
#define POINT_ROUNDING 1e-13
#define CERTIFICATE_ROUNDING 2e-15
/* A factor on the tolerance of slopes and violations, since a shift's residuals add up in them. */
#define ACCUMULATION 4
/* An entry under this share of the largest is no pivot: it would cost the basis too many digits,
 * and may itself be rounding. */
#define MIN_BASIS_PIVOT 1e-7

void refinement_init(refinement *r, arena *a, int max_n, int max_m) {
    TAKE_EACH(a, padded(max_n), &r->q, &r->origin, &r->gradient_size);
    TAKE_EACH(a, max_n + max_m, &r->low, &r->high, &r->base_multiplier);
    r->pinned = TAKE(a, bool, max_n);
}

void refinement_begin(refinement *r, const balanced_qp *p) {
    int constraints = p->n + p->m;
    r->rounding = POINT_ROUNDING;
    copy(r->q, p->q, p->stride);
    copy(r->low, p->low, constraints);
    copy(r->high, p->high, constraints);
    clear(r->origin, p->stride);
    clear(r->gradient_size, p->stride);
    clear(r->base_multiplier, constraints);
    memset(r->pinned, false, (size_t)p->n);
}

double refinement_x(const refinement *r, const basis *b, int j) {
    if (b->side[j] && !r->pinned[j]) return b->side[j] < 0 ? r->low[j] : r->high[j];
    return clip(r->origin[j] + b->x[j], r->low[j], r->high[j]);
}

double refinement_size(const refinement *r, const balanced_qp *p, const basis *b) {
    double size = 0;
    for (int j = 0; j < p->n; j++) size = larger(fabs(refinement_x(r, b, j)), size);
    return size;
}

double refinement_terms(const refinement *r, const balanced_qp *p, const basis *b, int k) {
    return size_along(p, k, r->origin) + size_along(p, k, b->x);
}

static double unless_rounding(const refinement *r, double residual, double size) {
    return fabs(residual) > r->rounding * size ? residual : 0;
}

/* An inequality's multiplier counts only if it has the right sign. */
static double if_dual_feasible(const refinement *r, const basis *b, int k, double base_multiplier) {
    return r->low[k] == r->high[k] || b->side[k] * base_multiplier < 0 ? base_multiplier : 0;
}

static void shift_limits(refinement *r, balanced_qp *p, const basis *b) {
    for (int k = 0; k < p->n + p->m; k++) {
        double value = along(p, k, r->origin);
        double size = k < p->n ? 0 : size_along(p, k, r->origin); /* a bound's residual is exact */
        p->low[k] = unless_rounding(r, r->low[k] - value, size);
        p->high[k] = unless_rounding(r, r->high[k] - value, size);
        /* An inactive row without slack gets a little, or each would cost a phase-one step. */
        if (!b->side[k] && p->high[k] == 0) p->high[k] = 0.1 * r->rounding * size;
    }
}

static void shift_gradient(refinement *r, balanced_qp *p, const basis *b) {
    for (int j = 0; j < p->n; j++) {
        const double *row = p->W + j * p->stride;
        p->q[j] = r->q[j] + dot(row, r->origin, p->stride);
        r->gradient_size[j] = fabs(r->q[j]) + abs_dot(row, r->origin, p->stride);
    }
    for (int k = 0; k < p->m; k++) {
        double base_multiplier = r->base_multiplier[p->n + k];
        for (int j = 0; base_multiplier != 0 && j < p->n; j++) {
            p->q[j] -= base_multiplier * p->A[k * p->stride + j];
            r->gradient_size[j] += fabs(base_multiplier * p->A[k * p->stride + j]);
        }
    }
    for (int j = 0; j < p->n; j++) {
        r->base_multiplier[j] = b->side[j] ? if_dual_feasible(r, b, j, p->q[j]) : 0;
        p->q[j] = unless_rounding(r, p->q[j] - r->base_multiplier[j], r->gradient_size[j]);
    }
}

void refinement_shift(refinement *r, balanced_qp *p, basis *b, bool has_multipliers) {
    for (int j = 0; j < p->n; j++) r->origin[j] = refinement_x(r, b, j);
    clear(b->x, p->stride);
    for (int i = 0; has_multipliers && i < p->n - b->free; i++) {
        int k = b->working[i];
        r->base_multiplier[k] =
            if_dual_feasible(r, b, k, r->base_multiplier[k] + b->multipliers[i]);
    }
    for (int i = p->n - b->free - 1; i >= 0; i--)
        if (b->working[i] < p->n && r->pinned[b->working[i]]) basis_drop(b, p, i);
    memset(r->pinned, false, (size_t)p->n);
    shift_limits(r, p, b);
    shift_gradient(r, p, b);
}

bool refinement_pin(refinement *r, balanced_qp *p, basis *b, double slope) {
    int source = 0;
    double least_pivot = MIN_BASIS_PIVOT * max_abs(b->direction, p->n), most = 0, size = 0;
    for (int j = 0; j < p->n; j++) {
        if (fabs(b->direction[j]) < least_pivot) continue;
        double terms = fabs(b->direction[j]) * r->gradient_size[j];
        if (terms > most) most = terms, source = j;
        size += terms;
    }
    if (!(slope <= ACCUMULATION * r->rounding * size)) return false;
    p->low[source] = p->high[source] = b->x[source];
    return r->pinned[source] = basis_add(b, p, source, 1, 0);
}

bool refinement_relax(refinement *r, balanced_qp *p, basis *b, int k, double excess, double tol) {
    int source = -1;
    double most = refinement_terms(r, p, b, k), size = most;
    for (int i = 0; i < p->n - b->free; i++) {
        if (fabs(b->multipliers[i]) < MIN_BASIS_PIVOT) continue;
        double terms = fabs(b->multipliers[i]) * refinement_terms(r, p, b, b->working[i]);
        if (terms > most) most = terms, source = i;
        size += terms;
    }
    double allowed = larger(ACCUMULATION * r->rounding * size, tol * most / ACCUMULATION);
    if (source < 0 || !(fabs(excess) <= allowed)) return false;
    /* Twice what is needed, or the next such vertex would undo this one's widening. */
    widen(p, b->working[source], 2 * fabs(excess / b->multipliers[source]));
    refinement_drop(r, p, b, source);
    return true;
}

void refinement_minimise_violation(refinement *r, balanced_qp *p, const basis *b, int aim,
                                   int side) {
    clear(p->W, p->n * p->stride);
    clear(p->root_diagonal, p->stride);
    p->W_size = 0;
    clear(r->q, p->stride);
    add_normal(p, aim, side, r->q);
    clear(r->base_multiplier, p->n + p->m);
    r->rounding = CERTIFICATE_ROUNDING;
    r->low[aim] = -INFINITY;
    r->high[aim] = INFINITY;
    double noise = POINT_ROUNDING * max_abs(b->x, p->n);
    for (int k = 0; k < p->n + p->m; k++) {
        if (b->side[k]) continue;
        double value = along(p, k, b->x);
        if (value < p->low[k] - noise) r->low[k] = -INFINITY;
        if (value > p->high[k] + noise) r->high[k] = INFINITY;
    }
}

void refinement_drop(refinement *r, balanced_qp *p, basis *b, int position) {
    int k = b->working[position];
    add_normal(p, k, r->base_multiplier[k], p->q);
    r->base_multiplier[k] = 0;
    basis_drop(b, p, position);
}
