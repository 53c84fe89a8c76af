/* The long route of the accelerated method, for any convex QP: a primal active-set walk. */
#ifndef ARMQP_WALK_H
#define ARMQP_WALK_H

#include "qp/qp.h"

/* Returns a checked ARMQP_SOLVED, ARMQP_INFEASIBLE or ARMQP_UNBOUNDED, or else ARMQP_UNDECIDED. It
 * always starts cold, and settles feasibility before it looks at the cost. */
armqp_status walk(qp_solver *s);

#endif
