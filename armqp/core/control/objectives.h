/* The cost: W, the linear term, and the rows of the infinity norm. */
#ifndef ARMQP_OBJECTIVES_H
#define ARMQP_OBJECTIVES_H

#include "control/controller.h"

void fill_cost(controller *c, const tick_input *in);

/* -peak <= qd_j <= peak. They never change, so once is enough. */
void fill_peak_rows(controller *c);

INLINE double *diagonal_of_W(controller *c, int j) {
    return c->W + (c->problem.W_is_vector ? j : j * c->variables + j);
}

#endif
