/* Tests of numbers that come from outside. Each is false for NaN. */
#pragma once

#include "math/spatial.h"

#define LARGEST_LENGTH 1e12 /* in metres; its square, and that one's, are still finite */

INLINE bool is_in(double v, double low, double high) { return v >= low && v <= high; }
INLINE bool is_whole_in(double v, int low, int high) { return is_in(v, low, high) && v == (int)v; }

INLINE bool all_in(const double *v, int count, double low, double high) {
    for (int i = 0; i < count; i++)
        if (!is_in(v[i], low, high)) return false;
    return true;
}

INLINE bool all_within(const double *v, int count, double most) {
    lane_bits beyond = {0};
    EACH_BLOCK(i, count & ~3) beyond |= ~(lanes_abs(AT(v + i)) <= most);
    return !any_lane(beyond) && all_in(v + (count & ~3), count & 3, -most, most);
}

INLINE bool is_placement(const double *pose) {
    return all_in(pose, 16, -LARGEST_LENGTH, LARGEST_LENGTH) && is_rigid(pose);
}
