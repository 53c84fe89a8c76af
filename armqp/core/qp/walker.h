/* The state of one attempt of the walk. Private to it, its steps and its proofs. */
#ifndef ARMQP_WALKER_H
#define ARMQP_WALKER_H

#include "qp/qp.h"

/* Thresholds, each relative to the natural size of what it judges. */
#define BROKEN 1e-13 /* a constraint is violated */
#define FIRM 1e-13   /* a slope is more than rounding */

typedef struct {
    qp_solver *s;
    balanced_qp *p;
    basis *b;
    refinement *r;
    double parallel;     /* under this rate, a constraint does not change along a direction */
    double forgivable;   /* a contradiction up to this size may be a speck, so the walk goes on */
    double *forced_size; /* of each variable, if so: see speck.h */
    double widening;     /* the share of a speck by which every row may miss */
    int steps_left;
    int stalled; /* steps since x last moved */
    /* The constraint that could not be repaired, and how far it is above its range (or below). */
    int blocked;
    double excess;

    /* Since the last shift: */
    double farthest, strongest; /* x and the forces at their largest: the scale of their rounding */
    bool perturbed;             /* limits were moved to leave a degenerate corner */
} walker;

INLINE double largest_multiplier(const walker *w) {
    return max_abs(w->b->multipliers, w->p->n - w->b->free);
}

#endif
