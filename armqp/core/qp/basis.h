/* The orthogonal factorisation of the null-space method, updated by Givens rotations as constraints
 * enter and leave the working set.
 *
 *     Q = [ curved | rest of the null space | range of the normals ]
 *           0        curved                   free                   n
 *
 * The working set's normals are triangular in the last part (T). W is positive definite on the
 * first part, where R is the Cholesky factor of the reduced Hessian. Nothing needs W to be definite
 * or the rows to be independent. */
#pragma once

#include "qp/equilibrate.h"

typedef struct {
    int free, curved;
    double *Q, *T, *R;
    int *working; /* the n - free constraints of the working set, oldest first */
    int8_t *side; /* for every constraint: -1 or +1 if it is in the working set, else 0 */
    double *coordinates, *scratch;
    double *x, *gradient, *direction, *multipliers, *gap, *rate; /* of the primal method */
} basis;

void basis_init(basis *b, arena *a, int max_n, int max_m);
void basis_clear(basis *b, const balanced_qp *p);

/* Add constraint k to the working set, unless its normal is within `dependent` of their span. */
bool basis_add(basis *b, const balanced_qp *p, int k, int side, double dependent);

/* Drop working[position]. The freed direction becomes the first after the curved ones. */
void basis_drop(basis *b, const balanced_qp *p, int position);

/* Express the gradient in Q, and find the working set's multipliers. Returns the gradient's length
 * in the rest of the null space. */
double basis_project_gradient(basis *b, const balanced_qp *p);

/* After basis_project_gradient: rotate that rest, so its first direction is the gradient's. */
void basis_align_with_gradient(basis *b, const balanced_qp *p);

/* Set `direction` to that first one, made W-conjugate to the curved ones. If d'Wd > 0, it joins
 * them and d'Wd is returned; else 0. */
double basis_extend_curved(basis *b, const balanced_qp *p);

/* Set `direction` to the Newton step within the curved directions. */
void basis_newton(basis *b, const balanced_qp *p);

/* Project x onto the working set's constraints. */
void basis_project_x(basis *b, const balanced_qp *p);
