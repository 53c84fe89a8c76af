/* Damped Gram-Schmidt, for least-norm steps and for projections on the leading rows of a matrix. */
#pragma once

#include "math/matrix.h"

/* With A = J diag(scale) and L L' = A A' + diag(damping): Q = inv(L) A, and y becomes inv(L) y. So
 * Q'y is the damped least-norm solution of A x = y, and Q'Q projects on A's rows. y may be NULL. */
INLINE void orthonormalise(const double *J, int rows, int stride, const double *scale,
                           const double *damping, double *Q, double *y) {
    for (int i = 0; i < rows; i++) {
        double row[stride], *q = Q + i * stride;
        EACH_BLOCK(j, stride) AT(q + j) = AT(row + j) = AT(J + i * stride + j) * AT(scale + j);
        lanes squares = {0};
        EACH_BLOCK(j, stride) squares += AT(row + j) * AT(row + j);
        double square = lanes_sum(squares), whole = square;
        for (int k = 0; k < i; k++) {
            double overlap = dot(row, Q + k * stride, stride);
            add_scaled(q, -overlap, Q + k * stride, stride);
            square -= overlap * overlap;
            if (y) y[i] -= overlap * y[k];
        }
        double per_length = 1 / sqrt(larger(square, 1e-14 * whole) + damping[i]);
        EACH_BLOCK(j, stride) AT(q + j) *= per_length;
        if (y) y[i] *= per_length;
    }
}

/* That solution, in J's own variables. */
INLINE void least_norm(const double *J, int rows, int stride, const double *scale,
                       const double *damping, double *Q, double *y, double *x) {
    orthonormalise(J, rows, stride, scale, damping, Q, y);
    EACH_BLOCK(j, stride) AT(x + j) = mixed(Q + j, rows, stride, y) * AT(scale + j);
}
