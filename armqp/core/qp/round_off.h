/* Data can hold round-off in place of a zero, as in 0 <= x <= -1e-17. Treated as exact, such a
 * problem is infeasible. A violation counts as round-off if it is tiny against a scale that the
 * constraints give x:
 *
 *     the span of the variable's limits
 *     the size that they force on the variable, or on one that shares active rows with it
 *     the size that they force on any variable, up to the typical size of the data
 *     the least span, capped at the answer's size, if limits are so large that they may mean none
 *
 * The cost alone gives x no scale, or a huge one would hide any contradiction. Sizes are compared
 * in balanced units. The caller's units decide only which limits may mean none. */
#pragma once

#include "qp/primal.h"

/* Relative to one of those scales. */
#define DATA_ROUND_OFF 1e-14
/* Relative to the span of a variable's limits. A pose error at rest sums many round-offs. */
#define SPAN_ROUND_OFF 1e-13
/* Callers write a large number for no bound. One over the first of these may be such a number, and
 * one over the second is. */
#define PLAIN_BOUND 1e6
#define NO_BOUND 1e19

/* An upper bound on any violation that round-off in this problem explains. */
double round_off_limit(const primal_state *w);

/* Before solving: widen every row by half of the error that its variables' spans allow. */
void round_off_widen_by_spans(const primal_state *w);

/* At the first feasible point, where the cost has played no part, set `forced_size`. */
void round_off_measure(primal_state *w);

/* After a shift: widen every row by a share of its round-off, which grows with each call.
 * Multipliers can magnify a contradiction beyond the tolerance of the one row that is left with
 * it. */
void round_off_widen(primal_state *w);

/* How far each variable may be off, in the caller's units (padded). */
void round_off_x_error(const primal_state *w, bool at_answer, double *x_error);
