/* The state of one attempt of the primal active-set method. */
#ifndef ARMQP_PRIMAL_STATE_H
#define ARMQP_PRIMAL_STATE_H

#include "qp/qp.h"

/* Thresholds, each relative to the natural size of what it judges. */
#define FEASIBILITY_TOL 1e-13 /* of max |x|: a larger miss violates a constraint */
#define SLOPE_TOL 1e-13       /* of the gradient's terms: a larger slope is not round-off */

typedef struct {
    qp_solver *s;
    balanced_qp *p;
    basis *b;
    refinement *r;
    double pivot_tol;         /* under this rate, a constraint is parallel to a direction */
    double allowed_violation; /* a violation up to this may be round-off in the data */
    double *forced_size;      /* of each variable, if so: see round_off.h */
    double widening;          /* the share of its round-off by which every row may miss */
    int steps_left;
    int stalled; /* steps since x last moved */
    /* The constraint that phase one could not satisfy, and how far it is above its range (or
     * below). */
    int blocked;
    double excess;

    /* Since the last shift: */
    double peak_x, peak_multiplier; /* the largest so far, which scale their round-off */
    bool perturbed;                 /* limits were moved to leave a degenerate vertex */
} primal_state;

INLINE double largest_multiplier(const primal_state *w) {
    return max_abs(w->b->multipliers, w->p->n - w->b->free);
}

#endif
