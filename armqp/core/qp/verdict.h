/* Every status is checked here, on the problem as the caller gave it. Each sum is judged against
 * its own terms alone, so no choice of units and no size of the cost can sway a check.
 * Only a problem that cannot be solved so is given an `x_error`: see speck.h. */
#ifndef ARMQP_VERDICT_H
#define ARMQP_VERDICT_H

#include "qp/qp.h"

/* Project y, then check each row to `tol` times the size of its terms. `x_error` is NULL, or has
 * how far each variable may be off beyond that (padded). */
bool verdict_feasible(qp_solver *s, double tol, const double *x_error);

/* The same, and each optimality condition too. */
bool verdict_optimal(qp_solver *s, double tol, const double *x_error);

/* Given F: whether x is further from each idle bound and row than its rounding error. */
bool verdict_slack_is_clear(const qp_solver *s);

/* Given F: whether the rows hold for reasons of their own. Where the cost has driven x far beyond
 * the rows' data, terms can cancel and hide rows that contradict each other. */
bool verdict_rows_clear(const qp_solver *s, double tol);

/* Given F, and W's root: whether what is left of the gradient would move x by under `tol` of it. */
bool verdict_settled(const qp_solver *s, double tol);

/* Whether u combines the rows into one that no x in the box satisfies (Farkas' lemma). */
bool verdict_infeasible(const qp_solver *s);

/* Whether the cost falls without end along `ray` (padded), from any feasible x. */
bool verdict_unbounded(const qp_solver *s, const double *ray);

#endif
