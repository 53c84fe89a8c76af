/* The parts of the primal active-set method, and the state of one attempt. */
#pragma once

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
    /* The constraint that phase one could not satisfy, and its signed excess over its range. */
    int blocked;
    double excess;

    /* Since the last shift: */
    double peak_x, peak_multiplier; /* the largest so far, which scale their round-off */
    bool perturbed;                 /* limits were moved to leave a degenerate vertex */
} primal_state;

INLINE double largest_multiplier(const primal_state *w) {
    return max_abs(w->b->multipliers, w->p->n - w->b->free);
}

/* primal_phases.c. Phase one: satisfy the violated constraints one at a time, keeping those that
 * hold. ARMQP_SOLVED means done, and ARMQP_INFEASIBLE that `blocked` can get no closer to its
 * range, which is not yet a proof. */
armqp_status primal_phase_one(primal_state *w);

/* Phase two: from a feasible x, lower the cost until every multiplier has the right sign.
 * ARMQP_SOLVED means done, and ARMQP_UNBOUNDED is proved. */
armqp_status primal_phase_two(primal_state *w);

/* certify.c turns the iterate into a certificate (a point, multipliers or a ray), and verifies
 * that. This one hands x, the face and the multipliers back in the caller's units. */
void certify_publish(const primal_state *w);

/* That x is feasible, or also optimal. */
bool certify_point(primal_state *w, double tol, bool optimal);

/* A Farkas certificate, from the multipliers with which the working set opposes `blocked`. */
bool certify_infeasible(primal_state *w);

/* The ray is the present search direction. */
bool certify_unbounded(primal_state *w);
