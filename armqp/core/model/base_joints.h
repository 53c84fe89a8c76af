/* A mobile base is the first three joints: two slides and a turn about z.
 *
 * A differential base is commanded in its own axes. Its positions are the world's x and y, but
 * its velocities are forward and sideways, and the sideways one moves nothing and stays zero. So it
 * cannot slip, whatever else gives way, and its limits and its stop are those of its wheels. */
#pragma once

#include "model/motion.h"

enum { BASE_X, BASE_Y, BASE_YAW, BASE_JOINTS };

/* The first two entries of v, from the world's axes into those of the base in this tick. */
INLINE void into_base_axes(const motion *m, double *v) {
    double forward = m->heading[0] * v[BASE_X] + m->heading[1] * v[BASE_Y];
    v[BASE_Y] = m->heading[0] * v[BASE_Y] - m->heading[1] * v[BASE_X];
    v[BASE_X] = forward;
}

INLINE void row_in_base_axes(const motion *m, double *row) {
    into_base_axes(m, row);
    row[BASE_Y] = 0;
}

/* A differential base's step from this yaw becomes the chord of its arc, in the world's axes. */
INLINE void into_world_axes(double yaw, double turn, double *step) {
    double forward = step[BASE_X];
    step[BASE_X] = forward * cos(yaw + 0.5 * turn);
    step[BASE_Y] = forward * sin(yaw + 0.5 * turn);
}

/* The braking time, with each joint of a base scaled by its share of the joint-space stiffness. */
INLINE double weighted_braking_time(const motion *m, const double *qd) {
    if (!m->base_joints || !m->acceleration_limited) return braking_time(m, qd);
    double weighted[m->stride];
    copy(weighted, qd, m->stride);
    for (int j = 0; j < m->base_joints; j++) weighted[j] *= m->stiffness_share[j];
    return braking_time(m, weighted);
}

/* Where a step of the law's variables leads from the present q. */
INLINE void stepped(const motion *m, const double *step, double *q) {
    EACH_BLOCK(j, m->n) AT(q + j) = AT(m->q + j) + AT(step + j);
    if (!m->differential) return;
    double chord[] = {step[BASE_X], 0};
    into_world_axes(m->q[BASE_YAW], step[BASE_YAW], chord);
    q[BASE_X] = m->q[BASE_X] + chord[BASE_X];
    q[BASE_Y] = m->q[BASE_Y] + chord[BASE_Y];
}
