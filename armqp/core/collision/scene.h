/* The robot's capsules and the obstacles: every pair that must stay apart. */
#ifndef ARMQP_SCENE_H
#define ARMQP_SCENE_H

#include "collision/hull.h"
#include "collision/shapes.h"
#include "model/tree.h"

typedef struct {
    lanes end[2];
    int body[2];
    bool bolted[2];
    double radius, extent; /* extent: of the ends, or the hull, from the origin of body[1] */
    hull hull;
    double skin;
} capsule;

typedef struct {
    int capsule;
    int other;  /* a capsule, or capsule_count plus an obstacle */
    int common; /* joints above this body move both alike */
    double radii;
    /* Within this distance of their cores, two capsules are measured by their hulls. Else 0. */
    double close;
    double most_margin;
} pair;

typedef struct {
    int capsule_count, obstacle_count, pair_count;
    int own_pairs; /* the first ones, between links */
    capsule *capsules;
    obstacle *obstacles;
    pair *pairs;
} scene;

/* Sums from the base down to a body, for a joint motion of at most `change` each. */
typedef struct {
    double length;       /* of the links */
    double turn, moment; /* the angles, and each times the length above its joint */
    double slide;
} reach;

void scene_init(scene *s, arena *a, const armqp_setup *setup);
void scene_set_obstacles(scene *s, const armqp_obstacle *obstacles);
void scene_place(const scene *s, const posture *p, segment *cores);

INLINE const obstacle *obstacle_of(const scene *s, const pair *two) {
    return two->other < s->capsule_count ? NULL : s->obstacles + two->other - s->capsule_count;
}

/* From `core`, which is the pair's capsule or a part of it. */
INLINE gap gap_from(const scene *s, const pair *two, const segment *core, const segment *cores,
                    double time) {
    const obstacle *o = obstacle_of(s, two);
    return o ? from_obstacle(core, o, time) : between_segments(core, cores + two->other);
}

/* The same for the whole capsule, less a bolted end that lies behind a plane for good. */
INLINE gap pair_gap(const scene *s, const pair *two, const segment *cores, double time) {
    const obstacle *o = obstacle_of(s, two);
    segment core = cores[two->capsule];
    if (o && o->kind == ARMQP_PLANE && s->capsules[two->capsule].bolted[0])
        core = (segment){core.start + core.span, {0}};
    return gap_from(s, two, &core, cores, time);
}

/* The gap between a pair's hulls. `distance` is the clearance plus the pair's radii, as for its
 * capsules. False if the hulls meet, and so tell no way out. */
bool hulls_apart(const scene *s, const pair *two, const posture *at, hull_hint *hint, gap *found,
                 lanes *points);

/* Fills sums[-1] too. Sliding joints are taken to be as far out as `stroke` can bring them,
 * if that is not NULL. */
void scene_reach(const tree *t, const double *q, const double *stroke, const double *change,
                 reach *sums);

/* No point of the pair travels further than this against the other. `turn` gets their angles. */
INLINE double pair_travel(const scene *s, const pair *two, const reach *sums, double *turn) {
    const reach *above = sums + two->common;
    double travel = *turn = 0;
    for (int side = 0; side < 1 + (two->other < s->capsule_count); side++) {
        const capsule *one = s->capsules + (side ? two->other : two->capsule);
        const reach *at = sums + one->body[1];
        *turn += at->turn - above->turn;
        travel += (at->turn - above->turn) * (at->length + one->extent) -
                  (at->moment - above->moment) + (at->slide - above->slide);
    }
    return travel;
}

#endif
