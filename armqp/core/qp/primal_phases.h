/* The two phases of the primal active-set method. */
#ifndef ARMQP_PRIMAL_PHASES_H
#define ARMQP_PRIMAL_PHASES_H

#include "qp/primal_state.h"

/* Phase one: satisfy the violated constraints one at a time, keeping those that hold. ARMQP_SOLVED
 * means done, and ARMQP_INFEASIBLE that `blocked` can get no closer to its range, which is not yet
 * a proof. */
armqp_status primal_phase_one(primal_state *w);

/* Phase two: from a feasible x, lower the cost until every multiplier has the right sign.
 * ARMQP_SOLVED means done, and ARMQP_UNBOUNDED is proved. */
armqp_status primal_phase_two(primal_state *w);

#endif
