/* Geometry for four postures at once, as a structure of arrays with one posture in each SIMD lane.
 * Unlike in spatial.h, no lane is unused and nothing is summed across lanes. */
#pragma once

#include "math/spatial.h"

typedef struct {
    lanes x, y, z;
} vectors;

typedef struct {
    vectors x, y, z, origin;
} frames;

INLINE vectors plus(vectors a, vectors b) { return (vectors){a.x + b.x, a.y + b.y, a.z + b.z}; }
INLINE vectors minus(vectors a, vectors b) { return (vectors){a.x - b.x, a.y - b.y, a.z - b.z}; }
INLINE vectors times(lanes s, vectors v) { return (vectors){s * v.x, s * v.y, s * v.z}; }
INLINE lanes inners(vectors a, vectors b) { return a.x * b.x + a.y * b.y + a.z * b.z; }

INLINE vectors crosses(vectors a, vectors b) {
    return (vectors){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

INLINE lanes roots(lanes v) { return (lanes){sqrt(v[0]), sqrt(v[1]), sqrt(v[2]), sqrt(v[3])}; }

INLINE vectors four_of(const lanes *v) {
    const double *entry = (const double *)v;
    return (vectors){all_lanes(entry[0]), all_lanes(entry[1]), all_lanes(entry[2])};
}

INLINE frames four_frames(const frame *f) {
    return (frames){four_of(&f->x), four_of(&f->y), four_of(&f->z), four_of(&f->origin)};
}

INLINE lanes one_of(const vectors *v, int lane) {
    return (lanes){v->x[lane], v->y[lane], v->z[lane], 0};
}

INLINE frame one_frame(const frames *f, int lane) {
    return (frame){one_of(&f->x, lane), one_of(&f->y, lane), one_of(&f->z, lane),
                   one_of(&f->origin, lane)};
}

INLINE vectors all_rotated(const frames *f, vectors v) {
    return plus(plus(times(v.x, f->x), times(v.y, f->y)), times(v.z, f->z));
}

INLINE vectors all_in_axes(const frames *f, vectors v) {
    return (vectors){inners(f->x, v), inners(f->y, v), inners(f->z, v)};
}

INLINE frames all_composed(const frames *f, const frame *g) {
    return (frames){all_rotated(f, four_of(&g->x)), all_rotated(f, four_of(&g->y)),
                    all_rotated(f, four_of(&g->z)),
                    plus(f->origin, all_rotated(f, four_of(&g->origin)))};
}

/* g as seen from f. */
INLINE frames all_relative(const frames *f, const frames *g) {
    return (frames){all_in_axes(f, g->x), all_in_axes(f, g->y), all_in_axes(f, g->z),
                    all_in_axes(f, minus(g->origin, f->origin))};
}

/* 1 + c[0] x + c[1] x^2 + ..., for an even count. Two Horner sums halve the dependency chain. */
INLINE lanes series(lanes x, const double *c, int count) {
    lanes square = x * x, odd = all_lanes(c[count - 2]), even = all_lanes(c[count - 1]);
#pragma GCC unroll 8
    for (int i = count - 4; i >= 0; i -= 2) {
        odd = odd * square + c[i];
        even = even * square + c[i + 1];
    }
    return (1 + odd * x) + even * square;
}

/* Taylor's series, about the nearest half turn. The error is that of rounding the angle. */
INLINE void sines_cosines(lanes angle, lanes *sine, lanes *cosine) {
    /* clang-format off */
    static const double OF_SINE[] = {-1 / 6., 1 / 120., -1 / 5040., 1 / 362880., -1 / 39916800.,
        1 / 6227020800., -1 / 1307674368e3, 1 / 355687428096e3, -1 / 121645100408832e3,
        1 / 5109094217170944e4};
    static const double OF_COSINE[] = {-1 / 2., 1 / 24., -1 / 720., 1 / 40320., -1 / 3628800.,
        1 / 4790016e2, -1 / 871782912e2, 1 / 20922789888e3, -1 / 6402373705728e3,
        1 / 243290200817664e4};
    /* clang-format on */
    /* Adding this rounds to a whole number, which the last bits then hold. */
    const double ROUNDER = 0x1.8p52;
    lanes shifted = angle * M_1_PI + ROUNDER, rest = angle - (shifted - ROUNDER) * M_PI;
    typedef uint64_t unsigned_bits __attribute__((vector_size(32)));
    lane_bits sign = (lane_bits)((unsigned_bits)shifted << 63);
    *sine = (lanes)((lane_bits)(rest * series(rest * rest, OF_SINE, 10)) ^ sign);
    *cosine = (lanes)((lane_bits)series(rest * rest, OF_COSINE, 10) ^ sign);
}

/* atan2, for a sine that is not negative. It is within 1e-11, and exact for small angles. */
INLINE lanes angles_of(lanes sine, lanes cosine) {
    static const double OF_TANGENT[] = {-1 / 3.,  1 / 5.,  -1 / 7.,  1 / 9.,  -1 / 11., 1 / 13.,
                                        -1 / 15., 1 / 17., -1 / 19., 1 / 21., -1 / 23., 1 / 25.};
    lanes run = lanes_abs(cosine), low = lanes_min(sine, run), high = lanes_max(sine, run);
    lane_bits diagonal = low > (M_SQRT2 - 1) * high;
    lanes tangent = (low - only(diagonal, high)) / (high + only(diagonal, low) + 1e-300);
    lanes angle =
        tangent * series(tangent * tangent, OF_TANGENT, 12) + only(diagonal, all_lanes(M_PI_4));
    angle = choose(sine > run, M_PI_2 - angle, angle);
    return choose(cosine < 0, M_PI - angle, angle);
}
