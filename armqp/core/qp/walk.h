/* The long route of the accelerated method, for any convex QP: a primal active-set walk. */
#ifndef ARMQP_WALK_H
#define ARMQP_WALK_H

#include "qp/qp.h"

/* Walk from the solver's face. Returns a checked QP_SOLVED, QP_INFEASIBLE or QP_UNBOUNDED,
 * or else QP_UNDECIDED. */
qp_status walk_from_face(qp_solver *s);

#endif
