#include "qp/verify.h"

#include "qp/lvi.h"

#include <float.h>

/* A sum under this share of its terms is their rounding, and counts as zero in a certificate. */
#define ZERO_SUM_TOL 1e-14
/* A certificate's strict inequality must hold by this share of its terms, to rule out round-off. */
#define STRICTNESS 1e-13
/* In a row's tolerance, x counts for at most this many times the size that the rows imply. */
#define MAX_X_OVER_DATA 1e2

/* Under this, the rounding of a number underflows, and sums no longer cancel. */
#define UNDERFLOW (DBL_MIN / DBL_EPSILON)

static bool within(double miss, double allowed) {
    return miss <= allowed + UNDERFLOW && isfinite(allowed);
}

bool verify_feasible(qp_solver *s, double tol, const double *x_error) {
    for (int j = 0; j < s->n; j++) s->x[j] = clip(s->x[j], s->lb[j], s->ub[j]);
    for (int k = s->equalities; k < s->m; k++) s->u[k] = smaller(s->u[k], 0);
    s->residual = lvi_residual(s);
    for (int k = 0; k < s->m; k++) {
        double allowed = tol * s->size_u[k] + s->leeway;
        if (x_error) allowed += abs_dot(row_of(s, k), x_error, padded(s->n));
        double miss = k < s->equalities || s->u[k] != 0 ? fabs(s->Fu[k]) : s->Fu[k];
        if (!within(miss, allowed)) return false;
    }
    return true;
}

bool verify_optimal(qp_solver *s, double tol, const double *x_error) {
    if (!verify_feasible(s, tol, x_error)) return false;
    for (int j = 0; j < s->n; j++) {
        double miss = s->Fx[j];
        if (s->x[j] == s->lb[j]) miss = smaller(0, miss);
        if (s->x[j] == s->ub[j]) miss = larger(0, miss);
        if (!within(fabs(miss), tol * s->size_x[j] + s->leeway * s->W.diagonal[j])) return false;
    }
    return true;
}

bool verify_stationary(const qp_solver *s, double tol) {
    double size = 0, left = 0;
    for (int j = 0; j < s->n; j++) {
        double miss = s->face[j] ? larger(s->face[j] * s->Fx[j], 0) : fabs(s->Fx[j]);
        if (s->lb[j] == s->ub[j]) continue;
        if (!s->face[j]) miss += 0.1 * ZERO_SUM_TOL * s->size_x[j];
        size += s->W.diagonal[j] * s->x[j] * s->x[j];
        left += s->W.inverse_diagonal[j] * miss * miss;
    }
    return left <= tol * tol * size && isfinite(size);
}

bool verify_strict_slack(const qp_solver *s) {
    int n = s->n, stride = padded(n);
    double energy = 0, x_error[stride];
    for (int j = 0; j < n; j++) energy += s->W.diagonal[j] * s->x[j] * s->x[j];
    clear(x_error, stride);
    for (int j = 0; j < n; j++) {
        if (s->face[j]) continue;
        x_error[j] = 10 * STRICTNESS * sqrt(energy / s->W.diagonal[j]);
        if (smaller(s->x[j] - s->lb[j], s->ub[j] - s->x[j]) < x_error[j]) return false;
    }
    for (int k = s->equalities; k < s->m; k++)
        if (!s->face[n + k] && -s->Fu[k] < abs_dot(s->A + k * stride, x_error, stride))
            return false;
    return true;
}

bool verify_rows_consistent(const qp_solver *s, double tol) {
    int n = s->n, stride = padded(n);
    double unit[n], reach = 0;
    for (int j = 0; j < n; j++) {
        unit[j] = s->W.diagonal[j] > 0 ? 1 / sqrt(s->W.diagonal[j]) : 0;
        if (s->face[j] && unit[j] > 0) reach = larger(fabs(s->x[j]) / unit[j], reach);
    }
    for (int k = 0; k < s->m; k++) {
        double length = 0;
        if (k >= s->equalities && s->Fu[k] < -tol * s->size_u[k]) continue;
        for (int j = 0; j < n; j++) length += fabs(s->A[k * stride + j]) * unit[j];
        if (length > 0) reach = larger(fabs(s->c[k]) / length, reach);
    }
    for (int k = 0; k < s->m; k++) {
        double size = fabs(s->c[k]), miss = k < s->equalities ? fabs(s->Fu[k]) : s->Fu[k];
        for (int j = 0; j < n; j++) {
            /* Rows and bounds that all pass through zero cannot contradict each other. */
            double most = reach > 0 ? MAX_X_OVER_DATA * reach * unit[j] : INFINITY;
            size += fabs(s->A[k * stride + j]) * smaller(fabs(s->x[j]), most);
        }
        if (!within(miss + 0.1 * ZERO_SUM_TOL * s->size_u[k], tol * size)) return false;
    }
    return true;
}

/* Any feasible x has u'Ax >= u'c. Show that the box's largest u'Ax is smaller. */
bool verify_infeasible(const qp_solver *s) {
    int stride = padded(s->n);
    double gap = 0, gap_size = 0;
    for (int k = 0; k < s->m; k++) {
        if ((k >= s->equalities && s->u[k] > 0) || (s->u[k] != 0 && s->eps[k] > 0)) return false;
        gap += s->u[k] * s->c[k];
        gap_size += fabs(s->u[k] * s->c[k]);
    }
    for (int j = 0; j < s->n; j++) {
        double entry = 0, size = 0;
        for (int k = 0; k < s->m; k++) {
            double term = s->u[k] * s->A[k * stride + j];
            entry += term, size += fabs(term);
        }
        double x = fabs(entry) <= ZERO_SUM_TOL * size ? s->x[j] : entry > 0 ? s->ub[j] : s->lb[j];
        gap -= entry * x;
        gap_size += size * fabs(x);
    }
    return gap > STRICTNESS * gap_size;
}

bool verify_unbounded(const qp_solver *s, const double *ray) {
    int n = s->n, stride = padded(n);
    for (int k = 0; k < s->m; k++) {
        double rate = dot(s->A + k * stride, ray, stride);
        if (k < s->equalities) rate = fabs(rate);
        if (!within(rate, ZERO_SUM_TOL * abs_dot(s->A + k * stride, ray, stride))) return false;
    }
    for (int j = 0; j < n; j++) {
        if (ray[j] != 0 && isfinite(ray[j] > 0 ? s->ub[j] : s->lb[j])) return false;
        double curvature = 0, size = 0;
        for (int i = 0; i < n; i++) {
            double term = weighting_entry(&s->W, j, i) * ray[i];
            curvature += term, size += fabs(term);
        }
        if (!within(fabs(curvature), ZERO_SUM_TOL * size)) return false;
    }
    return dot(s->q, ray, stride) < -STRICTNESS * abs_dot(s->q, ray, stride);
}
