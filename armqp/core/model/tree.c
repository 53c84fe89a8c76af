#include "model/tree.h"

void posture_init(posture *p, arena *a, int joint_count) {
    p->bodies = TAKE(a, frame, joint_count + 1);
    p->anchors = TAKE(a, anchor, padded(joint_count) / 4);
    if (!p->bodies) return;
    *p->bodies++ = (frame){{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}, {0}};
    EACH_BLOCK(i, joint_count) p->anchors[i / 4].cosine = all_lanes(1);
}

/* A joint moves little in a tick. The library gives sine and cosine on a grid of 1/16 rad, and a
 * series, exact to rounding over half a cell, gives the rest. */
INLINE void sines_and_cosines(anchor *near, lanes angle, double *sine, double *cosine) {
    lane_bits far = ~(lanes_abs(angle - near->angle) < 1. / 32);
    for (int i = 0; any_lane(far) && i < 4; i++) {
        if (!far[i]) continue;
        near->angle[i] = fabs(angle[i]) < 1e12 ? rint(16 * angle[i]) / 16 : angle[i];
        near->sine[i] = sin(near->angle[i]), near->cosine[i] = cos(near->angle[i]);
    }
    lanes d = angle - near->angle, dd = d * d;
    lanes small_sine = d - d * dd * (1. / 6 - dd * (1. / 120 - dd * (1. / 5040)));
    lanes small_cosine = 1 - dd * (1. / 2 - dd * (1. / 24 - dd * (1. / 720)));
    AT(sine) = near->sine * small_cosine + near->cosine * small_sine;
    AT(cosine) = near->cosine * small_cosine - near->sine * small_sine;
}

INLINE double position_of(const joint *j, const double *q) {
    return j->multiplier * q[j->variable] + j->offset;
}

HOT void tree_place(const tree *t, const double *q, posture *p) {
    int count = t->joint_count;
    double sines[padded(count)], cosines[padded(count)];
    EACH_BLOCK(i, count) {
        const joint *j = t->joints + i; /* padded with joints that stay at zero */
        lanes angle = {position_of(j, q), position_of(j + 1, q), position_of(j + 2, q),
                       position_of(j + 3, q)};
        sines_and_cosines(p->anchors + i / 4, angle, sines + i, cosines + i);
    }
    lanes x = {1, 0, 0, 0}, y = {0, 1, 0, 0}, z = {0, 0, 1, 0}, origin = {0};
    for (int i = 0; i < count; i++) {
        const joint *j = t->joints + i;
        if (j->parent != i - 1) {
            const frame *carrier = p->bodies + j->parent;
            x = carrier->x, y = carrier->y, z = carrier->z, origin = carrier->origin;
        }
        frame f = composed(&(frame){x, y, z, origin}, &j->placement);
        x = f.x, y = f.y, z = f.z, origin = f.origin;
        if (j->prismatic)
            origin += position_of(j, q) * z;
        else
            x = cosines[i] * f.x + sines[i] * f.y, y = cosines[i] * f.y - sines[i] * f.x;
        frame *body = p->bodies + i;
        body->x = x, body->y = y, body->z = z, body->origin = origin;
    }
    if (t->differential) p->bodies[0].z = p->bodies[2].x, p->bodies[1].z = (lanes){0};
}

int tree_common_body(const tree *t, int first, int second) {
    while (first != second) {
        int *deeper = first > second ? &first : &second;
        *deeper = t->joints[*deeper].parent;
    }
    return first;
}

HOT void tree_twists(const tree *t, const posture *p, const double *qd, body_twist *twists) {
    twists[-1] = (body_twist){{0}, {0}};
    for (int i = 0; i < t->joint_count; i++) {
        const body_twist *carrier = twists + t->joints[i].parent;
        double speed = qd[t->joints[i].variable];
        twists[i].linear = carrier->linear + speed * sweep_of(t, p, i, (lanes){0});
        twists[i].angular = carrier->angular + speed * spin_of(t, p, i);
    }
}

static tree *lay_out(arena *a, int joint_count) {
    tree counted, *placed = TAKE(a, tree, 1), *t = placed ? placed : &counted;
    t->joints = TAKE(a, joint, padded(joint_count));
    posture_init(&t->scratch, a, joint_count);
    return placed;
}

size_t armqp_model_size(int joint_count) { return BYTES_FOR(lay_out, joint_count); }

armqp_model *armqp_model_init(void *block, int n, const armqp_joint *joints, int joint_count) {
    tree *t = lay_out(&(arena){block, 0}, joint_count);
    t->n = n, t->joint_count = joint_count;
    for (const armqp_joint *j = joints; j < joints + joint_count; j++)
        t->joints[j - joints] = (joint){frame_from(j->placement), (int)j->parent, (int)j->variable,
                                        j->prismatic != 0,        j->multiplier,  j->offset};
    return t;
}

bool armqp_is_rigid(const double *pose) { return is_rigid(pose); }

bool armqp_model_place(armqp_model *m, const double *q) {
    if (!all_finite(q, m->n)) return false;
    tree_place(m, q, &m->scratch);
    return true;
}

void armqp_model_pose(const armqp_model *m, int body, const double *offset, double *pose) {
    frame local = frame_from(offset), placed = composed(m->scratch.bodies + body, &local);
    frame_to(&placed, pose);
}

void armqp_model_jacobian(const armqp_model *m, int body, const double *offset, double *J) {
    lanes point = placed_point(m->scratch.bodies + body, frame_from(offset).origin);
    clear(J, 6 * m->n);
    for (int i = body; i >= 0; i = m->joints[i].parent) {
        lanes linear = sweep_of(m, &m->scratch, i, point), angular = spin_of(m, &m->scratch, i);
        double *column = J + m->joints[i].variable;
        for (int k = 0; k < 3; k++)
            column[k * m->n] += linear[k], column[(3 + k) * m->n] += angular[k];
    }
}
