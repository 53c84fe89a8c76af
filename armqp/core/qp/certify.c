#include "qp/certify.h"

#include "qp/sharpen.h"
#include "qp/speck.h"
#include "qp/verdict.h"

/* The checks take every entry at its word, so rounding left in place of a zero fails them. They are
 * tried with ever more of the smallest entries cleared; any one that passes is a proof. */
static const double SPECKS[] = {0, 1e-15, 1e-13, 1e-11, 1e-9};
enum { CLEANINGS = sizeof SPECKS / sizeof *SPECKS };

static void clear_specks(double *v, const double *unit, int count, double speck) {
    for (int i = 0; i < count; i++)
        if (fabs(v[i]) <= speck * unit[i]) v[i] = 0;
}

void certify_publish(const walker *w) {
    qp_solver *s = w->s;
    const balanced_qp *p = w->p;
    const basis *b = w->b;
    for (int j = 0; j < s->n; j++) {
        s->x[j] = clip(refinement_x(w->r, b, j) * p->unit[j], s->lb[j], s->ub[j]);
        s->face[j] = w->r->pinned[j] ? FREE : b->side[j];
    }
    for (int k = 0; k < s->m; k++) s->u[k] = 0, s->face[s->n + k] = b->side[p->n + k] != FREE;
    for (int i = 0; i < p->n - b->free; i++) {
        int k = b->held[i] - p->n;
        if (k < 0) continue;
        s->u[k] = (w->r->force[p->n + k] + b->multipliers[i]) * p->row_scale[k];
        if (k >= s->equalities) s->u[k] = smaller(s->u[k], 0);
    }
}

static bool point_passes(walker *w, double tol, bool optimal) {
    qp_solver *s = w->s;
    const balanced_qp *p = w->p;
    double x_size = larger(max_abs(w->b->x, p->n), w->farthest);
    double force = optimal ? larger(w->strongest, p->W_size * x_size) : 0;
    double x_error[padded(s->n)], *forgiven = w->forgivable > 0 ? x_error : NULL;
    if (forgiven) speck_sizes(w, optimal, x_error);
    for (int i = 0; i < CLEANINGS; i++) {
        certify_publish(w);
        clear_specks(s->x, p->unit, s->n, SPECKS[i] * x_size);
        clear_specks(s->u, p->row_scale, s->m, optimal ? SPECKS[i] * force : INFINITY);
        if (optimal ? verdict_optimal(s, tol, forgiven) : verdict_feasible(s, tol, forgiven))
            return true;
    }
    return false;
}

bool certify_feasible(walker *w) { return point_passes(w, w->s->options.tol, false); }

bool certify_optimal(walker *w, double tol) { return point_passes(w, tol, true); }

bool certify_infeasible(walker *w) {
    qp_solver *s = w->s;
    const balanced_qp *p = w->p;
    int row = w->blocked - p->n;
    for (int i = 0; i < CLEANINGS && !out_of_time(&s->work); i++) {
        certify_publish(w);
        clear_specks(s->u, p->row_scale, s->m, SPECKS[i] * w->strongest);
        if (row >= 0) s->u[row] = -copysign(p->row_scale[row], w->excess);
        if (verdict_infeasible(s)) return true;
        sharpen_multipliers(s);
        if (verdict_infeasible(s)) return true;
    }
    return false;
}

bool certify_unbounded(walker *w) {
    double *ray = w->s->ex, size = max_abs(w->b->direction, w->p->n);
    certify_publish(w);
    for (int i = 0; i < CLEANINGS; i++) {
        for (int j = 0; j < w->s->n; j++) ray[j] = w->b->direction[j] * w->p->unit[j];
        clear_specks(ray, w->p->unit, w->s->n, SPECKS[i] * size);
        if (verdict_unbounded(w->s, ray)) return true;
        sharpen_ray(w->s, ray);
        if (verdict_unbounded(w->s, ray)) return true;
    }
    return false;
}
