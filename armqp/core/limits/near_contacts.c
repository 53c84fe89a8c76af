/* Finding the contacts that a command comes near, and so need rows.
 *
 * A capsule's contacts are cheap, and get theirs with much room to spare. A robot's solids are many
 * and lie close together, so theirs are made only when they nearly bind. A trial solution may run
 * into hundreds, most of which the first few rows then rule out, so it is given only those. */
#include "limits/contacts.h"

/* In `listed`, above the contacts' own bits: the steep rim has been looked for. */
enum { WHOLE_RIM = 1 << CONTACTS_PER_PAIR };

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

INLINE void add_to_shortlist(shortlist *list, candidate one) {
    int place = list->count;
    for (; place > 0 && list->pairs[place - 1].excess < one.excess; place--)
        list->pairs[place] = list->pairs[place - 1];
    list->pairs[place] = one;
    list->count += list->count < SOLIDS_PER_ROUND;
}

/* A contact that closes at the speed v needs at most v times this much room. */
INLINE double horizon_of(const motion *m, double of_acceleration, double of_jerk) {
    return approach_time(m) + of_acceleration / (2 * ROW_BRAKING) + sqrt(of_jerk / ROW_BRAKING);
}

INLINE double horizon(const motion *m, const double *qd) {
    return horizon_of(m, usage(m, qd, m->per_qdd_max), usage(m, qd, m->per_qddd_max));
}

INLINE void finish_contact(contacts *c, const search *ask, int index, const contact *at,
                           contact_bound bound) {
    const motion *m = c->motion;
    const double *row = ask->rows->G + ask->rows->count * ask->rows->stride;
    if (!bound.moved) return;
    for (int j = 0; ask->goal && bound.way_out && j < m->n; j++)
        ask->goal[j] += bound.way_out * row[j] * m->unit[j] * m->unit[j];
    keep_contact(c, ask->rows, CONTACTS_PER_PAIR * index + at->number, bound.h, bound.curvature);
}

INLINE bool comes_near(const search *ask, const motion *m, const pair *two, const gap *at,
                       double closing) {
    double coming = two->obstacle ? larger(inner(at->away, two->obstacle->velocity), 0) : 0;
    double room = at->distance - two->radii - margin_of(m, two) - ask->near;
    return room < ask->ahead * (larger(closing, 0) + coming);
}

INLINE void visit_capsules(contacts *c, const search *ask, int index) {
    survey *v = &c->midpoint;
    const pair *two = v->scene->pairs + index;
    contact found[CONTACTS_PER_PAIR];
    for (int k = 0, count = capsule_contacts(v, index, found); k < count; k++) {
        const contact *at = found + k;
        if (c->listed[index] & 1 << at->number) continue;
        if (!comes_near(ask, c->motion, two, &at->gap, closing_speed(v, two, at))) continue;
        c->listed[index] |= (uint8_t)(1 << at->number);
        finish_contact(c, ask, index, at, begin_contact(c, ask->weights, index, at, ask->rows));
    }
}

/* A contact lies on both shapes, so what holds for all points of either holds for it. */
INLINE const capsule *smaller_shape(const pair *two) {
    return two->other && two->other->radius < two->one->radius ? two->other : two->one;
}

