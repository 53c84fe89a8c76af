/* Vectors and rigid frames. A vector is three doubles in lanes whose fourth is zero. */
#ifndef ARMQP_SPATIAL_H
#define ARMQP_SPATIAL_H

#include "math/lanes.h"

typedef struct {
    lanes x, y, z, origin;
} frame;

INLINE lanes vector_from(const double *v) { return (lanes){v[0], v[1], v[2], 0}; }
INLINE double inner(lanes a, lanes b) { return lanes_sum(a * b); }
INLINE double length_of(lanes v) { return sqrt(inner(v, v)); }
INLINE lanes cycled(lanes v) { return (lanes){v[1], v[2], v[0], v[3]}; }
INLINE lanes cross(lanes a, lanes b) { return cycled(a * cycled(b) - cycled(a) * b); }

INLINE lanes rotated(const frame *f, lanes v) { return f->x * v[0] + f->y * v[1] + f->z * v[2]; }

INLINE frame composed(const frame *f, const frame *g) {
    return (frame){rotated(f, g->x), rotated(f, g->y), rotated(f, g->z),
                   f->origin + rotated(f, g->origin)};
}

/* T is a row-major 4x4 matrix. */
INLINE frame frame_from(const double *T) {
    return (frame){{T[0], T[4], T[8], 0},
                   {T[1], T[5], T[9], 0},
                   {T[2], T[6], T[10], 0},
                   {T[3], T[7], T[11], 0}};
}

INLINE void frame_to(const frame *f, double *T) {
    for (int i = 0; i < 3; i++) AT(T + 4 * i) = (lanes){f->x[i], f->y[i], f->z[i], f->origin[i]};
    AT(T + 12) = (lanes){0, 0, 0, 1};
}

/* Loose enough for float32 and for rotations typed with four decimals. False for NaN. */
#define RIGID_TOLERANCE 3e-4

INLINE bool is_rigid(const double *T) {
    frame f = frame_from(T);
    lanes products = {inner(f.x, f.x) - 1, inner(f.y, f.y) - 1, inner(f.x, f.y), 0};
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

#endif
