/* Rotations as quaternions (x, y, z, w), which can be averaged. */
#pragma once

#include "math/spatial.h"

INLINE lanes quaternion_of(const frame *f) {
    /* The rows of 4 q q'. That of q's largest entry is the most accurate. */
    double xx = f->x[0], yy = f->y[1], zz = f->z[2];
    double xy = f->x[1] + f->y[0], xz = f->x[2] + f->z[0], yz = f->y[2] + f->z[1];
    double wx = f->y[2] - f->z[1], wy = f->z[0] - f->x[2], wz = f->x[1] - f->y[0];
    lanes rows[] = {{1 + xx - yy - zz, xy, xz, wx},
                    {xy, 1 - xx + yy - zz, yz, wy},
                    {xz, yz, 1 - xx - yy + zz, wz},
                    {wx, wy, wz, 1 + xx + yy + zz}};
    int best = 0;
    for (int i = 1; i < 4; i++)
        if (rows[i][i] > rows[best][best]) best = i;
    return rows[best] / length_of(rows[best]);
}

/* q need not have unit length. */
INLINE frame frame_at(lanes q, lanes origin) {
    double s = 2 / inner(q, q), x = q[0], y = q[1], z = q[2], w = q[3];
    return (frame){{1 - s * (y * y + z * z), s * (x * y + z * w), s * (x * z - y * w), 0},
                   {s * (x * y - z * w), 1 - s * (x * x + z * z), s * (y * z + x * w), 0},
                   {s * (x * z + y * w), s * (y * z - x * w), 1 - s * (x * x + y * y), 0},
                   origin};
}

/* The angular velocity, in base axes, of a q that changes at this rate. */
INLINE lanes spin_from(lanes q, lanes rate) {
    lanes v = only(lane_below(0, 3), q), dv = only(lane_below(0, 3), rate);
    return 2 * (q[3] * dv - rate[3] * v + cross(v, dv)) / inner(q, q);
}

/* q or -q, which is the same rotation: whichever is nearer to `other`. */
INLINE lanes on_side_of(lanes q, lanes other) { return inner(q, other) < 0 ? -q : q; }
