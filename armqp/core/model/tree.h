/* The joint tree, and where its bodies are at some q. */
#pragma once

#include "internal.h"
#include "math/arena.h"
#include "math/spatial.h"

typedef struct {
    frame placement;
    int parent, variable;
    bool prismatic;
    double multiplier, offset;
} joint;

/* For four joints: nearby angles with their sines and cosines. This cache changes no result. */
typedef struct {
    lanes angle, sine, cosine;
} anchor;

typedef struct {
    frame *bodies; /* bodies[-1] is the base */
    anchor *anchors;
} posture;

typedef struct armqp_model {
    int n, joint_count;
    joint *joints;
    posture scratch;
    bool differential; /* its first two joints slide forward and not at all, as model/base_joints.h
                          explains */
} tree;

void posture_init(posture *p, arena *a, int joint_count);
void tree_place(const tree *t, const double *q, posture *p);

/* The deepest body that carries both, or -1. */
int tree_common_body(const tree *t, int first, int second);

/* What one unit of joint i's variable adds to the angular velocity, and to a point's velocity. */
INLINE lanes spin_of(const tree *t, const posture *p, int i) {
    return p->bodies[i].z * (t->joints[i].prismatic ? 0 : t->joints[i].multiplier);
}

INLINE lanes sweep_of(const tree *t, const posture *p, int i, lanes point) {
    const frame *body = p->bodies + i;
    lanes velocity = t->joints[i].prismatic ? body->z : cross(body->z, point - body->origin);
    return velocity * t->joints[i].multiplier;
}

/* Add to `row` how fast each joint below body `above` moves a point of `body` along `direction`. */
INLINE void add_point_row(const tree *t, const posture *p, int body, int above, lanes point,
                          lanes direction, double *row) {
    for (int i = body; i > above; i = t->joints[i].parent)
        row[t->joints[i].variable] += inner(direction, sweep_of(t, p, i, point));
}

/* A body's velocity: that of its point at the base's origin, and its spin. */
typedef struct {
    lanes linear, angular;
} body_twist;

/* Fills twists[-1] too. */
void tree_twists(const tree *t, const posture *p, const double *qd, body_twist *twists);

INLINE lanes point_velocity(const body_twist *twist, const lanes *point) {
    return twist->linear + cross(twist->angular, *point);
}
