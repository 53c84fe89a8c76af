/* A task's singular values and vectors, with its rows and the joints in their units. */
#pragma once

#include "math/svd.h"
#include "tasks/task.h"

/* From the largest down: u[i]' J = sigma[i] v[i]' / unit^2. Locked joints are left out, and so is
 * a mobile base, which would hide that the arm itself is stretched. */
typedef struct {
    double sigma[SVD_MOST_ROWS], u[SVD_MOST_ROWS][SVD_MOST_ROWS], *v[SVD_MOST_ROWS];
} spectrum;

/* `space` is as large as the task's rows, and holds the vectors v. U is a hint: zero, or what the
 * last call left there, from which half as many rotations are needed. */
INLINE void decompose(const task *t, const motion *m, const double *J, svd_vector *U, double *space,
                      spectrum *found) {
    int stride = m->stride;
    double square[SVD_MOST_ROWS], scaled[t->rows * stride];
    renew_basis(U, t->rows, (int)(m->state->tick % t->rows));
    for (int k = 0; k < t->rows; k++)
        EACH_BLOCK(j, stride)
            AT(scaled + k * stride + j) =
                AT(J + k * stride + j) * AT(m->arm_unit + j) * t->per_unit[k];
    for (int k = 0; k < t->rows; k++)
        EACH_BLOCK(j, stride) AT(space + k * stride + j) = mixed(scaled + j, t->rows, stride, U[k]);
    if (stride == 8)
        orthogonalise(space, t->rows, 8, U, square);
    else
        orthogonalise(space, t->rows, stride, U, square);
    for (int i = 0; i < t->rows; i++) {
        int place = 0;
        for (int k = 0; k < t->rows; k++)
            place += k < i ? square[k] >= square[i] : square[k] > square[i];
        double sigma = found->sigma[place] = sqrt(square[i]);
        double *v = found->v[place] = space + i * stride;
        for (int k = 0; k < t->rows; k++) found->u[place][k] = U[i][k] * t->per_unit[k];
        EACH_BLOCK(j, stride) AT(v + j) *= AT(m->unit + j) / larger(sigma, 1e-100);
    }
}