/* No contact of the pair closes faster than this along `away`. */
INLINE double fastest_closing(const survey *v, const pair *two, lanes away, double speed) {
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

INLINE void note_allowance(contacts *c, int index, const contact *at, double speed, bool exact) {
    const survey *v = &c->midpoint;
    const pair *two = v->scene->pairs + index;
    double room = at->gap.distance - two->radii - margin_of(c->motion, two);
    c->allowances[index] = (allowance){
        at->gap.away, speed, v->groups[two->group].odometer + STALE * room, v->clock->moves, exact};
}

INLINE void find_allowance(contacts *c, const search *ask, int index, const contact *at,
                           bool exact) {
    note_allowance(c, index, at, begin_contact(c, ask->weights, index, at, ask->rows).h, exact);
}

/* Whether the pair's allowance, of this tick or a recent one, shows that it needs no row. No point
 * of it moves faster than `speed`. */
INLINE bool is_slack(const contacts *c, int index, double speed) {
    const survey *v = &c->midpoint;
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

/* How much faster than the closest points another point of the smaller shape closes, less what its
 * greater distance allows it. */
INLINE double rim_excess(const contacts *c, const pair *two, const contact *at) {
    const survey *v = &c->midpoint;
    if (is_ball(two->obstacle)) return 0;
    if (!is_rigid_pair(two)) return INFINITY;
    convex solid = solid_of(smaller_shape(two), &v->at);
    int side = smaller_shape(two) != two->one;
    lanes gain = cross(relative_twist(v, two).angular, at->gap.away) +
                 at->gap.away * ((side ? 0.5 : -0.5) / approach_time(c->motion));
    return inner(gain, placed_point(&solid.pose, support(&solid, gain)) - at->point[side]);
}

/* Adds the rows that the pair lacks: for its closest points, and for its `whole_rim`. A pair at its
 * margin always gets those of the flat part of its rim, or the least tilt would let it rock. */
HOT static void list_solids(contacts *c, const search *ask, int index, bool whole_rim) {
    survey *v = &c->midpoint;
    const motion *m = c->motion;
    const pair *two = v->scene->pairs + index;
    contact found[CONTACTS_PER_PAIR];
    if (c->listed[index] & (whole_rim ? WHOLE_RIM : ~0)) return;
    solid_contact(v, index, found);
    double room = found->gap.distance - two->radii - margin_of(m, two);
    int count = 1;
    if (whole_rim || room < SOLID_NEAR * m->settings->length)
        count +=
            rim_contacts(v, index, flatness(m), whole_rim ? STEEPEST_RIM : RIM_SLOPE, found + 1);
    for (const contact *at = found; at < found + count; at++) {
        if (c->listed[index] & 1 << at->number) continue;
        c->listed[index] |= (uint8_t)(1 << at->number);
        contact_bound bound = begin_contact(c, ask->weights, index, at, ask->rows);
        finish_contact(c, ask, index, at, bound);
        if (at == found) note_allowance(c, index, at, bound.h, true);
    }
    c->listed[index] |= whole_rim * WHOLE_RIM;
}

/* The pair's capsules judge first, and then its closest points. No point of the pair moves faster
 * than `speed`. */
HOT static void visit_solids(contacts *c, const search *ask, int index, double speed) {
    survey *v = &c->midpoint;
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
    if (!ask->worst) return list_solids(c, ask, index, whole_rim);
    add_to_shortlist(ask->worst, (candidate){index, whole_rim, (closing / L - allowed) / scale});
}

/* No point of the shape moves faster than this, if its body has that twist. */
INLINE double fastest_point(const survey *v, const capsule *one, body_twist twist) {
    segment core = core_of(one, &v->at);
    lanes start = point_velocity(&twist, &core.start);
    lanes end = start + cross(twist.angular, core.span);
    lanes squares = four_sums(start * start, end * end, twist.angular * twist.angular, (lanes){0});
    return sqrt(larger(squares[0], squares[1])) + sqrt(squares[2]) * one->radius;
}

/* Of a cluster under the joint velocity qd: its fastest point's speed, and the horizon of the
 * joints that move it, for what stands still and for an obstacle that it may have to flee from. */
typedef struct {
    double speed, horizon[2];
} pace;

INLINE void find_paces(const contacts *c, const double *qd, pace *paces) {
    const survey *v = &c->midpoint;
    const motion *m = c->motion;
    const scene *s = v->scene;
    double fleeing = s->fastest / (LEAST_LEVER * m->settings->length);
    lanes usages[1 + v->model->joint_count], *of_body = usages + 1;
    of_body[-1] = (lanes){0};
    for (int i = 0; i < v->model->joint_count; i++) {
        int j = v->model->joints[i].variable;
        double own = fabs(qd[j]), more = own + fleeing * m->unit[j];
        lanes usage = {own * m->per_qdd_max[j], own * m->per_qddd_max[j], more * m->per_qdd_max[j],
                       more * m->per_qddd_max[j]};
        of_body[i] = lanes_max(usage, of_body[v->model->joints[i].parent]);
    }
    for (int i = 0; i < s->cluster_count; i++) {
        const capsule *one = s->clusters + i;
        lanes usage = of_body[one->body[1]];
        paces[i].horizon[0] = paces[i].horizon[1] = horizon_of(m, usage[0], usage[1]);
        if (fleeing > 0) paces[i].horizon[1] = horizon_of(m, usage[2], usage[3]);
        paces[i].speed = one->body[1] < 0 ? 0 : fastest_point(v, one, v->twists[one->body[1]]);
        if (one->body[0] != one->body[1])
            paces[i].speed += fastest_point(v, one, v->twists[one->body[0]]);
    }
}

/* No point of the group's first shapes moves faster than `speed` against the second. */
HOT static void visit_group(contacts *c, const search *ask, int g, double speed) {
    survey *v = &c->midpoint;
    const scene *s = v->scene;
    const pair_group *group = s->groups + g;
    const pair *bounds = group->bounds;
    if (bounds->common >= 0 && is_rigid_pair(bounds))
        speed = fastest_point(v, smaller_shape(bounds), relative_twist(v, bounds));
    if (group->outlined && is_slack(c, s->pair_count + g, speed)) return;
    double coming = bounds->obstacle ? bounds->obstacle->speed : 0;
    double within = ask->near + margin_of(c->motion, bounds) + ask->ahead * (speed + coming);
    if (!group_within(v, g, within)) return;
    if (seen_from_afar(v, c->motion, g)) return visit_solids(c, ask, s->pair_count + g, speed);
    for (int i = group->first; i < group->end; i++) {
        if (pair_bound(v, i) > within || is_slack(c, i, speed)) continue;
        if (!capsules_within(v, i, within)) continue;
        if (s->pairs[i].by_solids)
            visit_solids(c, ask, i, speed);
        else
            visit_capsules(c, ask, i);
    }
    close_group(v, g);
}

/* With `spare`, also those that a command much like qd could come near. */
HOT static void visit(contacts *c, search ask, const double *qd, bool spare) {
    survey *v = &c->midpoint;
    const motion *m = c->motion;
    const scene *s = v->scene;
    pace paces[s->cluster_count];
    tree_twists(v->model, &v->at, qd, v->twists);
    find_paces(c, qd, paces);
    double margin = larger(m->settings->margin, flatness(m)), all_joints = horizon(m, qd);
    for (int g = 0; g < s->group_count; g++) {
        const pair_group *group = s->groups + g;
        const pace *own = paces + group->clusters[0];
        double speed = own->speed, ahead = own->horizon[0], coming = 0;
        if (group->clusters[1] >= 0) {
            speed += paces[group->clusters[1]].speed;
            ahead = larger(paces[group->clusters[1]].horizon[0], ahead);
        } else if (s->fastest > 0 && (coming = group->bounds->obstacle->speed) > 0) {
            ahead = own->horizon[1];
        }
        ask.near = (group->all_solids ? SOLID_NEAR : spare * NEAR) * m->settings->length;
        ask.ahead = group->all_solids ? SPARE * ahead : (1 + spare) * larger(ahead, all_joints);
        if (v->groups[g].clearance <= ask.near + margin + ask.ahead * (speed + coming))
            visit_group(c, &ask, g, speed);
    }
    for (int k = 0; ask.worst && k < ask.worst->count; k++)
        list_solids(c, &ask, ask.worst->pairs[k].index, ask.worst->pairs[k].whole_rim);
}

HOT void list_contacts(contacts *c, cost *weights, const double *qd, bool first_pass,
                       row_list *rows) {
    const motion *m = c->motion;
    double goal[m->n];
    clear(goal, m->n);
    if (first_pass) survey_move(&c->midpoint, c->halfway, c->now.clock->time);
    memset(c->listed, 0, (size_t)pairs_and_bounds(c->now.scene));
    copy(c->searched, qd, m->stride);
    visit(c, (search){weights, .goal = goal, .rows = rows}, qd, true);
    if (first_pass && max_abs(goal, m->n) > 0) pull_toward_velocity(weights, m->n, goal);
}

HOT void recall_contact(contacts *c, const cost *weights, int number, row_list *rows) {
    const scene *s = c->now.scene;
    int index = number / CONTACTS_PER_PAIR;
    if (index >= pairs_and_bounds(s) || !s->pairs[index].by_solids) return;
    if (seen_from_afar(&c->midpoint, c->motion, s->pairs[index].group) != (index >= s->pair_count))
        return;
    list_solids(c, &(search){weights, .rows = rows}, index, number % CONTACTS_PER_PAIR > 0);
}

HOT void add_contacts(contacts *c, const cost *weights, const double *qd, row_list *rows) {
    const motion *m = c->motion;
    const scene *s = c->now.scene;
    double ahead = horizon(m, qd), change[m->n], fastest = 0, turn = 0;
    /* The list was begun with room to spare, which a command much like that one cannot use up. */
    for (int j = 0; j < m->n; j++) change[j] = qd[j] - c->searched[j];
    scene_reach(c->now.model, m->q, NULL, change, c->now.sums);
    for (int i = 0; i < s->cluster_count; i++)
        fastest = larger(capsule_travel(s->clusters + i, c->now.sums, -1, &turn), fastest);
    double near = (s->any_solids ? SOLID_NEAR : NEAR) * m->settings->length;
    if (ahead > (s->any_solids ? SPARE : 2) * horizon(m, c->searched) ||
        2 * fastest * ahead >= near)
        visit(c, (search){weights, .rows = rows, .worst = &(shortlist){.count = 0}}, qd, false);
}
