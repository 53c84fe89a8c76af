/* The problem as the primal method takes it: equilibrated by powers of two, which is exact, with a
 * slack variable for each soft row, and with bounds and rows as one list of ranges. */
#pragma once

#include "math/arena.h"
#include "math/lanes.h"

struct qp_solver;

typedef struct {
    int n, m, stride;
    double *W, *q, *A;
    double *root_diagonal; /* sqrt(W_jj) */
    double *low, *high;    /* of the n variables, then of the m rows */
    double *unit;          /* the caller's x is unit * this x */
    double *row_scale;     /* this row is row_scale * the caller's row */
    double W_size;
} balanced_qp;

void balanced_init(balanced_qp *p, arena *a, int max_n, int max_m);

/* Where the variables' units come from. With all but the first, the result is the same in whatever
 * units the problem comes. */
typedef enum {
    AS_GIVEN,      /* unless those are plainly too small */
    FROM_ALL_DATA, /* which round-off in the vectors can mislead */
    FROM_MATRICES, /* and from the vectors what those leave open */
    FROM_EITHER,   /* the matrices, unless the rows hold round-off */
} unit_choice;

void balanced_load(balanced_qp *p, const struct qp_solver *s, unit_choice units);

/* The normal of constraint k, dotted with v. */
INLINE double along(const balanced_qp *p, int k, const double *v) {
    return k < p->n ? v[k] : dot(p->A + (k - p->n) * p->stride, v, p->stride);
}

/* The same with absolute values: the scale of that product's round-off. */
INLINE double size_along(const balanced_qp *p, int k, const double *v) {
    return k < p->n ? fabs(v[k]) : abs_dot(p->A + (k - p->n) * p->stride, v, p->stride);
}

/* v += factor times that normal. */
INLINE void add_normal(const balanced_qp *p, int k, double factor, double *v) {
    if (k < p->n)
        v[k] += factor;
    else
        add_scaled(v, factor, p->A + (k - p->n) * p->stride, p->stride);
}

INLINE void widen(balanced_qp *p, int k, double by) { p->low[k] -= by, p->high[k] += by; }
