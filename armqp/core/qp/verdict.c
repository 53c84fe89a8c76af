#include "qp/verdict.h"

#include "qp/lvi.h"

/* Relative size under which an entry of a certificate counts as zero. */
#define NEGLIGIBLE 1e-9

static double unit_of(const double *unit, int j) { return unit ? unit[j] : 1; }

static double point_size(const double *x, int n, const double *unit) {
    double size = 0;
    for (int j = 0; j < n; j++) size = larger(fabs(x[j]) / unit_of(unit, j), size);
    return size;
}

static double row_size(const double *row, int n, const double *unit) {
    double size = 0;
    for (int j = 0; j < n; j++) size = larger(fabs(row[j]) * unit_of(unit, j), size);
    return size;
}

static double weighting_size(const qp_solver *s, const double *unit) {
    double size = 0;
    for (int j = 0; j < s->n; j++)
        size = larger(s->W.diagonal[j] * unit_of(unit, j) * unit_of(unit, j), size);
    return size;
}

static bool within(double miss, double allowed) { return miss <= allowed && isfinite(allowed); }

static bool rows_hold(qp_solver *s, double tol, double rounding, const double *unit) {
    for (int j = 0; j < s->n; j++) s->x[j] = clip(s->x[j], s->lb[j], s->ub[j]);
    for (int k = s->equalities; k < s->m; k++) s->u[k] = smaller(s->u[k], 0);
    s->residual = lvi_residual(s);
    double reach = point_size(s->x, s->n, unit);
    /* A soft row's slack is a variable too, and its rounding spreads to the others. */
    for (int k = 0; k < s->m; k++) reach = larger(sqrt(s->eps[k]) * fabs(s->u[k]), reach);
    double force = max_abs(s->u, s->m);
    for (int k = 0; k < s->m; k++) {
        double miss = k < s->equalities || s->u[k] != 0 ? fabs(s->Fu[k]) : s->Fu[k];
        double noise =
            rounding * (reach * row_size(s->A + k * padded(s->n), s->n, unit) + s->eps[k] * force);
        if (!within(miss, tol * s->size_u[k] + noise)) return false;
    }
    return true;
}

bool verdict_optimal(qp_solver *s, double tol, double rounding, const double *unit) {
    if (!rows_hold(s, tol, rounding, unit)) return false;
    double largest = larger(row_size(s->size_x, s->n, unit),
                            1e-2 * weighting_size(s, unit) * point_size(s->x, s->n, unit));
    for (int j = 0; j < s->n; j++) {
        double miss = s->Fx[j];
        if (s->x[j] == s->lb[j]) miss = smaller(0, miss);
        if (s->x[j] == s->ub[j]) miss = larger(0, miss);
        if (!within(fabs(miss), tol * s->size_x[j] + rounding * largest / unit_of(unit, j)))
            return false;
    }
    return true;
}

/* Any feasible x has u'Ax >= u'c. Show that the box's largest u'Ax is smaller. */
bool verdict_infeasible(const qp_solver *s, const double *unit) {
    int stride = padded(s->n);
    double gap = 0, gap_size = 0, largest = 0;
    for (int k = 0; k < s->m; k++) {
        if (k >= s->equalities && s->u[k] > 0) return false;
        gap += s->u[k] * s->c[k];
        gap_size += fabs(s->u[k] * s->c[k]);
        largest = larger(fabs(s->u[k]) * row_size(s->A + k * stride, s->n, unit), largest);
    }
    for (int j = 0; j < s->n; j++) {
        double entry = 0;
        for (int k = 0; k < s->m; k++) entry += s->u[k] * s->A[k * stride + j];
        bool negligible = fabs(entry) * unit_of(unit, j) <= NEGLIGIBLE * largest;
        double best = entry * (negligible ? s->x[j] : entry > 0 ? s->ub[j] : s->lb[j]);
        gap -= best;
        gap_size += fabs(best);
    }
    return gap > 1e-14 * gap_size;
}

bool verdict_unbounded(qp_solver *s, const double *ray, const double *unit) {
    int n = s->n, stride = padded(n);
    clear(s->u, s->m);
    if (!rows_hold(s, s->options.tol, 1e-12, unit)) return false;
    double zero = NEGLIGIBLE * point_size(ray, n, unit);
    for (int k = 0; k < s->m; k++) {
        double rate = dot(s->A + k * stride, ray, stride);
        if (k < s->equalities) rate = fabs(rate);
        if (rate > zero * n * row_size(s->A + k * stride, n, unit)) return false;
    }
    double curvature = 0;
    for (int j = 0; j < n; j++) {
        double bound = ray[j] > 0 ? s->ub[j] : s->lb[j];
        if (fabs(ray[j]) > zero * unit_of(unit, j) && isfinite(bound)) return false;
        for (int i = 0; i < n; i++) curvature += ray[i] * weighting_entry(&s->W, i, j) * ray[j];
    }
    double length = point_size(ray, n, unit);
    bool flat = curvature <= 1e-14 * n * n * weighting_size(s, unit) * length * length;
    return flat && dot(s->q, ray, stride) < -1e-3 * zero * row_size(s->q, n, unit);
}
