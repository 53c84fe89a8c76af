/* Finding the contacts whose rows a command breaks. A QP gets only those, and the ones that bound
 * in the last tick, since each row makes every iteration dearer. */
#include "limits/solid_contacts.h"

HOT void list_contact(contacts *c, const search *ask, int index, const contact *at) {
    const motion *m = c->motion;
    if (is_listed(c, index, at->number)) return;
    c->listed[index] |= (uint8_t)(1 << at->number);
    contact_bound bound = contact_row(c, ask->weights, index, at, ask->rows);
    const double *row = ask->rows->G + ask->rows->count * ask->rows->stride;
    if (isinf(bound.h)) return;
    for (int j = 0; ask->escape && bound.escape && j < m->n; j++)
        ask->escape[j] += bound.escape * row[j] * m->unit[j] * m->unit[j];
    keep_contact(c, ask->rows, CONTACTS_PER_PAIR * index + at->number, bound.h, bound.curvature);
}

INLINE void visit_capsules(contacts *c, search *ask, int index) {
    distance_cache *v = &c->midpoint;
    const pair *two = v->scene->pairs + index;
    double floor = two->radii + margin_of(c->motion, two) + c->half_travel;
    contact found[CONTACTS_PER_PAIR];
    for (int k = 0, count = capsule_contacts(v, index, found); k < count; k++) {
        const contact *at = found + k;
        if (is_listed(c, index, at->number)) continue;
        double closing = closing_speed(v, two, at);
        double coming = two->obstacle ? inner(at->gap.away, two->obstacle->velocity) : 0;
        if (at->gap.distance - floor > ask->horizon * (larger(closing, 0) + larger(coming, 0)))
            continue;
        offer_contact(c, ask, index, at, closing, allowed_speed(c, ask, index, at));
    }
}

/* No point of the shape moves faster than this, if its body has that twist. */
INLINE double fastest_point(const distance_cache *v, const capsule *one, body_twist twist) {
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
} cluster_speed;

INLINE void find_speeds(const contacts *c, const double *qd, cluster_speed *speeds) {
    const distance_cache *v = &c->midpoint;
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
        speeds[i].horizon[0] = speeds[i].horizon[1] = horizon_of(m, usage[0], usage[1]);
        if (fleeing > 0) speeds[i].horizon[1] = horizon_of(m, usage[2], usage[3]);
        speeds[i].speed = one->body[1] < 0 ? 0 : fastest_point(v, one, v->twists[one->body[1]]);
        if (one->body[0] != one->body[1])
            speeds[i].speed += fastest_point(v, one, v->twists[one->body[0]]);
    }
}

HOT static void visit_group(contacts *c, search *ask, int g) {
    distance_cache *v = &c->midpoint;
    const scene *s = v->scene;
    const pair_group *group = s->groups + g;
    const pair *bounds = group->bounds;
    if (bounds->common >= 0 && is_rigid_pair(bounds))
        ask->speed = fastest_point(v, smaller_shape(bounds), relative_twist(v, bounds));
    if (ask->firsts) ask->first = ask->firsts + group->clusters[0];
    double speed = share_to_beat(ask) * ask->speed;
    double coming = bounds->obstacle ? bounds->obstacle->speed : 0;
    if (group->outlined && is_slack(c, ask, s->pair_count + g)) return;
    double within = margin_of(c->motion, bounds) + c->half_travel + ask->horizon * (speed + coming);
    if (!group_within(v, g, within)) return;
    if (seen_from_afar(v, c->motion, g)) return visit_solids(c, ask, s->pair_count + g);
    for (int i = group->first; i < group->end; i++) {
        bool solids = s->pairs[i].by_solids;
        if (pair_bound(v, i) > within || (solids && is_slack(c, ask, i))) continue;
        if (!capsules_within(v, i, within)) continue;
        if (solids)
            visit_solids(c, ask, i);
        else
            visit_capsules(c, ask, i);
    }
    tighten_group_bound(v, g);
}

