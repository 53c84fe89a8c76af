/* A dual active-set method (Goldfarb and Idnani), for a positive definite W. */
#pragma once

#include "math/arena.h"

#include <stdbool.h>

struct qp_solver;

/* Each soft row that becomes active adds a slack variable, after the padded x.
 *
 * With N the active constraints' normals, the first `active` rows of M are a left inverse of N, and
 * the rest are a W-orthonormal basis of the null space of N'. The two parts are W-orthogonal. */
typedef struct {
    int active, size, width, stride, slacks;
    double *M, *x, *multipliers, *rates, *step, *spare, *slack_of_rows, *row_scale;
    int *constraint; /* for each of M's first rows: a variable, or n plus a row */
    int *slack;      /* of each row: its place in x, or 0 */
    int8_t *was_active;
} dual_space;

void dual_init(dual_space *d, arena *a, int n, int max_rows, bool soft_rows);

/* From the unconstrained minimum, add violated constraints until none is left, those of the
 * solver's face first. True if that ends; it then leaves y and the face for the caller to check. */
bool dual_search(struct qp_solver *s);

/* After that, one step of iterative refinement, given F = Hy + p. */
void dual_refine(struct qp_solver *s);
