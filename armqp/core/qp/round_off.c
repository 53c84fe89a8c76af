#include "qp/round_off.h"

/* In balanced units the data's typical size is 1. A variable far beyond that is an outlier. */
#define MOST_TYPICAL 1e2

double round_off_limit(const primal_state *w) {
    double size = refinement_size(w->r, w->p, w->b);
    for (int k = 0; k < w->p->n + w->p->m; k++) {
        if (isfinite(w->r->low[k])) size = larger(fabs(w->r->low[k]), size);
        if (isfinite(w->r->high[k])) size = larger(fabs(w->r->high[k]), size);
    }
    return FEASIBILITY_TOL * size;
}

/* The span of each variable's limits in balanced units, or 0 if it lacks one on either side. Limits
 * are bounds, and rows on one variable. `x_error` gets how far each variable may be off by its span
 * alone, in the caller's units (padded): zero if any limit may stand for no bound. */
static void find_spans(const primal_state *w, double *span, double *x_error) {
    const qp_solver *s = w->s;
    double bottom[s->n], top[s->n];
    for (int j = 0; j < s->n; j++) {
        bottom[j] = fabs(s->lb[j]) < NO_BOUND ? s->lb[j] : INFINITY;
        top[j] = fabs(s->ub[j]) < NO_BOUND ? s->ub[j] : -INFINITY;
    }
    for (int k = s->equalities; k < s->m; k++) {
        const double *row = row_of(s, k);
        int j = sole_entry(row, s->n);
        if (j < 0 || !(fabs(s->c[k] / row[j]) < NO_BOUND)) continue;
        if (row[j] > 0)
            top[j] = larger(s->c[k] / row[j], top[j]);
        else
            bottom[j] = smaller(s->c[k] / row[j], bottom[j]);
    }
    bool plain = true;
    for (int j = 0; j < s->n; j++) {
        span[j] = larger(top[j] - bottom[j], 0) / w->p->unit[j];
        plain &= top[j] <= PLAIN_BOUND && bottom[j] >= -PLAIN_BOUND;
    }
    clear(x_error, padded(s->n));
    for (int j = 0; plain && j < s->n; j++) x_error[j] = SPAN_ROUND_OFF * span[j] * w->p->unit[j];
}

/* Give all variables of a row the largest of their sizes. True if one grew. */
static bool share_size(const double *row, double *size, int n) {
    double largest = 0;
    bool grew = false;
    for (int j = 0; j < n; j++)
        if (row[j] != 0) largest = larger(size[j], largest);
    for (int j = 0; j < n; j++)
        if (row[j] != 0 && size[j] < largest) size[j] = largest, grew = true;
    return grew;
}

void round_off_measure(primal_state *w) {
    const balanced_qp *p = w->p;
    double typical = smaller(10 * refinement_size(w->r, p, w->b), MOST_TYPICAL);
    double *size = w->forced_size;
    clear(size, p->stride);
    for (int j = 0; j < p->n; j++) size[j] = larger(fabs(refinement_x(w->r, w->b, j)), typical);
    for (bool grew = true; grew;) {
        grew = false;
        for (int k = 0; k < p->m; k++)
            if (w->b->side[p->n + k] || k < w->s->equalities)
                grew |= share_size(p->A + k * p->stride, size, p->n);
    }
}

void round_off_widen_by_spans(const primal_state *w) {
    const qp_solver *s = w->s;
    double span[s->n], x_error[padded(s->n)];
    find_spans(w, span, x_error);
    for (int k = 0; k < s->m; k++) {
        double allowed = abs_dot(row_of(s, k), x_error, padded(s->n));
        widen(w->p, w->p->n + k, 0.5 * allowed * w->p->row_scale[k]);
    }
}

void round_off_widen(primal_state *w) {
    balanced_qp *p = w->p;
    w->widening = clip(4 * w->widening, 1e-3, 0.5);
    for (int k = p->n; k < p->n + p->m; k++)
        widen(p, k, w->widening * DATA_ROUND_OFF * size_along(p, k, w->forced_size));
}

void round_off_x_error(const primal_state *w, bool at_answer, double *x_error) {
    double span[w->s->n], size = 0;
    find_spans(w, span, x_error);
    for (int j = 0; j < w->s->n; j++)
        if (span[j] > 0 && (size == 0 || span[j] < size)) size = span[j];
    /* A definite W is sure to have an answer, so the span is believed until that is found. */
    if (at_answer || !w->s->W.has_root) size = smaller(refinement_size(w->r, w->p, w->b), size);
    for (int j = 0; j < w->s->n; j++)
        x_error[j] += DATA_ROUND_OFF * larger(size, w->forced_size[j]) * w->p->unit[j];
}
