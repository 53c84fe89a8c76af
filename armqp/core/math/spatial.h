/* Vectors and rigid frames. A vector is three doubles in lanes whose fourth is zero. */
#pragma once

#include "math/matrix.h"

typedef struct {
    lanes x, y, z, origin;
} frame;

INLINE lanes vector_from(const double *v) { return (lanes){v[0], v[1], v[2], 0}; }
INLINE double inner(lanes a, lanes b) { return lanes_sum(a * b); }
INLINE double length_of(lanes v) { return sqrt(inner(v, v)); }
INLINE lanes cycled(lanes v) { return (lanes){v[1], v[2], v[0], v[3]}; }
INLINE lanes cross(lanes a, lanes b) { return cycled(a * cycled(b) - cycled(a) * b); }

INLINE lanes rotated(const frame *f, lanes v) { return f->x * v[0] + f->y * v[1] + f->z * v[2]; }

/* The same for a v in memory, whose entries can be loaded straight into all lanes. */
INLINE lanes rotated_from(const frame *f, const lanes *v) {
    const double *entry = (const double *)v;
    return f->x * entry[0] + f->y * entry[1] + f->z * entry[2];
}

INLINE frame composed(const frame *f, const frame *g) {
    return (frame){rotated_from(f, &g->x), rotated_from(f, &g->y), rotated_from(f, &g->z),
                   f->origin + rotated_from(f, &g->origin)};
}

INLINE lanes placed_point(const frame *f, lanes point) { return f->origin + rotated(f, point); }

INLINE lanes in_axes_of(const frame *f, lanes v) {
    return four_sums(f->x * v, f->y * v, f->z * v, (lanes){0});
}

/* g as seen from f. */
INLINE frame relative(const frame *f, const frame *g) {
    return (frame){in_axes_of(f, g->x), in_axes_of(f, g->y), in_axes_of(f, g->z),
                   in_axes_of(f, g->origin - f->origin)};
}

/* Four vectors as their three rows of x, y and z. */
INLINE void transpose_vectors(const lanes *v, lanes *rows) {
    lanes xz_first = SHUFFLE(v[0], v[1], 0, 4, 2, 6), xz_last = SHUFFLE(v[2], v[3], 0, 4, 2, 6);
    lanes y_first = SHUFFLE(v[0], v[1], 1, 5, 3, 7), y_last = SHUFFLE(v[2], v[3], 1, 5, 3, 7);
    rows[0] = SHUFFLE(xz_first, xz_last, 0, 1, 4, 5),
    rows[2] = SHUFFLE(xz_first, xz_last, 2, 3, 6, 7);
    rows[1] = SHUFFLE(y_first, y_last, 0, 1, 4, 5);
}

/* T is a row-major 4x4 matrix. */
INLINE frame frame_from(const double *T) {
    lanes a = AT(T), b = AT(T + 4), c = AT(T + 8), zero = {0};
    lanes even = SHUFFLE(a, b, 0, 4, 2, 6), odd = SHUFFLE(a, b, 1, 5, 3, 7);
    lanes c_even = SHUFFLE(c, zero, 0, 4, 2, 6), c_odd = SHUFFLE(c, zero, 1, 5, 3, 7);
    return (frame){SHUFFLE(even, c_even, 0, 1, 4, 5), SHUFFLE(odd, c_odd, 0, 1, 4, 5),
                   SHUFFLE(even, c_even, 2, 3, 6, 7), SHUFFLE(odd, c_odd, 2, 3, 6, 7)};
}

INLINE void frame_to(const frame *f, double *T) {
    for (int i = 0; i < 3; i++) AT(T + 4 * i) = (lanes){f->x[i], f->y[i], f->z[i], f->origin[i]};
    AT(T + 12) = (lanes){0, 0, 0, 1};
}

/* Loose enough for float32 and for rotations typed with four decimals. False for NaN. */
#define RIGID_TOLERANCE 3e-4

INLINE bool is_rigid(const double *T) {
    frame f = frame_from(T);
    lanes products = four_sums(f.x * f.x, f.y * f.y, f.x * f.y, (lanes){0}) - (lanes){1, 1, 0, 0};
    lanes faults = cross(f.x, f.y) - f.z, last_row = AT(T + 12) - (lanes){0, 0, 0, 1};
    lanes squares = products * products + faults * faults + last_row * last_row + 0 * f.origin;
    return lanes_sum(squares) <= RIGID_TOLERANCE * RIGID_TOLERANCE;
}

/* angle / sin(angle), without the library call for the small errors of tracking. */
INLINE double angle_over_sine(double sine_squared, double cosine) {
    double s = sine_squared;
    if (s < 1e-4 && cosine > 0) return 1 + s * (1. / 6 + s * (3. / 40 + s * (15. / 336)));
    return atan2(sqrt(s), cosine) / sqrt(s);
}

/* The rotation vector, in base axes, that turns `from` into `to`. */
INLINE lanes rotation_between(const frame *from, const frame *to) {
    lanes sine = 0.5 * (cross(from->x, to->x) + cross(from->y, to->y) + cross(from->z, to->z));
    double cosine = 0.5 * (lanes_sum(from->x * to->x + from->y * to->y + from->z * to->z) - 1);
    if (cosine > -0.9) return sine * angle_over_sine(inner(sine, sine), cosine);

    /* Near a half turn the sine vanishes, and the axis is in the symmetric part instead. */
    lanes diagonal = from->x * to->x + from->y * to->y + from->z * to->z;
    int i = diagonal[1] > diagonal[0];
    if (diagonal[2] > diagonal[i]) i = 2;
    lanes axis = to->x * from->x[i] + to->y * from->y[i] + to->z * from->z[i] + from->x * to->x[i] +
                 from->y * to->y[i] + from->z * to->z[i];
    axis[i] -= 2 * cosine;
    axis /= length_of(axis);
    return axis * atan2(inner(sine, axis), cosine);
}

/* The shortest rotation vector that turns the z axis of `from` onto that of `to`. */
INLINE lanes pointing_between(const frame *from, const frame *to) {
    lanes sine = cross(from->z, to->z);
    double cosine = inner(from->z, to->z), sine_squared = inner(sine, sine);
    if (cosine < 0 && sine_squared < 1e-12) return from->x * M_PI;
    return sine * angle_over_sine(sine_squared, cosine);
}
