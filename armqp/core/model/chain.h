/* A serial chain. Every joint turns about, or slides along, the z axis of its placement. */
#ifndef ARMQP_CHAIN_H
#define ARMQP_CHAIN_H

#include "math/arena.h"
#include "math/spatial.h"

typedef struct {
    frame placement; /* in the frame of the joint before */
    bool prismatic;
    int variable; /* position = multiplier * q[variable] + offset; mimic joints share a variable */
    double multiplier, offset;
} joint;

typedef struct {
    int n, joint_count;
    joint *joints;
    frame tool;
} chain;

typedef struct {
    lanes axis, origin;
    double anchor, anchor_sine, anchor_cosine; /* a nearby angle, kept from call to call */
} joint_pose;

typedef struct {
    frame tip;
    joint_pose *joints;
} chain_pose;

void chain_init(chain *c, arena *a, int n, int joint_count);
void chain_set_joint(chain *c, int index, const double *placement, bool prismatic, int variable,
                     double multiplier, double offset);
void chain_set_tool(chain *c, const double *tool);
void chain_pose_init(chain_pose *pose, arena *a, const chain *c);

void chain_forward(const chain *c, const double *q, chain_pose *pose);
void chain_tip(const chain_pose *pose, double *T);

/* The arm's skeleton: point i is the origin of joint i, and point joint_count is the tip. */
INLINE lanes chain_point(const chain *c, const chain_pose *pose, int i) {
    return i < c->joint_count ? pose->joints[i].origin : pose->tip.origin;
}

void chain_skeleton(const chain *c, const chain_pose *pose, double *points);

/* What one unit of joint i's variable adds to the angular velocity, and to a point's velocity. */
INLINE lanes spin_of(const chain *c, const chain_pose *pose, int i) {
    return pose->joints[i].axis * (c->joints[i].prismatic ? 0 : c->joints[i].multiplier);
}

INLINE lanes sweep_of(const chain *c, const chain_pose *pose, int i, lanes point) {
    const joint_pose *at = pose->joints + i;
    lanes velocity = c->joints[i].prismatic ? at->axis : cross(at->axis, point - at->origin);
    return velocity * c->joints[i].multiplier;
}

/* Six rows of n entries, `stride` apart. */
void chain_jacobian(const chain *c, const chain_pose *pose, double *J, int stride);

#endif
