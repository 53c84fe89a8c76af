/* Preconditioned 94LVI. The steps are the paper's; only the coordinates of y change. */
#ifndef ARMQP_SCALED_LVI_H
#define ARMQP_SCALED_LVI_H

#include "qp/qp.h"

/* The most iterations on one QP. Face solves finish what is left. */
enum { SCALED_ITERATIONS = 100 };

/* Iterate from the last y, extrapolated. True once |e| is under the tolerance. */
bool scaled_lvi_iterate(qp_solver *s);

/* Update the finite differences of the answers, from which the next solve extrapolates. */
void scaled_lvi_remember(qp_solver *s);

#endif
