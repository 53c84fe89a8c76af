#include "limits/contacts.h"

void keep_contact(contacts *c, row_list *rows, int number, double h, double curvature) {
    int count = rows->count;
    bool full = c->count == contact_room(c->now.scene);
    for (int i = rows->first; full && i < count; i++)
        if (status_of(rows->names[i]) == TICK_OBSTACLE &&
            rows->h[i] > (rows->count < count ? rows->h[rows->count] : h))
            rows->count = i;
    if (full && rows->count == count) return;
    if (full)
        copy(rows->G + rows->count * rows->stride, rows->G + count * rows->stride, rows->stride);
    keep_row(rows, TICK_OBSTACLE, number, h, curvature);
    if (full) rows->count = count;
    c->count += !full;
}

/* closing speed <= the speed from which the arm can still stop at the margin, in arm lengths.
 * Returns that speed. */
HOT static double add_contact(contacts *c, const cost *weights, int index, const contact *at,
                              double *goal, row_list *rows) {
    const motion *m = c->motion;
    double T = approach_time(m), *row = next_row(rows);
    contact_facts is = describe_contact(&c->midpoint, m, index, at, row);
    double a = 0, jerk = 0, square = 0, lightness = 0, closed = 0;
    int movers = 0;
    for (int j = 0; j < m->n; j++) {
        double lever = fabs(row[j]) * m->unit[j];
        if (!(lever > FIRM)) row[j] = 0;
        if (row[j] == 0 || m->limits[j].locked) continue;
        a += ROW_BRAKING * fabs(row[j]) * m->qdd_max[j];
        jerk += ROW_BRAKING * fabs(row[j]) * m->qddd_max[j];
        square += lever * lever;
        movers++;
        closed += row[j] * (c->halfway[j] - m->q[j]);
        lightness = larger(weights->scale[j] * m->per_unit[j], lightness);
    }
    if (square == 0) return 0;
    double clearance = is.clearance + closed, h = braking_speed(clearance - is.margin, T, a, jerk);
    if (is.moves) {
        double boost = larger(LEAST_LEVER / sqrt(square), 1);
        double fleeing = braking_speed(clearance - is.margin, T, boost * a, boost * jerk);
        h = smaller(fleeing - is.coming, h - smaller(is.coming, 0));
    } else if (h < 0) {
        /* Inside the margin, a pair is led out by what the tasks leave, unless it touches. */
        for (int j = 0; goal && j < m->n; j++)
            goal[j] += h * row[j] * m->unit[j] * m->unit[j] / (square + LEAST_LEVER * LEAST_LEVER);
        double touching = braking_speed(clearance - smaller(is.margin, LEAST_MARGIN), T, a, jerk);
        h = larger(h, smaller(touching, 0));
    }
    /* Backing off gains about lever^2 / radius before the lever is gone. It gets the time T. */
    h = clip(h, -smaller(square / (is.lever + is.radii), FARTHEST) / T, FARTHEST / T);
    keep_contact(c, rows, CONTACTS_PER_PAIR * index + at->number, h,
                 sqrt(movers) * is.lever * (1 + is.bend * is.lever) * lightness * lightness);
    return h;
}

/* A contact that closes at the speed v needs at most v times this much room. */
INLINE double horizon(const motion *m, const double *qd) {
    return approach_time(m) + usage(m, qd, m->per_qdd_max) / (2 * ROW_BRAKING) +
           sqrt(usage(m, qd, m->per_qddd_max) / ROW_BRAKING);
}

/* A search for the contacts that are within `near` of their margin after `ahead` seconds at the
 * midpoint's twists. */
typedef struct {
    const cost *weights;
    double near, ahead;
    double *goal;
    row_list *rows;
} search;

INLINE double coming_at(const pair *two, const gap *at) {
    return two->obstacle ? larger(inner(at->away, two->obstacle->velocity), 0) : 0;
}

INLINE double room_of(const search *ask, const motion *m, const pair *two, const gap *at) {
    return at->distance - two->radii - margin_of(m, two) - ask->near;
}

INLINE bool comes_near(const search *ask, const contacts *c, const pair *two, const contact *at) {
    double speed = larger(closing_speed(&c->midpoint, two, at), 0);
    return room_of(ask, c->motion, two, &at->gap) < ask->ahead * (speed + coming_at(two, &at->gap));
}

INLINE void visit_capsules(contacts *c, const search *ask, int index, const gap *closest) {
    const pair *two = c->midpoint.scene->pairs + index;
    contact found[CONTACTS_PER_PAIR];
    for (int k = 0, count = capsule_contacts(&c->midpoint, two, closest, found); k < count; k++) {
        if (c->listed[index] & 1 << found[k].number) continue;
        if (!comes_near(ask, c, two, found + k)) continue;
        c->listed[index] |= (uint8_t)(1 << found[k].number);
        add_contact(c, ask->weights, index, found + k, ask->goal, ask->rows);
    }
}

/* No point of the capsule closes faster than this along `away`. */
INLINE double fastest_closing(const survey *v, const pair *two, lanes away, double spin) {
    body_twist twist = relative_twist(v, two);
    segment core = core_of(two->one, &v->at);
    double start = -inner(away, point_velocity(&twist, &core.start));
    return start + larger(-inner(away, cross(twist.angular, core.span)), 0) +
           spin * two->one->radius;
}

