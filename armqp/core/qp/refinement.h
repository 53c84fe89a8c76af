/* Iterative refinement of the primal method's answer.
 *
 * Orthogonal steps have errors relative to the largest entry of x and the largest multiplier, which
 * swamp conditions whose own terms are smaller. Shifting the origin to x, and subtracting A'u from
 * the gradient, gives a QP in the residuals. The same method solves that one, on the same basis,
 * with errors relative to the largest residual. */
#pragma once

#include "qp/basis.h"

typedef struct {
    double *q, *low, *high; /* of the problem before any shift */
    double *origin;
    double *base_multiplier; /* of each working constraint: the sum over the shifts so far */
    double *gradient_size; /* of each entry of the gradient: the size of its terms at the origin */
    bool *pinned;          /* variables that are fixed where they are, and not on a bound */
    double rounding;       /* the share of its terms under which a residual is dropped */
} refinement;

void refinement_init(refinement *r, arena *a, int max_n, int max_m);

/* Keep the problem as it is now, with no shift. */
void refinement_begin(refinement *r, const balanced_qp *p);

/* Variable j with the shift undone, and inside its bounds. */
double refinement_x(const refinement *r, const basis *b, int j);

/* The largest of those. */
double refinement_size(const refinement *r, const balanced_qp *p, const basis *b);

/* The size of constraint k's terms there. */
double refinement_terms(const refinement *r, const balanced_qp *p, const basis *b, int k);

/* Move the origin to the iterate. With `has_multipliers`, subtract A'u from the gradient. */
void refinement_shift(refinement *r, balanced_qp *p, basis *b, bool has_multipliers);

/* If the slope along a direction of zero curvature is only the gradient's round-off, fix the
 * variable whose terms are largest, until the next shift. Its entry of the gradient then takes the
 * residual, which would exceed the others' tolerances. */
bool refinement_pin(refinement *r, balanced_qp *p, basis *b, double slope);

/* The same for the constraints. If the working set keeps constraint k infeasible only by round-off,
 * or by well under `tol`, widen and drop the working constraint whose terms are largest. */
bool refinement_relax(refinement *r, balanced_qp *p, basis *b, int k, double excess, double tol);

/* From the next shift on, the problem is the phase-one LP that minimises `side` times constraint
 * `aim`. The limits that x violates are removed. */
void refinement_minimise_violation(refinement *r, balanced_qp *p, const basis *b, int aim,
                                   int side);

/* Drop working[position], and add its multiplier's term back to the gradient. */
void refinement_drop(refinement *r, balanced_qp *p, basis *b, int position);
