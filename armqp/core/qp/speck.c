#include "qp/speck.h"

/* Of the size that it is the rounding of. */
#define SPECK 1e-14
/* In balanced units the data's typical size is 1. A variable far beyond that is an outlier. */
#define MOST_TYPICAL 1e2
/* Callers write 1e20 or more for no bound, which says nothing of the size of x. */
#define NO_BOUND 1e19

double speck_limit(const walker *w) {
    double size = refinement_size(w->r, w->p, w->b);
    for (int k = 0; k < w->p->n + w->p->m; k++) {
        if (isfinite(w->r->low[k])) size = larger(fabs(w->r->low[k]), size);
        if (isfinite(w->r->high[k])) size = larger(fabs(w->r->high[k]), size);
    }
    return BROKEN * size;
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

void speck_measure(walker *w) {
    const balanced_qp *p = w->p;
    double typical = smaller(10 * refinement_size(w->r, p, w->b), MOST_TYPICAL);
    clear(w->forced_size, p->stride);
    for (int j = 0; j < p->n; j++)
        w->forced_size[j] = larger(fabs(refinement_x(w->r, w->b, j)), typical);
    for (bool grew = true; grew;) {
        grew = false;
        for (int k = 0; k < p->m; k++)
            if (w->b->side[p->n + k] || k < w->s->equalities)
                grew |= share_size(p->A + k * p->stride, w->forced_size, p->n);
    }
}

void speck_widen(walker *w) {
    balanced_qp *p = w->p;
    w->widening = clip(4 * w->widening, 1e-3, 0.5);
    for (int k = p->n; k < p->n + p->m; k++) {
        double room = w->widening * SPECK * size_along(p, k, w->forced_size);
        p->low[k] -= room;
        p->high[k] += room;
    }
}

/* The size that the box gives x: its least width, or 0 if it has none. */
static double box_size(const walker *w) {
    double least = INFINITY;
    for (int j = 0; j < w->s->n; j++) {
        double width = w->s->ub[j] - w->s->lb[j];
        if (width > 0 && width < NO_BOUND) least = smaller(width / w->p->unit[j], least);
    }
    return isfinite(least) ? least : 0;
}

void speck_sizes(const walker *w, bool at_answer, double *x_error) {
    /* A definite W is sure to have an answer, so the box is believed until that is found. */
    double size = box_size(w);
    if (at_answer || !w->s->W.has_root) size = smaller(refinement_size(w->r, w->p, w->b), size);
    clear(x_error, padded(w->s->n));
    for (int j = 0; j < w->s->n; j++)
        x_error[j] = SPECK * larger(size, w->forced_size[j]) * w->p->unit[j];
}
