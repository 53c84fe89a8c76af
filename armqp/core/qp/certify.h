/* Turns the primal method's iterate into a certificate (a point, multipliers or a ray), and
 * verifies that. */
#ifndef ARMQP_CERTIFY_H
#define ARMQP_CERTIFY_H

#include "qp/primal_state.h"

/* Hand x, the face and the multipliers back in the caller's units. */
void certify_publish(const primal_state *w);

bool certify_feasible(primal_state *w);
bool certify_optimal(primal_state *w, double tol);

/* A Farkas certificate, from the multipliers with which the working set opposes `blocked`. */
bool certify_infeasible(primal_state *w);

/* The ray is the present search direction. */
bool certify_unbounded(primal_state *w);

#endif
