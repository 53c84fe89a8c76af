#include "model/chain.h"

void chain_init(chain *c, arena *a, int n, int joint_count) {
    *c = (chain){.n = n, .joint_count = joint_count, .joints = TAKE(a, joint, joint_count)};
}

void chain_set_joint(chain *c, int index, const double *placement, bool prismatic, int variable,
                     double multiplier, double offset) {
    c->joints[index] = (joint){frame_from(placement), prismatic, variable, multiplier, offset};
}

void chain_set_tool(chain *c, const double *tool) { c->tool = frame_from(tool); }

void chain_pose_init(chain_pose *pose, arena *a, const chain *c) {
    pose->joints = TAKE(a, joint_pose, c->joint_count);
    for (int i = 0; pose->joints && i < c->joint_count; i++) pose->joints[i].anchor_cosine = 1;
}

/* A joint moves little in a tick. The library gives sine and cosine on a grid of 1/16 rad, and a
 * series, exact to rounding over half a cell, gives the rest. The result has no memory of earlier
 * calls. */
INLINE void sine_and_cosine(joint_pose *at, double angle, double *sine, double *cosine) {
    if (!(fabs(angle - at->anchor) < 1. / 32)) {
        at->anchor = fabs(angle) < 1e12 ? rint(16 * angle) / 16 : angle;
        at->anchor_sine = sin(at->anchor);
        at->anchor_cosine = cos(at->anchor);
    }
    double d = angle - at->anchor, dd = d * d;
    double small_sine = d - d * dd * (1. / 6 - dd * (1. / 120 - dd * (1. / 5040)));
    double small_cosine = 1 - dd * (1. / 2 - dd * (1. / 24 - dd * (1. / 720)));
    *sine = at->anchor_sine * small_cosine + at->anchor_cosine * small_sine;
    *cosine = at->anchor_cosine * small_cosine - at->anchor_sine * small_sine;
}

HOT void chain_forward(const chain *c, const double *q, chain_pose *pose) {
    frame f = {{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}, {0}};
    for (int i = 0; i < c->joint_count; i++) {
        const joint *j = c->joints + i;
        joint_pose *at = pose->joints + i;
        double position = j->multiplier * q[j->variable] + j->offset, sine = 0, cosine = 1;
        if (!j->prismatic) sine_and_cosine(at, position, &sine, &cosine);
        f = composed(&f, &j->placement);
        lanes x = f.x;
        f.x = cosine * x + sine * f.y;
        f.y = cosine * f.y - sine * x;
        if (j->prismatic) f.origin += position * f.z;
        at->axis = f.z;
        at->origin = f.origin;
    }
    pose->tip = composed(&f, &c->tool);
}

void chain_tip(const chain_pose *pose, double *T) { frame_to(&pose->tip, T); }

void chain_skeleton(const chain *c, const chain_pose *pose, double *points) {
    for (int i = 0; i <= c->joint_count; i++)
        for (int k = 0; k < 3; k++) points[3 * i + k] = chain_point(c, pose, i)[k];
}

HOT void chain_jacobian(const chain *c, const chain_pose *pose, double *restrict J, int stride) {
    bool shared = c->joint_count > c->n;
    for (int k = 0; shared && k < 6; k++) clear(J + k * stride, c->n);
    for (int i = 0; i < c->joint_count; i++) {
        lanes linear = sweep_of(c, pose, i, pose->tip.origin), angular = spin_of(c, pose, i);
        double *column = J + c->joints[i].variable;
        for (int k = 0; k < 3; k++) {
            double *top = column + k * stride, *bottom = top + 3 * stride;
            *top = shared ? *top + linear[k] : linear[k];
            *bottom = shared ? *bottom + angular[k] : angular[k];
        }
    }
}
