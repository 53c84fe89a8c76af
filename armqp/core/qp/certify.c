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

static bool point_passes(primal_state *w, double tol, bool optimal) {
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

bool certify_feasible(primal_state *w) { return point_passes(w, w->s->options.tol, false); }

bool certify_optimal(primal_state *w, double tol) { return point_passes(w, tol, true); }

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
