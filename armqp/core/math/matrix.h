/* Products of small dense matrices, whose rows are padded to whole lanes. */
#pragma once

#include "math/lanes.h"

/* The sums of four sets of lanes, side by side. */
INLINE lanes four_sums(lanes a, lanes b, lanes c, lanes d) {
    lanes ab = SHUFFLE(a, b, 0, 4, 2, 6) + SHUFFLE(a, b, 1, 5, 3, 7);
    lanes cd = SHUFFLE(c, d, 0, 4, 2, 6) + SHUFFLE(c, d, 1, 5, 3, 7);
    return SHUFFLE(ab, cd, 0, 1, 6, 7) + SHUFFLE(ab, cd, 2, 3, 4, 5);
}

/* Up to four rows, each dotted with v. Lanes from `rows` on are zero. */
INLINE lanes four_dots(const double *M, int rows, int stride, const double *v, int width) {
    lanes a = {0}, b = {0}, c = {0}, d = {0};
    EACH_BLOCK(j, width) {
        lanes part = AT(v + j);
        a += AT(M + j) * part;
        if (rows > 1) b += AT(M + stride + j) * part;
        if (rows > 2) c += AT(M + 2 * stride + j) * part;
        if (rows > 3) d += AT(M + 3 * stride + j) * part;
    }
    return four_sums(a, b, c, d);
}

/* out = M v, padded with zeros. */
INLINE void multiply(double *restrict out, const double *M, int rows, int stride, const double *v,
                     int width) {
    int whole = rows & ~3;
    EACH_BLOCK(i, whole) AT(out + i) = four_dots(M + i * stride, 4, stride, v, width);
    if (whole < rows)
        AT(out + whole) = four_dots(M + whole * stride, rows - whole, stride, v, width);
}

/* Four entries of M'v. Two accumulators halve the dependency chain. */
INLINE lanes mixed(const double *M, int rows, int stride, const double *v) {
    lanes even = {0}, odd = {0};
    int i = 0;
    for (; i + 1 < rows; i += 2)
        even += v[i] * AT(M + i * stride), odd += v[i + 1] * AT(M + (i + 1) * stride);
    if (i < rows) even += v[i] * AT(M + i * stride);
    return even + odd;
}

/* out = M'v, for long rows. */
INLINE void mix_rows(double *restrict out, const double *M, int rows, int stride, const double *v,
                     int width) {
    int j = 0;
    for (; j + 16 <= width; j += 16) {
        lanes sums[4] = {{0}};
        for (int i = 0; i < rows; i++)
            for (int k = 0; k < 4; k++) sums[k] += v[i] * AT(M + i * stride + j + 4 * k);
        for (int k = 0; k < 4; k++) AT(out + j + 4 * k) = sums[k];
    }
    for (; j < width; j += 4) AT(out + j) = mixed(M + j, rows, stride, v);
}

/* One Gauss-Jordan step in place. All n of them invert K. */
INLINE void sweep(double *restrict K, int k, int n) {
    int stride = padded(n);
    double reciprocal = 1 / K[k * stride + k];
    double factors[n];
    for (int i = 0; i < n; i++) factors[i] = K[i * stride + k];
    EACH_BLOCK(j, stride) {
        lane_bits in_column = lane_is(j, k);
        lanes row = choose(in_column, all_lanes(1), AT(K + k * stride + j)) * reciprocal;
        for (int i = 0; i < n; i++)
            AT(K + i * stride + j) = only(~in_column, AT(K + i * stride + j)) - factors[i] * row;
        AT(K + k * stride + j) = row;
    }
}
