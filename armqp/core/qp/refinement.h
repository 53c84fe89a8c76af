/* Iterative refinement of the walk's answer.
 *
 * Orthogonal steps are accurate against the largest entry of x and the largest force, so they leave
 * rounding all over the conditions whose own terms are smaller. Moving the origin to x, and taking
 * the multipliers' forces off the gradient, gives a QP in what is left. The same walk solves that
 * one, on the same basis, and is then accurate against the largest residual. */
#ifndef ARMQP_REFINEMENT_H
#define ARMQP_REFINEMENT_H

#include "qp/basis.h"

typedef struct {
    double *q, *low, *high; /* of the problem before any shift */
    double *origin;
    double *force;         /* of each held constraint: its multiplier so far */
    double *gradient_size; /* of each entry of the gradient: the size of its terms at the origin */
    bool *pinned;          /* variables that are held where they are, and not on a bound */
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

/* Move the origin to the walk's x. With `has_multipliers`, take their forces off the gradient. */
void refinement_shift(refinement *r, balanced_qp *p, basis *b, bool has_multipliers);

/* If the slope along the walk's flat direction is the rounding of the gradient's terms, hold the
 * variable with the most of those where it is, until the next shift. Its entry then takes the
 * residual, which would be too much for the others. */
bool refinement_pin(refinement *r, balanced_qp *p, basis *b, double slope);

/* The same for the constraints. If the held ones keep constraint k from its range by the rounding
 * of their terms, or well within `tol`, widen the range of the one with the most of those, and let
 * it go. */
bool refinement_give_way(refinement *r, balanced_qp *p, basis *b, int k, double excess, double tol);

/* From the next shift on, the cost is how far constraint `aim` is to that side, and the limits that
 * x breaks are gone. */
void refinement_aim_at(refinement *r, balanced_qp *p, const basis *b, int aim, int side);

/* Let go of held[position], whose force returns to the gradient. */
void refinement_release(refinement *r, balanced_qp *p, basis *b, int position);

#endif
