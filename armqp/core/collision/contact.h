/* The contact points of a pair, and their Jacobians. */
#pragma once

#include "collision/distance_cache.h"

/* Its distance is the clearance plus the pair's radii, for solids as for capsules. */
typedef struct {
    gap gap;
    lanes point[2];
    int number; /* under CONTACTS_PER_PAIR, and the same from tick to tick */
} contact;

enum { CONTACTS_PER_PAIR = 1 + RIM_POINTS };

/* Where a pair's capsules are closest. */
INLINE contact capsule_contact(distance_cache *v, int index) {
    const pair *two = v->scene->pairs + index;
    const gap *closest = gap_of_capsules(v, index);
    segment own = first_core(two, &v->at), other = two->other ? core_of(two->other, &v->at) : own;
    return (contact){
        *closest,
        {own.start + closest->part * own.span, other.start + closest->other * other.span},
        0};
}

/* That and up to two more. Returns how many. */
int capsule_contacts(distance_cache *v, int index, contact *found);

/* Where a pair's solids are closest. */
void solid_contact(distance_cache *v, int index, contact *found);

INLINE int main_contacts(distance_cache *v, int index, contact *found) {
    if (!v->scene->pairs[index].by_solids) return capsule_contacts(v, index, found);
    solid_contact(v, index, found);
    return 1;
}

/* After solid_contact, the other points of the contact manifold. Returns how many. */
int rim_contacts(const distance_cache *v, int index, double flat, double steepest, contact *found);

/* -d(distance)/dt under v->twists, if obstacles stand still. */
double closing_speed(const distance_cache *v, const pair *two, const contact *at);

/* The twist of the pair's first shape as the second sees it. Not for a capsule on two bodies. */
INLINE body_twist relative_twist(const distance_cache *v, const pair *two) {
    const body_twist *own = v->twists + two->one->body[1];
    const body_twist *other = v->twists + (two->other ? two->other->body[1] : -1);
    return (body_twist){own->linear - other->linear, own->angular - other->angular};
}

INLINE bool is_rigid_pair(const pair *two) {
    return two->one->body[0] == two->one->body[1] &&
           (!two->other || two->other->body[0] == two->other->body[1]);
}

/* row += scale * -d(distance)/dq. Returns the longest lever from a revolute joint to the contact,
 * summed over both shapes. */
double add_closing_row(const distance_cache *v, const pair *two, const contact *at, double scale,
                       double *row);

/* Sets `marks` for the variables that move the pair. Returns how many were not set before. */
int mark_moving_variables(const tree *model, const pair *two, bool *marks);
