/* 94LVI in coordinates that suit it. The steps are the paper's; only the units of y change. */
#ifndef ARMQP_SCALED_LVI_H
#define ARMQP_SCALED_LVI_H

#include "qp/qp.h"

/* The most iterations on one QP. Face solves finish what is left. */
enum { SCALED_ITERATIONS = 100 };

/* Iterate from the kept y, carried on along its trend. True once |e| is under the tolerance. */
bool scaled_lvi_iterate(qp_solver *s);

/* Note the answer, so that the next solve can start where the answers are heading. */
void scaled_lvi_remember(qp_solver *s);

#endif
