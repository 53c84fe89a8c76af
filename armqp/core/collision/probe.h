/* Distance queries in unrelated postures, for IK and for planning. Unlike a distance_cache, a probe
 * remembers nothing, so the same query always gets the same answer. */
#pragma once

#include "collision/scene.h"

typedef struct {
    const tree *model;
    const scene *scene;
    double time; /* of the obstacles */
    double margin;
    const armqp_limits *limits;
    posture at;
} probe;

INLINE double probe_margin(const probe *p, const pair *two) {
    return smaller(p->margin, two->most_margin);
}

/* Whether every joint between its two shapes is locked, so that nothing can part them. */
INLINE bool is_locked_pair(const probe *p, const pair *two) {
    const joint *joints = p->model->joints;
    for (int side = 0; side < (two->other ? 2 : 1); side++)
        for (int i = (side ? two->other : two->one)->body[1]; i > two->common; i = joints[i].parent)
            if (!p->limits[joints[i].variable].locked) return false;
    return true;
}

/* As is_beyond, for a pair of solids whose capsules are `found->away` from each other. */
bool solids_are_beyond(const probe *p, const pair *two, const posture *at, distance_range wanted,
                       convex_gap *found);

INLINE distance_range only_whether(double over) { return (distance_range){over, over}; }
INLINE distance_range exactly_up_to(double high) { return (distance_range){-INFINITY, high}; }

/* Whether the pair's clearance is above the range. Within it, found->distance is the clearance.
 * Outside, it is only a lower bound on the same side. Above, found->away is a separating axis. */
INLINE bool is_beyond(const probe *p, const pair *two, const posture *at, distance_range wanted,
                      convex_gap *found) {
    gap cores = capsule_gap(two, at, p->time);
    found->distance = cores.distance - two->radii;
    found->away = cores.away;
    if (found->distance > wanted.high) return true;
    if (two->by_solids) return solids_are_beyond(p, two, at, wanted, found);
    segment own = first_core(two, at), other = two->other ? core_of(two->other, at) : own;
    found->point[0] = own.start + cores.part * own.span;
    found->point[1] = other.start + cores.other * other.span;
    return false;
}

/* Whether the group's bounding shapes prove every pair's clearance to be over `enough`. */
INLINE bool group_is_beyond(const probe *p, const pair_group *group, const posture *at,
                            double enough) {
    convex_gap found;
    return group->end - group->first > 1 &&
           is_beyond(p, group->bounds, at, only_whether(enough), &found);
}

/* contact.c: row += scale * d(distance)/dq. */
void add_distance_row(const probe *p, const pair *two, const posture *at, const convex_gap *found,
                      double scale, double *row);
