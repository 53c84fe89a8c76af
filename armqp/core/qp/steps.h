/* The walk's steps from face to face. */
#ifndef ARMQP_STEPS_H
#define ARMQP_STEPS_H

#include "qp/walker.h"

/* Repair the broken constraints one at a time, keeping those that hold. ARMQP_SOLVED means done,
 * and ARMQP_INFEASIBLE that `blocked` can get no closer to its range, which is not yet a proof. */
armqp_status steps_repair(walker *w);

/* From a feasible x, lower the cost until no face is better. ARMQP_SOLVED means done, and
 * ARMQP_UNBOUNDED is proved. */
armqp_status steps_descend(walker *w);

#endif
