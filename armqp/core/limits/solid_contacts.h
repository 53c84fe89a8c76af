/* A robot's solids are many and lie close together. So each pair remembers the closing speed that
 * it was allowed, and is evaluated again only when a command may pass that. */
#pragma once

#include "limits/contacts.h"

/* A contact whose row holds only up to this share of a velocity. */
typedef struct {
    contact at;
    int index;
    double share;
} candidate;

/* A search for the rows that one joint velocity breaks. The midpoint's twists are that velocity's.
 */
typedef struct {
    const cost *weights;
    row_list *rows;
    double *escape;    /* if given, each new row adds its escape velocity */
    candidate *firsts; /* of each cluster. If given, contacts go there and not to their rows */
    /* Of the group in hand: no point of its first shapes moves faster than `speed` against the
     * second, and a contact that closes at the speed v needs at most horizon * v of clearance. */
    double speed, horizon;
    candidate *first;
    bool broken; /* some candidate has been found */
} search;

INLINE bool is_listed(const contacts *c, int index, int number) {
    return c->listed[index] >> number & 1;
}

/* In metres a second. */
INLINE double allowed_speed(contacts *c, const search *ask, int index, const contact *at) {
    return c->motion->settings->length * contact_row(c, ask->weights, index, at, ask->rows).h;
}

/* Gives the contact its row, unless it has one. */
void list_contact(contacts *c, const search *ask, int index, const contact *at);

/* Only a row that this share of the velocity breaks can be the group's first. */
INLINE double share_to_beat(const search *ask) { return ask->first ? ask->first->share : 1; }

/* For a contact with this closing speed and this bound. */
INLINE void offer_contact(contacts *c, search *ask, int index, const contact *at, double closing,
                          double allowed) {
    if (!(closing >= allowed) || is_listed(c, index, at->number)) return;
    if (!ask->first) return list_contact(c, ask, index, at);
    double share = allowed > 0 ? allowed / closing : closing == allowed;
    if (!(share < ask->first->share)) return;
    *ask->first = (candidate){*at, index, share};
    ask->broken = true;
}

/* A contact lies on both shapes, so what holds for all points of either holds for it. */
INLINE const capsule *smaller_shape(const pair *two) {
    return two->other && two->other->radius < two->one->radius ? two->other : two->one;
}

/* No contact of the pair closes faster than this along `away`. */
INLINE double fastest_closing(const distance_cache *v, const pair *two, lanes away) {
    body_twist twist = relative_twist(v, two);
    const capsule *one = smaller_shape(two);
    segment core = core_of(one, &v->at);
    lanes tilt = cross(away, twist.angular);
    lanes sums = four_sums(away * point_velocity(&twist, &core.start), tilt * core.span,
                           tilt * tilt, (lanes){0});
    return larger(-sums[1], 0) - sums[0] + sqrt(sums[2]) * one->radius;
}

/* Whether the pair's allowance shows that it needs no row. Since that was found, the pair has moved
 * by some share of its clearance. Its normal may have turned by twice as many radians, and its
 * allowance have fallen by that share. */
INLINE bool is_slack(const contacts *c, const search *ask, int index) {
    const distance_cache *v = &c->midpoint;
    const pair *two = v->scene->pairs + index;
    const allowance *own = c->allowances + index;
    const group_bound *group = v->groups + two->group;
    double moved = group->odometer - own->odometer, doubt = 0, allowed = own->speed;
    if (own->moves < group->since) return false;
    if (moved > 0) {
        if (!((doubt = 2 * moved * own->per_clearance) < 1)) return false;
        allowed -= doubt * (fabs(allowed) + (two->obstacle ? two->obstacle->speed : 0));
    }
    double spare = SPARE * share_to_beat(ask);
    if (spare * ask->speed < allowed) return true;
    if (!is_rigid_pair(two)) return false;
    lanes away = rotated(v->at.bodies + two->common, own->away);
    return spare * larger(fastest_closing(v, two, away) + doubt * ask->speed, 0) < allowed;
}

/* Offers the contacts of a pair of solids, or of a group's outlines. */
void visit_solids(contacts *c, search *ask, int index);

/* Gives a pair of solids the row for its contact of this number, if it has such a contact. */
void recall_solid_contact(contacts *c, const search *ask, int index, int number);
