/* The way round that the tool takes while its base turns. */
#pragma once

#include "model/base_joints.h"
#include "tasks/frame.h"

/* The rotation of this vector. */
INLINE frame turn_of(lanes turn) {
    double angle = length_of(turn) + 1e-300, sine = sin(angle), versine = 1 - cos(angle);
    lanes axis = turn / angle, columns[] = {{1}, {0, 1}, {0, 0, 1}};
    for (int i = 0; i < 3; i++) {
        lanes across = cross(axis, columns[i]);
        columns[i] += sine * across + versine * cross(axis, across);
    }
    return (frame){columns[0], columns[1], columns[2], {0}};
}

/* The wrist's turn that puts it half a turn from both ends of its range, or as far as it can. */
INLINE lanes unwinding(const frame_task *t, const motion *m) {
    lanes turn = {0};
    for (int k = BASE_JOINTS; k < t->chain.length; k++) {
        int j = t->chain.variables[k];
        const armqp_limits *limit = m->limits + j;
        double spare = smaller(0.5 * (limit->q_max - limit->q_min), M_PI);
        double distance = clip(m->q[j], limit->q_min + spare, limit->q_max - spare) - m->q[j];
        if (!limit->locked) turn += distance * wrist_share(t, m, k) * t->view->spin[k];
    }
    return turn;
}

/* The tool's shortest rotation may end at a limit of the wrist, since the base turns too. So the
 * rotation is the sum of the base's turn, the wrist's unwinding and the shortest remainder. Near
 * the target `share` fades, which leaves the shortest rotation. */
INLINE lanes rotation_via_base(const frame_task *t, const motion *m, const frame *wanted,
                               double base_turn, double share) {
    lanes of_base = {0, 0, share * base_turn}, of_wrist = share * unwinding(t, m);
    frame turned = turn_of(of_base), unwound = turn_of(of_wrist), left = relative(&turned, wanted);
    return of_base + of_wrist + rotation_between(&unwound, &left);
}
