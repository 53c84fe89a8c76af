/* The accelerated method's fallback, for any convex QP: a primal active-set method. */
#ifndef ARMQP_PRIMAL_H
#define ARMQP_PRIMAL_H

#include "qp/qp.h"

/* Returns a verified ARMQP_SOLVED, ARMQP_INFEASIBLE or ARMQP_UNBOUNDED, or else ARMQP_UNDECIDED. It
 * always starts cold, and settles feasibility before it considers the cost. */
armqp_status primal_solve(qp_solver *s);

#endif
