#include "limits/solid_contacts.h"

/* For the pair's closest points. Outlines stand for their parts only from afar. */
INLINE void find_allowance(contacts *c, const search *ask, int index, const contact *at) {
    const distance_cache *v = &c->midpoint;
    const pair *two = v->scene->pairs + index;
    double L = c->motion->settings->length, speed = allowed_speed(c, ask, index, at);
    double clearance = at->gap.distance - two->radii - margin_of(c->motion, two) -
                       (index >= v->scene->pair_count) * RESTING * L;
    c->allowances[index] = (allowance){in_axes_of(v->at.bodies + two->common, at->gap.away),
                                       speed,
                                       clearance > 0 && speed < INFINITY ? 1 / clearance : INFINITY,
                                       v->groups[two->group].odometer,
                                       v->clock->moves,
                                       .rim = -1};
}

INLINE void closest_contact(contacts *c, const search *ask, int index, contact *at) {
    solid_contact(&c->midpoint, index, at);
    if (c->allowances[index].moves != c->midpoint.clock->moves) find_allowance(c, ask, index, at);
}

/* After closest_contact. A rim costs up to a dozen distances, so it is kept for the tick. */
HOT static const rim *rim_of(contacts *c, const search *ask, int index) {
    distance_cache *v = &c->midpoint;
    allowance *own = c->allowances + index;
    if (own->rim >= 0 && c->rims[own->rim].index == index) return c->rims + own->rim;
    own->rim = c->rim_count++ % c->source.most_rows;
    rim *found = c->rims + own->rim;
    found->index = index;
    found->count = pair_rim(v, c->motion, index, found->at);
    for (int k = 0; k < found->count; k++)
        found->speeds[k] = allowed_speed(c, ask, index, found->at + k);
    return found;
}

/* How much faster than the closest points another point of one shape closes, less what its greater
 * distance allows it. */
INLINE double rim_excess(const distance_cache *v, const pair *two, const contact *at, int side,
                         double horizon) {
    convex solid = side && two->obstacle ? obstacle_solid(two->obstacle, v->clock->time)
                                         : solid_of(side ? two->other : two->one, &v->at);
    if (solid.kind == HALF_SPACE) return INFINITY;
    lanes gain = cross(relative_twist(v, two).angular, at->gap.away) +
                 at->gap.away * ((side ? 0.5 : -0.5) / horizon);
    return inner(gain, placed_point(&solid.pose, support(&solid, gain)) - at->point[side]);
}

INLINE bool rim_may_bind(const contacts *c, const search *ask, int index, const contact *at,
                         double closing) {
    const pair *two = c->midpoint.scene->pairs + index;
    const allowance *own = c->allowances + index;
    if (own->rim >= 0 || !is_rigid_pair(two)) return true;
    for (int side = 0; side < 2; side++) {
        double most = closing + rim_excess(&c->midpoint, two, at, side, ask->horizon);
        if (SPARE * larger(most, 0) < own->speed) return false;
    }
    return true;
}

HOT void visit_solids(contacts *c, search *ask, int index) {
    distance_cache *v = &c->midpoint;
    const pair *two = v->scene->pairs + index;
    const allowance *own = c->allowances + index;
    bool stale = own->moves != v->clock->moves;
    contact at;
    closest_contact(c, ask, index, &at);
    if (stale && is_slack(c, ask, index)) return;
    double closing = closing_speed(v, two, &at);
    offer_contact(c, ask, index, &at, closing, own->speed);
    /* Rims wait for a solution that breaks no other row, since the next may be far from this. */
    if (ask->broken || isinf(own->speed) || !rim_may_bind(c, ask, index, &at, closing)) return;
    const rim *around = rim_of(c, ask, index);
    for (int k = 0; k < around->count; k++)
        offer_contact(c, ask, index, around->at + k, closing_speed(v, two, around->at + k),
                      around->speeds[k]);
}

HOT void recall_solid_contact(contacts *c, const search *ask, int index, int number) {
    contact at;
    closest_contact(c, ask, index, &at);
    if (number == at.number) return list_contact(c, ask, index, &at);
    const rim *around = rim_of(c, ask, index);
    for (const contact *one = around->at; one < around->at + around->count; one++)
        if (one->number == number) list_contact(c, ask, index, one);
}