/* The closest points get a row as a capsule's do. The rim, which takes longer to find, gets its
 * rows once some point of the shape could close at half the speed that this one may. */
INLINE void visit_solids(contacts *c, const search *ask, int group, int index, const gap *closest,
                         double spin) {
    enum { CLOSEST = 1, RIM = 2 };
    survey *v = &c->midpoint;
    const motion *m = c->motion;
    const pair *two = v->scene->pairs + index;
    contact found[CONTACTS_PER_PAIR];
    if (c->listed[index] & RIM) return;
    if (!c->listed[index] && is_rigid_pair(two)) {
        double speed = larger(fastest_closing(v, two, closest->away, spin), 0);
        if (room_of(ask, m, two, closest) >= ask->ahead * (speed + coming_at(two, closest))) return;
    }
    exact_clearance(v, group, index, closest);
    solid_contact(v, index, closest, found);
    double speed = is_rigid_pair(two) ? fastest_closing(v, two, found->gap.away, spin) : INFINITY;
    if (!c->listed[index]) {
        double room = room_of(ask, m, two, &found->gap);
        if (room >= ask->ahead * (larger(speed, 0) + coming_at(two, &found->gap))) return;
        c->listed[index] = CLOSEST;
        c->allowed[index] = add_contact(c, ask->weights, index, found, ask->goal, ask->rows);
    }
    double least = RIM_SPEED / approach_time(m);
    if (c->allowed[index] > larger(2 * speed / m->settings->length, least)) return;
    c->listed[index] |= RIM;
    for (int k = 0, count = rim_contacts(v, index, flatness(m), found); k < count; k++)
        add_contact(c, ask->weights, index, found + k, ask->goal, ask->rows);
}

/* No point of the pair moves faster than this against the other. */
INLINE double fastest_point(const survey *v, const pair *two, double *spin) {
    body_twist twist = relative_twist(v, two);
    segment core = core_of(two->one, &v->at);
    lanes start = point_velocity(&twist, &core.start),
          end = start + cross(twist.angular, core.span);
    *spin = length_of(twist.angular);
    return sqrt(larger(inner(start, start), inner(end, end))) + *spin * two->one->radius;
}

/* `ahead` is for what stands still. Fleeing from an obstacle takes the joints longer. */
HOT static void visit(contacts *c, search ask, const double *qd) {
    survey *v = &c->midpoint;
    const motion *m = c->motion;
    const scene *s = v->scene;
    double ahead[2] = {ask.ahead, 0}, fleeing[m->stride], turn;
    if (s->fastest > 0) {
        double speed = s->fastest / (LEAST_LEVER * m->settings->length);
        EACH_BLOCK(j, m->stride) AT(fleeing + j) = lanes_abs(AT(qd + j)) + speed * AT(m->unit + j);
        ahead[1] = ask.ahead * horizon(m, fleeing) / horizon(m, qd);
    }
    tree_twists(v->model, &v->at, qd, v->twists);
    scene_reach(v->model, c->halfway, NULL, qd, v->sums);
    for (int g = 0; g < s->group_count; g++) {
        const pair *bounds = &s->groups[g].bounds;
        double coming = bounds->obstacle ? bounds->obstacle->speed : 0, spin = 0;
        double near = ask.near + margin_of(m, bounds), speed = pair_travel(bounds, v->sums, &turn);
        ask.ahead = ahead[coming > 0];
        if (v->groups[g].clearance > near + ask.ahead * (speed + coming)) continue;
        if (is_rigid_pair(bounds)) speed = smaller(fastest_point(v, bounds, &spin), speed);
        double within = near + ask.ahead * (speed + coming);
        if (!group_within(v, g, within)) continue;
        for (int i = s->groups[g].first; i < s->groups[g].end; i++) {
            gap closest;
            if (!capsules_within(v, g, i, within, &closest)) continue;
            if (s->pairs[i].by_solids)
                visit_solids(c, &ask, g, i, &closest, spin);
            else
                visit_capsules(c, &ask, i, &closest);
        }
    }
}

HOT void list_contacts(contacts *c, cost *weights, bool first_pass, row_list *rows) {
    const motion *m = c->motion;
    double goal[m->n];
    clear(goal, m->n);
    if (first_pass) survey_move(&c->midpoint, c->halfway, c->now.clock->time);
    memset(c->listed, 0, (size_t)c->now.scene->pair_count);
    visit(c, (search){weights, NEAR * m->settings->length, 2 * horizon(m, m->qd), goal, rows},
          m->qd);
    if (first_pass && max_abs(goal, m->n) > 0) pull_toward_velocity(weights, m->n, goal);
}

HOT void add_contacts(contacts *c, const cost *weights, const double *qd, row_list *rows) {
    const motion *m = c->motion;
    double ahead = horizon(m, qd), change[m->n], fastest = 0, turn = 0;
    /* The list was begun with room to spare, which a command much like the last cannot use up. */
    for (int j = 0; j < m->n; j++) change[j] = qd[j] - m->qd[j];
    scene_reach(c->now.model, m->q, NULL, change, c->now.sums);
    for (int i = 0; i < c->now.scene->cluster_count; i++)
        fastest =
            larger(capsule_travel(c->now.scene->clusters + i, c->now.sums, -1, &turn), fastest);
    if (ahead > 2 * horizon(m, m->qd) || 2 * fastest * ahead >= NEAR * m->settings->length)
        visit(c, (search){weights, 0, ahead, NULL, rows}, qd);
}
