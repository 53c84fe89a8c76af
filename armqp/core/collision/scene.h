/* The robot's shapes and the obstacles: every pair that must stay apart. */
#pragma once

#include "collision/convex.h"
#include "collision/shapes.h"
#include "model/tree.h"

/* A shape of the robot, or a bound around a cluster of them. */
typedef struct {
    lanes end[2];
    int body[2];
    int bolted[2];
    double radius, extent; /* extent: of the shape from the origin of body[1] */
    /* If the capsule is only a bound, the shape is `solid` inflated by `skin`, on its body. */
    bool is_bound;
    convex solid;
    double skin;
    int members; /* how many shapes a cluster's outline encloses; else 0 */
} capsule;

typedef struct {
    const capsule *one, *other; /* `other` is NULL for an obstacle */
    const obstacle *obstacle;
    int common; /* joints above this body move both alike */
    int group;
    bool by_solids; /* the capsules' gap is only a lower bound */
    bool skips[2];  /* for each end of the first: no joint changes its distance from the plane */
    double radii, skins, most_margin;
    double size; /* of the first shape, or of the arm for one that has none */
} pair;

/* The broad phase: the pairs from `first` to `end` lie within the two shapes of `bounds`. */
typedef struct {
    pair *bounds; /* these follow the scene's own pairs, in the same array */
    int first, end;
    int clusters[2]; /* for an obstacle, the second is -1 less its number */
    bool outlined; /* the bounds are tight, and most pairs of shapes within them are in the group */
} pair_group;

typedef struct {
    int capsule_count, cluster_count, obstacle_count, pair_count, group_count;
    capsule *capsules, *clusters;
    obstacle *obstacles;
    pair *pairs;
    pair_group *groups;
    double fastest; /* of the obstacles */
} scene;

/* Sums from the base to a body. They bound its points' travel if each joint moves by `change`. */
typedef struct {
    double length;       /* of the links */
    double turn, moment; /* sum of angle, and sum of angle * length above its joint */
    double slide;
} travel_sums;

/* `hull` and `storage` are for a hull's corners, as in hull_init. */
void capsule_init(capsule *one, const armqp_capsule *given, const double *corners,
                  hull_corners *hull, corner_block *storage);
/* The first makes a scene of the robot's shapes alone, which no function changes. The second makes
 * one that shares those, and has pairs and obstacles of its own. */
void scene_init_shapes(scene *s, arena *a, const armqp_setup *setup);
void scene_init(scene *s, arena *a, const scene *shapes, const armqp_setup *setup);
bool obstacle_is_valid(const armqp_obstacle *o);
void scene_set_obstacles(scene *s, const armqp_obstacle *obstacles);
void scene_copy_obstacles(scene *s, const scene *from);

INLINE int pairs_and_bounds(const scene *s) { return s->pair_count + s->group_count; }

/* As a report numbers them: the robot's shapes, then the obstacles. */
INLINE int first_shape(const scene *s, const pair *two) { return (int)(two->one - s->capsules); }

INLINE int second_shape(const scene *s, const pair *two) {
    return two->other ? (int)(two->other - s->capsules)
                      : s->capsule_count + (int)(two->obstacle - s->obstacles);
}

INLINE double diameter_of(const capsule *one) {
    return length_of(one->end[1] - one->end[0]) + 2 * one->radius;
}

INLINE bool has_moving_obstacle(const pair *two) {
    return two->obstacle && two->obstacle->speed > 0;
}

INLINE segment core_of(const capsule *one, const posture *p) {
    lanes start = placed_point(p->bodies + one->body[0], one->end[0]);
    return (segment){start, placed_point(p->bodies + one->body[1], one->end[1]) - start};
}

/* The first capsule's axis, less an end that the pair skips. */
INLINE segment first_core(const pair *two, const posture *p) {
    segment core = core_of(two->one, p);
    return two->skips[0] ? (segment){core.start + core.span, {0}} : core;
}

/* From `core`, which is the pair's first capsule or a part of it. */
INLINE gap gap_from(const pair *two, const segment *core, const posture *p, double time) {
    if (two->obstacle) return from_obstacle(core, two->obstacle, time);
    segment other = core_of(two->other, p);
    return between_segments(core, &other);
}

INLINE gap capsule_gap(const pair *two, const posture *p, double time) {
    segment core = first_core(two, p);
    return gap_from(two, &core, p, time);
}

INLINE convex as_convex(segment core) {
    return (convex){{.z = 0.5 * core.span, .origin = core.start + 0.5 * core.span}, .kind = CUBE};
}

INLINE convex solid_of(const capsule *one, const posture *p) {
    if (!one->is_bound) return as_convex(core_of(one, p));
    convex solid = one->solid;
    solid.pose = composed(p->bodies + one->body[0], &one->solid.pose);
    return solid;
}

INLINE convex obstacle_solid(const obstacle *o, double time) {
    const frame *f = &o->pose;
    lanes origin = f->origin + time * o->velocity;
    if (o->kind == ARMQP_PLANE) return (convex){{f->x, f->y, f->z, origin}, .kind = HALF_SPACE};
    return (convex){{o->half[0] * f->x, o->half[1] * f->y, o->half[2] * f->z, origin},
                    .kind = o->kind == ARMQP_CYLINDER ? CYLINDER : CUBE};
}

/* The pair's shapes, less their skins. */
INLINE void solids_of(const pair *two, const posture *p, double time, convex *solids) {
    solids[0] = solid_of(two->one, p);
    solids[1] = two->obstacle ? obstacle_solid(two->obstacle, time) : solid_of(two->other, p);
}

/* How far a unit of joint i's variable moves any point within `radius` of the core. */
INLINE double longest_lever(const tree *t, const posture *p, int i, const segment *core,
                            double radius) {
    lanes start = sweep_of(t, p, i, core->start), end = sweep_of(t, p, i, core->start + core->span);
    double gear = t->joints[i].prismatic ? 0 : fabs(t->joints[i].multiplier);
    return sqrt(larger(inner(start, start), inner(end, end))) + gear * radius;
}

/* Fills sums[-1] too. Sliding joints count as far out as `stroke` takes them, unless it is NULL. */
void scene_travel_sums(const tree *t, const double *q, const double *stroke, const double *change,
                       travel_sums *sums);

INLINE double capsule_travel(const capsule *one, const travel_sums *sums, int common,
                             double *turn) {
    const travel_sums *at = sums + one->body[1], *above = sums + common;
    *turn += at->turn - above->turn;
    return (at->turn - above->turn) * (at->length + one->extent) - (at->moment - above->moment) +
           (at->slide - above->slide);
}

/* A bound on how far any point of one shape moves relative to the other. `turn` gets the sum of the
 * joints' angles between them. */
INLINE double pair_travel(const pair *two, const travel_sums *sums, double *turn) {
    *turn = 0;
    double travel = capsule_travel(two->one, sums, two->common, turn);
    return two->other ? travel + capsule_travel(two->other, sums, two->common, turn) : travel;
}
