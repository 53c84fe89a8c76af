/* A dual active-set method (Goldfarb and Idnani), for a positive definite W. */
#ifndef ARMQP_DUAL_H
#define ARMQP_DUAL_H

#include "math/arena.h"

#include <stdbool.h>

struct qp_solver;

/* Soft rows that have come to bind add a slack variable each, after the padded x.
 *
 * The first `held` rows of M each move one held constraint by 1 and the others not at all. The rest
 * move none, and are orthonormal in W. The two parts are orthogonal in W. */
typedef struct {
    int held, size, width, stride, slacks;
    double *M, *x, *multipliers, *rates, *step, *spare, *slack_of_rows, *row_scale;
    int *constraint; /* of each held row of M: a variable, or n plus a row */
    int *slack;      /* of each row: its place in x, or 0 */
    int8_t *was_held;
} dual_space;

void dual_init(dual_space *d, arena *a, int n, int max_rows, bool soft_rows);

/* From the unconstrained minimum, add broken constraints until none is left, trying those of the
 * solver's face first. True if that ends; it then leaves y and the face for the caller to check. */
bool dual_search(struct qp_solver *s);

/* After that, take out rounding, given F = Hy + p. */
void dual_refine(struct qp_solver *s);

#endif
