#include "qp/primal.h"

#include "qp/round_off.h"
#include "qp/verify.h"

/* The checks treat every entry as exact, so round-off in place of a zero fails them. They are tried
 * with the entries under each of these relative sizes set to zero. Any pass is a proof. */
static const double DROP_TOLERANCES[] = {0, 1e-15, 1e-13, 1e-11, 1e-9};
enum { DROP_COUNT = sizeof DROP_TOLERANCES / sizeof *DROP_TOLERANCES };

static void drop_small(double *v, const double *unit, int count, double threshold) {
    for (int i = 0; i < count; i++)
        if (fabs(v[i]) <= threshold * unit[i]) v[i] = 0;
}

void certify_publish(const primal_state *w) {
    qp_solver *s = w->s;
    const balanced_qp *p = w->p;
    const basis *b = w->b;
    for (int j = 0; j < s->n; j++) {
        s->x[j] = clip(refinement_x(w->r, b, j) * p->unit[j], s->lb[j], s->ub[j]);
        s->face[j] = w->r->pinned[j] ? FREE : b->side[j];
    }
    for (int k = 0; k < s->m; k++) s->u[k] = 0, s->face[s->n + k] = b->side[p->n + k] != FREE;
    for (int i = 0; i < p->n - b->free; i++) {
        int k = b->working[i] - p->n;
        if (k < 0) continue;
        s->u[k] = (w->r->base_multiplier[p->n + k] + b->multipliers[i]) * p->row_scale[k];
        if (k >= s->equalities) s->u[k] = smaller(s->u[k], 0);
    }
}

bool certify_point(primal_state *w, double tol, bool optimal) {
    qp_solver *s = w->s;
    const balanced_qp *p = w->p;
    double x_size = larger(max_abs(w->b->x, p->n), w->peak_x);
    double multiplier_size = optimal ? larger(w->peak_multiplier, p->W_size * x_size) : 0;
    double x_error[padded(s->n)], *allowance = w->allowed_violation > 0 ? x_error : NULL;
    if (allowance) round_off_x_error(w, optimal, x_error);
    for (int i = 0; i < DROP_COUNT; i++) {
        certify_publish(w);
        drop_small(s->x, p->unit, s->n, DROP_TOLERANCES[i] * x_size);
        drop_small(s->u, p->row_scale, s->m,
                   optimal ? DROP_TOLERANCES[i] * multiplier_size : INFINITY);
        if (optimal ? verify_optimal(s, tol, allowance) : verify_feasible(s, tol, allowance))
            return true;
    }
    return false;
}

/* A sum under this share of its terms is meant to cancel. */
#define CANCELLATION_TOL 1e-7
/* A sum that nearly depends on earlier ones magnifies their rounding, so such sums come last. */
static const double PIVOT_THRESHOLDS[] = {1e-1, 1e-3, CANCELLATION_TOL};
enum { THRESHOLD_COUNT = sizeof PIVOT_THRESHOLDS / sizeof *PIVOT_THRESHOLDS };

/* A certificate needs some sums to cancel: u'A of multipliers, and W ray and A ray of a ray. The
 * method makes those small only against the largest entries. A polisher changes each entry of v by
 * a small share of itself, until each sum is small against its own terms. It does so by
 * Gram-Schmidt on the terms, and `done` holds an orthonormal row for each sum so far. */
typedef struct {
    double *v, *done;
    int length, count, most;
} polisher;

static void cancel(polisher *h, const double *coefficients, int step, double pivot) {
    int n = h->length;
    if (h->count == h->most) return;
    double *row = h->done + h->count * n, sum = 0, size = 0, square = 0;
    for (int j = 0; j < n; j++)
        row[j] = coefficients[j * step] * h->v[j], sum += row[j], size += fabs(row[j]);
    if (!(fabs(sum) < CANCELLATION_TOL * size)) return;
    for (int j = 0; j < n; j++) row[j] /= size;
    for (int i = 0; i < 2 * h->count; i++) {
        const double *earlier = h->done + i % h->count * n;
        double overlap = 0;
        for (int j = 0; j < n; j++) overlap += row[j] * earlier[j];
        for (int j = 0; j < n; j++) row[j] -= overlap * earlier[j];
    }
    for (int j = 0; j < n; j++) square += row[j] * row[j];
    if (square < pivot * pivot) return;
    for (int j = 0; j < n; j++) {
        h->v[j] -= h->v[j] * row[j] * (sum / size) / square;
        row[j] /= sqrt(square);
    }
    h->count++;
}

static void polish_multipliers(qp_solver *s) {
    polisher h = {s->u, s->B, s->m, .most = s->n};
    for (int round = 0; round < THRESHOLD_COUNT; round++)
        for (int j = 0; j < s->n; j++) cancel(&h, s->A + j, padded(s->n), PIVOT_THRESHOLDS[round]);
}

static void polish_ray(qp_solver *s, double *ray) {
    polisher h = {ray, s->W.inverse, s->n, .most = s->n};
    s->W.has_inverse = false;
    for (int round = 0; round < THRESHOLD_COUNT; round++) {
        for (int k = 0; k < s->m; k++) cancel(&h, row_of(s, k), 1, PIVOT_THRESHOLDS[round]);
        for (int j = 0; !s->W.is_diagonal && j < s->n; j++)
            cancel(&h, s->W.matrix + j * padded(s->n), 1, PIVOT_THRESHOLDS[round]);
    }
}

bool certify_infeasible(primal_state *w) {
    qp_solver *s = w->s;
    const balanced_qp *p = w->p;
    int row = w->blocked - p->n;
    for (int i = 0; i < DROP_COUNT && !out_of_time(&s->work); i++) {
        certify_publish(w);
        drop_small(s->u, p->row_scale, s->m, DROP_TOLERANCES[i] * w->peak_multiplier);
        if (row >= 0) s->u[row] = -copysign(p->row_scale[row], w->excess);
        if (verify_infeasible(s)) return true;
        polish_multipliers(s);
        if (verify_infeasible(s)) return true;
    }
    return false;
}

bool certify_unbounded(primal_state *w) {
    double *ray = w->s->ex, size = max_abs(w->b->direction, w->p->n);
    certify_publish(w);
    for (int i = 0; i < DROP_COUNT; i++) {
        for (int j = 0; j < w->s->n; j++) ray[j] = w->b->direction[j] * w->p->unit[j];
        drop_small(ray, w->p->unit, w->s->n, DROP_TOLERANCES[i] * size);
        if (verify_unbounded(w->s, ray)) return true;
        polish_ray(w->s, ray);
        if (verify_unbounded(w->s, ray)) return true;
    }
    return false;
}
