/* Every status of the accelerated method is checked here, on the problem as the caller gave it.
 * `unit` is each variable's natural size, or NULL for ones. It only sets what counts as rounding.
 */
#ifndef ARMQP_VERDICT_H
#define ARMQP_VERDICT_H

#include "qp/qp.h"

/* Project y, then check each optimality condition to `tol` times the size of its own terms,
 * plus `rounding` times the size of the largest. */
bool verdict_optimal(qp_solver *s, double tol, double rounding, const double *unit);

/* Whether u combines the rows into one that no x in the box satisfies (Farkas' lemma). */
bool verdict_infeasible(const qp_solver *s, const double *unit);

/* Whether x is feasible and the cost falls without end along `ray` (padded). */
bool verdict_unbounded(qp_solver *s, const double *ray, const double *unit);

#endif
