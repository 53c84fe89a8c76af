/* The methods that a solve tries in turn. */
#pragma once

#include "qp/qp.h"

/* scaled_lvi.c: preconditioned 94LVI. The steps are the paper's; only the coordinates of y change.
 * It iterates from the last y, extrapolated. True once |e| is under the tolerance. */
bool scaled_lvi_iterate(qp_solver *s);
/* Update the finite differences of the answers, from which the next solve extrapolates. */
void scaled_lvi_remember(qp_solver *s);
enum { SCALED_ITERATIONS = 100 }; /* on one QP. Face solves finish what is left */

/* face.c: solve the KKT system on the last active set, and update the set if needed. True once y
 * passes the optimality check. False proves nothing: the primal method must decide. */
bool face_search(qp_solver *s);

/* primal.c: a primal active-set method, for any convex QP. It always starts cold, and settles
 * feasibility before it considers the cost. Returns a verified ARMQP_SOLVED, ARMQP_INFEASIBLE or
 * ARMQP_UNBOUNDED, or else ARMQP_UNDECIDED. */
armqp_status primal_solve(qp_solver *s);