HOT static void visit(contacts *c, search *ask, const double *qd) {
    distance_cache *v = &c->midpoint;
    const scene *s = v->scene;
    cluster_speed speeds[s->cluster_count];
    tree_twists(v->model, &v->at, qd, v->twists);
    find_speeds(c, qd, speeds);
    double floor = margin_of(c->motion, &(pair){.most_margin = INFINITY}) + c->half_travel;
    for (int g = 0; g < s->group_count; g++) {
        const pair_group *group = s->groups + g;
        const cluster_speed *own = speeds + group->clusters[0];
        double speed = own->speed, horizon = own->horizon[0], coming = 0;
        if (group->clusters[1] >= 0) {
            speed += speeds[group->clusters[1]].speed;
            horizon = larger(speeds[group->clusters[1]].horizon[0], horizon);
        } else if (s->fastest > 0 && (coming = group->bounds->obstacle->speed) > 0) {
            horizon = own->horizon[1];
        }
        if (v->groups[g].clearance > floor + horizon * (speed + coming)) continue;
        ask->speed = speed, ask->horizon = horizon;
        visit_group(c, ask, g);
    }
}

INLINE void recall_contact(contacts *c, const search *ask, int index, int number) {
    distance_cache *v = &c->midpoint;
    const scene *s = v->scene;
    if (index >= pairs_and_bounds(s) || is_listed(c, index, number)) return;
    bool outline = index >= s->pair_count;
    if (seen_from_afar(v, c->motion, s->pairs[index].group) != outline) return;
    if (outline || s->pairs[index].by_solids) return recall_solid_contact(c, ask, index, number);
    contact found[CONTACTS_PER_PAIR];
    for (int k = 0, count = capsule_contacts(v, index, found); k < count; k++)
        if (found[k].number == number) list_contact(c, ask, index, found + k);
}

/* The contacts that bound in the last tick's QPs are likely to again. With their rows there from
 * the start, those QPs keep their warm starts and are solved once. */
INLINE void recall_contacts(contacts *c, const pass *p) {
    for (const warm_start *qp = p->starts; qp < p->starts + p->start_count; qp++) {
        if (qp->last->tick != c->motion->state->tick - 1) continue;
        const int8_t *face = qp->start.face + p->cost->variables + qp->last->equalities;
        for (int i = 0; i < qp->last->inequalities; i++) {
            int number = qp->names[i] >> STATUS_BITS;
            if (face[i] && status_of(qp->names[i]) == ARMQP_TICK_OBSTACLE)
                recall_contact(c, &(search){p->cost, .rows = p->rows}, number / CONTACTS_PER_PAIR,
                               number % CONTACTS_PER_PAIR);
        }
    }
}

INLINE void move_to_midpoint(contacts *c) {
    const motion *m = c->motion;
    distance_cache *v = &c->midpoint;
    double most = 0, turn = 0;
    cache_move(v, m->halfway, c->now.clock->time);
    scene_travel_sums(v->model, m->q, m->half_step, m->half_step, v->sums);
    for (int i = 0; i < v->scene->cluster_count; i++)
        most = larger(capsule_travel(v->scene->clusters + i, v->sums, -1, &turn), most);
    c->half_travel = 2 * most;
    c->rim_count = 0;
}

/* The first pass begins with the rows that rest would break or just meet. Those are the contacts
 * inside their margin, which add an escape velocity to the cost, and those that must flee. */
HOT const double *begin_contacts(source *self, const pass *p) {
    contacts *c = (contacts *)self;
    const motion *m = c->motion;
    memset(c->listed, 0, (size_t)pairs_and_bounds(c->now.scene));
    if (!p->second) {
        double rest[m->stride], escape[m->stride];
        clear(rest, m->stride), clear(escape, m->stride);
        move_to_midpoint(c);
        visit(c, &(search){p->cost, p->rows, .escape = escape}, rest);
        if (max_abs(escape, m->n) > 0) pull_toward_velocity(p->cost, m->n, escape);
    }
    recall_contacts(c, p);
    return p->second || max_abs(p->best, m->n) > 0 ? p->best : NULL;
}

/* A solution of the first pass may break hundreds of rows, most of which the first few then rule
 * out. So each cluster gets only the row that would bind first on the way from rest. */
HOT void add_contacts(source *self, const pass *p, const double *qd) {
    contacts *c = (contacts *)self;
    int clusters = p->second ? 0 : c->now.scene->cluster_count;
    candidate firsts[clusters + 1];
    search ask = {p->cost, p->rows, .firsts = clusters ? firsts : NULL};
    for (int i = 0; i < clusters; i++) firsts[i].share = 1;
    visit(c, &ask, qd);
    for (int i = 0; i < clusters; i++)
        if (firsts[i].share < 1) list_contact(c, &ask, firsts[i].index, &firsts[i].at);
}
