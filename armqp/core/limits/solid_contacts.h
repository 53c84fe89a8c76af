/* A robot's solids are many and lie close together, so their rows are made only when they nearly
 * bind. A trial solution may run into hundreds, most of which the first few rows then rule out, so
 * it is given only those. */
#pragma once

#include "limits/contacts.h"

/* These say when rows are made. The law in NumPy makes all of them. Rows that do not bind at the
 * solution can still bind in the probe, and so change the damping. */
#define SOLID_NEAR 3e-3        /* as NEAR */
#define RIM_SLOPE 0.03         /* a rim that rises less counts as flat */
#define STALE 0.1              /* the share of its clearance that a pair may move unevaluated */
enum { SOLIDS_PER_ROUND = 4 }; /* the pairs that one trial solution gives rows */

/* The midpoint's twists give the speeds. A contact gets a row if it is within `near` of its margin
 * after `ahead` seconds. */
typedef struct {
    const cost *weights;
    double near, ahead;
    double *goal;
    row_list *rows;
    struct shortlist *worst; /* if given, solids go there and not straight to their rows */
} search;

typedef struct {
    int index;
    bool whole_rim;
    double excess;
} candidate;

/* Pairs of solids, from the one whose bound is passed most. */
typedef struct shortlist {
    int count;
    candidate pairs[SOLIDS_PER_ROUND + 1];
} shortlist;

INLINE void finish_contact(contacts *c, const search *ask, int index, const contact *at,
                           contact_bound bound) {
    const motion *m = c->motion;
    const double *row = ask->rows->G + ask->rows->count * ask->rows->stride;
    if (!bound.moved) return;
    for (int j = 0; ask->goal && bound.escape && j < m->n; j++)
        ask->goal[j] += bound.escape * row[j] * m->unit[j] * m->unit[j];
    keep_contact(c, ask->rows, CONTACTS_PER_PAIR * index + at->number, bound.h, bound.curvature);
}

INLINE bool comes_near(const search *ask, const motion *m, const pair *two, const gap *at,
                       double closing) {
    double coming = two->obstacle ? larger(inner(at->away, two->obstacle->velocity), 0) : 0;
    double clearance = at->distance - two->radii - margin_of(m, two) - ask->near;
    return clearance < ask->ahead * (larger(closing, 0) + coming);
}

/* A contact lies on both shapes, so what holds for all points of either holds for it. */
INLINE const capsule *smaller_shape(const pair *two) {
    return two->other && two->other->radius < two->one->radius ? two->other : two->one;
}

/* No contact of the pair closes faster than this along `away`. */
INLINE double fastest_closing(const distance_cache *v, const pair *two, lanes away, double speed) {
    if (!is_rigid_pair(two)) return speed;
    body_twist twist = relative_twist(v, two);
    const capsule *one = smaller_shape(two);
    segment core = core_of(one, &v->at);
    lanes tilt = cross(away, twist.angular);
    lanes sums = four_sums(away * point_velocity(&twist, &core.start), tilt * core.span,
                           tilt * tilt, (lanes){0});
    return larger(-sums[1], 0) - sums[0] + sqrt(sums[2]) * one->radius;
}

/* In arm lengths a second: what a solid within SOLID_NEAR of its margin is allowed. */
INLINE double least_speed(const motion *m) { return SOLID_NEAR / approach_time(m); }

INLINE bool nearly_binds(const motion *m, double allowed, double closing) {
    return SPARE * larger(closing, 0) / m->settings->length + least_speed(m) > allowed;
}

/* Whether the pair's allowance, of this tick or a recent one, shows that it needs no row. No point
 * of it moves faster than `speed`. */
INLINE bool is_slack(const contacts *c, int index, double speed) {
    const distance_cache *v = &c->midpoint;
    const pair *two = v->scene->pairs + index;
    const allowance *own = c->allowances + index;
    const group_bound *group = v->groups + two->group;
    double doubt = own->moves == v->clock->moves ? 0 : STALE, allowed = own->speed;
    if (own->moves < group->since || (doubt && !(group->odometer < own->expires))) return false;
    allowed -= doubt * (fabs(allowed) +
                        (two->obstacle ? two->obstacle->speed : 0) / c->motion->settings->length);
    return !nearly_binds(c->motion, allowed, speed) ||
           !nearly_binds(c->motion, allowed,
                         fastest_closing(v, two, own->away, speed) + doubt * speed);
}

/* Lists the pair, or puts it on the shortlist, if it nearly binds. `speed` is as above. */
void visit_solids(contacts *c, const search *ask, int index, double speed);

/* Adds the rows that the pair lacks: for its closest points, and for its `whole_rim`. */
void list_solids(contacts *c, const search *ask, int index, bool whole_rim);

/* Adds the pair of the row that had this number, if that is a pair of solids. */
void recall_contact(contacts *c, const cost *weights, int number, row_list *rows);
