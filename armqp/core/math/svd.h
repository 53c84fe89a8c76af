/* Singular values of a few rows, by Jacobi rotations, which get even the smallest right. */
#pragma once

#include "math/lanes.h"

enum { SVD_MOST_ROWS = 8 };

/* Mixes the m padded rows until they are orthogonal. Row i is then sigma[i] v[i], and U[i] is u[i].
 * Leaves the squares of the singular values in `square`. */
INLINE void orthogonalise(double *rows, int m, int stride, double U[][SVD_MOST_ROWS],
                          double *square) {
    for (int i = 0; i < m; i++)
        EACH_BLOCK(j, SVD_MOST_ROWS) AT(U[i] + j) = only(lane_is(j, i), all_lanes(1));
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
