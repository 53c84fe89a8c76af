/* Every status is verified here, on the problem as the caller gave it. Each sum's tolerance is
 * relative to its own terms alone, so no choice of units and no size of the cost can sway a check.
 * Only a problem that cannot be solved so is given an `x_error`: see round_off.h. */
#pragma once

#include "qp/qp.h"

/* Project y, then check each row to `tol` times the size of its terms. `x_error` is NULL, or has
 * how far each variable may be off beyond that (padded). */
bool verify_feasible(qp_solver *s, double tol, const double *x_error);

/* The same, and each optimality condition too. */
bool verify_optimal(qp_solver *s, double tol, const double *x_error);

/* Given F: whether x is further from each inactive bound and row than its round-off. */
bool verify_strict_slack(const qp_solver *s);

/* Given F: whether the rows hold to a tolerance that a huge x does not inflate. Where the cost has
 * driven x far beyond the rows' data, terms can cancel and hide rows that contradict each other. */
bool verify_rows_consistent(const qp_solver *s, double tol);

/* Given F and W's root: whether the gradient's residual moves x by under `tol` |x|, in W's norm. */
bool verify_stationary(const qp_solver *s, double tol);

/* Whether u combines the rows into one that no x in the box satisfies (Farkas' lemma). */
bool verify_infeasible(const qp_solver *s);

/* Whether the cost falls without end along `ray` (padded), from any feasible x. */
bool verify_unbounded(const qp_solver *s, const double *ray);
