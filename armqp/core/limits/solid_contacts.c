#include "limits/solid_contacts.h"

/* In `listed`, above the contacts' own bits: the steep rim has been searched. */
enum { WHOLE_RIM = 1 << CONTACTS_PER_PAIR };

INLINE void add_to_shortlist(shortlist *list, candidate one) {
    int place = list->count;
    for (; place > 0 && list->pairs[place - 1].excess < one.excess; place--)
        list->pairs[place] = list->pairs[place - 1];
    list->pairs[place] = one;
    list->count += list->count < SOLIDS_PER_ROUND;
}

INLINE void note_allowance(contacts *c, int index, const contact *at, double speed, bool exact) {
    const distance_cache *v = &c->midpoint;
    const pair *two = v->scene->pairs + index;
    double clearance = at->gap.distance - two->radii - margin_of(c->motion, two);
    c->allowances[index] =
        (allowance){at->gap.away, speed, v->groups[two->group].odometer + STALE * clearance,
                    v->clock->moves, exact};
}

INLINE void find_allowance(contacts *c, const search *ask, int index, const contact *at,
                           bool exact) {
    note_allowance(c, index, at, contact_row(c, ask->weights, index, at, ask->rows).h, exact);
}

/* How much faster than the closest points another point of the smaller shape closes, less what its
 * greater distance allows it. */
INLINE double rim_excess(const contacts *c, const pair *two, const contact *at) {
    const distance_cache *v = &c->midpoint;
    if (is_ball(two->obstacle)) return 0;
    if (!is_rigid_pair(two)) return INFINITY;
    convex solid = solid_of(smaller_shape(two), &v->at);
    int side = smaller_shape(two) != two->one;
    lanes gain = cross(relative_twist(v, two).angular, at->gap.away) +
                 at->gap.away * ((side ? 0.5 : -0.5) / approach_time(c->motion));
    return inner(gain, placed_point(&solid.pose, support(&solid, gain)) - at->point[side]);
}

/* For the closest points, and the rim up to this slope. Rows that the pair has already stay. */
INLINE void list_up_to(contacts *c, const search *ask, int index, double slope) {
    distance_cache *v = &c->midpoint;
    contact found[CONTACTS_PER_PAIR];
    solid_contact(v, index, found);
    int count = 1 + (slope > 0 ? rim_contacts(v, index, FLATNESS * c->motion->settings->length,
                                              slope, found + 1)
                               : 0);
    for (const contact *at = found; at < found + count; at++) {
        if (c->listed[index] & 1 << at->number) continue;
        c->listed[index] |= (uint8_t)(1 << at->number);
        contact_bound bound = contact_row(c, ask->weights, index, at, ask->rows);
        finish_contact(c, ask, index, at, bound);
        if (at == found) note_allowance(c, index, at, bound.h, true);
    }
}

/* A pair at its margin always gets the flat part of its rim, or the least tilt would let it rock.
 * The steep part comes and goes with the command, so it adds nothing to the escape velocity. */
HOT void list_solids(contacts *c, const search *ask, int index, bool whole_rim) {
    const motion *m = c->motion;
    if (!c->listed[index]) {
        double clearance =
            exact_clearance(&c->midpoint, index) - margin_of(m, c->now.scene->pairs + index);
        list_up_to(c, ask, index, clearance < SOLID_NEAR * m->settings->length ? RIM_SLOPE : 0);
    }
    if (!whole_rim || c->listed[index] & WHOLE_RIM) return;
    list_up_to(c, &(search){ask->weights, .rows = ask->rows}, index, STEEPEST_RIM);
    c->listed[index] |= WHOLE_RIM;
}

/* The pair's capsules judge first, and then its closest points. */
HOT void visit_solids(contacts *c, const search *ask, int index, double speed) {
    distance_cache *v = &c->midpoint;
    const motion *m = c->motion;
    const pair *two = v->scene->pairs + index;
    const allowance *own = c->allowances + index;
    contact at;
    if (c->listed[index] & WHOLE_RIM) return;
    if (own->moves != v->clock->moves) {
        at = capsule_contact(v, index);
        find_allowance(c, ask, index, &at, false);
        if (is_slack(c, index, speed)) return;
    }
    solid_contact(v, index, &at);
    if (!own->exact) find_allowance(c, ask, index, &at, true);
    double closing = closing_speed(v, two, &at), more = rim_excess(c, two, &at);
    if (!(comes_near(ask, m, two, &at.gap, closing + more) &&
          nearly_binds(m, own->speed, closing + more)))
        return;
    double allowed = own->speed, scale = fabs(allowed) + least_speed(m), L = m->settings->length;
    bool whole_rim = more > RIM_SLOPE * scale * L && (closing + more) / L > allowed;
    if (c->listed[index] && !whole_rim) return;
    double excess = (whole_rim ? closing + more : closing) / L - allowed;
    if (!ask->worst) return list_solids(c, ask, index, whole_rim);
    add_to_shortlist(ask->worst, (candidate){index, whole_rim, excess / scale});
}

HOT void recall_contact(contacts *c, const cost *weights, int number, row_list *rows) {
    const scene *s = c->now.scene;
    int index = number / CONTACTS_PER_PAIR;
    if (index >= pairs_and_bounds(s) || !s->pairs[index].by_solids) return;
    if (seen_from_afar(&c->midpoint, c->motion, s->pairs[index].group) != (index >= s->pair_count))
        return;
    list_solids(c, &(search){weights, .rows = rows}, index, number % CONTACTS_PER_PAIR > 0);
}
