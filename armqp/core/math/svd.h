/* Singular values of a few rows, by Jacobi rotations, which get even the smallest right. */
#pragma once

#include "math/matrix.h"

enum { SVD_MOST_ROWS = 8 };

typedef double svd_vector[SVD_MOST_ROWS];

/* Makes the rows of a U that was kept, or is zero, a basis to begin with. Rounding adds up over
 * the turns, so each call makes one of them orthonormal again. */
INLINE void renew_basis(svd_vector *U, int m, int which) {
    if (dot(U[0], U[0], SVD_MOST_ROWS) == 0)
        for (int i = 0; i < m; i++) U[i][i] = 1;
    double overlaps[SVD_MOST_ROWS], *row = U[which];
    multiply(overlaps, U[0], m, SVD_MOST_ROWS, row, SVD_MOST_ROWS);
    overlaps[which] = 0.5 * (overlaps[which] - 1);
    EACH_BLOCK(j, SVD_MOST_ROWS) AT(row + j) -= mixed(U[0] + j, m, SVD_MOST_ROWS, overlaps);
}

/* Mixes the m padded rows, and those of U alike, until they are orthogonal. If they were U times a
 * matrix, row i is then sigma[i] v[i], and U[i] is u[i]. Leaves the sigmas' squares in `square`. */
INLINE void orthogonalise(double *rows, int m, int stride, svd_vector *U, double *square) {
    for (int round = 0, turned = 1; round < 12; round++) {
        for (int i = 0; i < m; i++) square[i] = dot(rows + i * stride, rows + i * stride, stride);
        if (!turned) return;
        turned = 0;
        /* Pairs come in an order in which neighbours share no row, so their work overlaps. */
        for (int sum = 0; sum < m; sum++)
            for (int i = 0; i < m; i++) {
                int k = sum - i + (sum < i ? m : 0);
                if (k <= i) continue;
                double *a = rows + i * stride, *b = rows + k * stride, overlap = dot(a, b, stride);
                if (!(overlap * overlap > 1e-20 * square[i] * square[k] + 1e-60)) continue;
                turned |= overlap * overlap > 1e-10 * square[i] * square[k];
                double half = 0.5 * (square[k] - square[i]);
                double tangent =
                    overlap / (half + copysign(sqrt(half * half + overlap * overlap), half));
                double cosine = 1 / sqrt(1 + tangent * tangent), sine = cosine * tangent;
                square[i] -= tangent * overlap, square[k] += tangent * overlap;
                turn_rows(a, b, cosine, sine, stride);
                turn_rows(U[i], U[k], cosine, sine, SVD_MOST_ROWS);
            }
    }
}
