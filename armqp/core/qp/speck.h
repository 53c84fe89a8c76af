/* Data can hold a speck of rounding in place of a zero, as in 0 <= x <= -1e-17. Taken at its word,
 * such a problem is infeasible. A speck is rounding against a size that the constraints give x:
 *
 *     the span of the variable's limits
 *     what they force on the variable, or on one that shares binding rows with it
 *     what they force on any variable, up to the typical size of the data
 *     the least span, where limits are so large that they could stand for none, but only as far as
 *         the answer is that large
 *
 * The cost alone gives x no size, or a huge one would hide any contradiction. Sizes are compared in
 * balanced units. The caller's units decide only which limits may stand for none. */
#ifndef ARMQP_SPECK_H
#define ARMQP_SPECK_H

#include "qp/walker.h"

/* Of the size that it is the rounding of. */
#define SPECK 1e-14
/* Of the span of a variable's limits. A pose error at rest is the rounding of many operations. */
#define SPAN_SPECK 1e-13
/* Callers write a large number for no bound. One over the first of these may be such a number, and
 * one over the second is. */
#define PLAIN_BOUND 1e6
#define NO_BOUND 1e19

/* No speck of this problem is larger. */
double speck_limit(const walker *w);

/* Before the walk: let every row miss by half of what its variables' spans allow. */
void speck_loosen(const walker *w);

/* Note the forced sizes, before the cost has a say. */
void speck_measure(walker *w);

/* After a shift: let every row miss by a share of a speck, which grows with each call. Multipliers
 * can magnify a contradiction beyond what the one row that is left with it may miss. */
void speck_widen(walker *w);

/* How far each variable may be off, in the caller's units (padded). */
void speck_sizes(const walker *w, bool at_answer, double *x_error);

#endif
