/* The long route of the accelerated method, for any convex QP: a primal active-set walk. */
#ifndef ARMQP_WALK_H
#define ARMQP_WALK_H

#include "qp/qp.h"

/* Returns a checked QP_SOLVED, QP_INFEASIBLE or QP_UNBOUNDED, or else QP_UNDECIDED. It always
 * starts cold, and settles feasibility before it looks at the cost. */
qp_status walk(qp_solver *s);

#endif
