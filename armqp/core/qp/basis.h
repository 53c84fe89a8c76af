/* An orthogonal basis fitted to a face, updated by plane rotations as constraints come and go.
 *
 *     Q = [ curved | other free directions | normals' span ]
 *           0        curved                  free            n
 *
 * The held constraints are triangular in the last part (T). W is positive definite on the first
 * part, with Cholesky factor R. Nothing needs W to be definite or the rows to be independent. */
#ifndef ARMQP_BASIS_H
#define ARMQP_BASIS_H

#include "qp/budget.h"
#include "qp/equilibrate.h"

typedef struct {
    int free, curved;
    double *Q, *T, *R;
    int *held;    /* the n - free constraints of the face, oldest first */
    int8_t *side; /* for every constraint: -1 or +1 where it is held, else 0 */
    double *coordinates, *scratch;
    double *x, *gradient, *direction, *multipliers, *gap, *rate; /* the walk's vectors */
} basis;

void basis_init(basis *b, arena *a, int max_n, int max_m);
void basis_clear(basis *b, const balanced_qp *p);

/* Hold constraint k, unless its normal is within `dependent` of the held ones' span. */
bool basis_hold(basis *b, const balanced_qp *p, int k, int side, double dependent);

/* Let go of held[position]. The freed direction becomes the first after the curved ones. */
void basis_release(basis *b, const balanced_qp *p, int position);

/* Express the gradient in Q, and find the held constraints' multipliers.
 * Returns its length along the free directions that are not curved. */
double basis_resolve(basis *b, const balanced_qp *p);

/* After basis_resolve: turn those directions until the first carries all of that length. */
void basis_turn_to_gradient(basis *b, const balanced_qp *p);

/* Set `direction` to the first of them, made W-conjugate to the curved ones. If W curves along it,
 * it joins them and its curvature is returned; else 0. */
double basis_explore(basis *b, const balanced_qp *p);
void basis_explore_all(basis *b, const balanced_qp *p, budget *work);

/* Set `direction` to the step to the minimum along the curved directions. */
void basis_newton(basis *b, const balanced_qp *p);

/* Move x the shortest way onto the held constraints. */
void basis_snap(basis *b, const balanced_qp *p);

#endif
