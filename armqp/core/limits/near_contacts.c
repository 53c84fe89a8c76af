/* Finding the contacts that a command comes near, and so need rows. A capsule's contacts are cheap,
 * and get theirs long before they bind. */
#include "limits/solid_contacts.h"

INLINE double horizon(const motion *m, const double *qd) {
    return horizon_of(m, usage(m, qd, m->per_qdd_max), usage(m, qd, m->per_qddd_max));
}

INLINE void visit_capsules(contacts *c, const search *ask, int index) {
    distance_cache *v = &c->midpoint;
    const pair *two = v->scene->pairs + index;
    contact found[CONTACTS_PER_PAIR];
    for (int k = 0, count = capsule_contacts(v, index, found); k < count; k++) {
        const contact *at = found + k;
        if (c->listed[index] & 1 << at->number) continue;
        if (!comes_near(ask, c->motion, two, &at->gap, closing_speed(v, two, at))) continue;
        c->listed[index] |= (uint8_t)(1 << at->number);
        finish_contact(c, ask, index, at, contact_row(c, ask->weights, index, at, ask->rows));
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

/* No point of the group's first shapes moves faster than `speed` against the second. */
HOT static void visit_group(contacts *c, const search *ask, int g, double speed) {
    distance_cache *v = &c->midpoint;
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
    tighten_group_bound(v, g);
}

/* With `spare`, also those that a command much like qd could come near. */
HOT static void visit(contacts *c, search ask, const double *qd, bool spare) {
    distance_cache *v = &c->midpoint;
    const motion *m = c->motion;
    const scene *s = v->scene;
    cluster_speed speeds[s->cluster_count];
    tree_twists(v->model, &v->at, qd, v->twists);
    find_speeds(c, qd, speeds);
    double margin = larger(m->settings->margin, LEAST_MARGIN * m->settings->length),
           all_joints = horizon(m, qd);
    for (int g = 0; g < s->group_count; g++) {
        const pair_group *group = s->groups + g;
        const cluster_speed *own = speeds + group->clusters[0];
        double speed = own->speed, ahead = own->horizon[0], coming = 0;
        if (group->clusters[1] >= 0) {
            speed += speeds[group->clusters[1]].speed;
            ahead = larger(speeds[group->clusters[1]].horizon[0], ahead);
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

/* The contacts that bound in the last tick's QPs are likely to again. With their rows there from
 * the start, those QPs keep their warm starts and are solved once. */
static void recall_contacts(contacts *c, const pass *p) {
    for (const warm_start *qp = p->starts; qp < p->starts + p->start_count; qp++) {
        if (qp->last->tick != c->motion->state->tick - 1) continue;
        const int8_t *face = qp->start.face + p->cost->variables + qp->last->equalities;
        for (int i = 0; i < qp->last->inequalities; i++)
            if (face[i] && status_of(qp->names[i]) == ARMQP_TICK_OBSTACLE)
                recall_contact(c, p->cost, qp->names[i] >> STATUS_BITS, p->rows);
    }
}

/* Lists the contacts that are near, or that the last velocity brings near. In the first pass, those
 * inside their margin add an escape velocity to the cost. */
HOT const double *begin_contacts(source *self, const pass *p) {
    contacts *c = (contacts *)self;
    const motion *m = c->motion;
    const double *qd = p->second ? m->qd : m->last_ideal;
    double goal[m->n];
    clear(goal, m->n);
    if (!p->second) cache_move(&c->midpoint, m->halfway, c->now.clock->time);
    memset(c->listed, 0, (size_t)pairs_and_bounds(c->now.scene));
    copy(c->searched, qd, m->stride);
    visit(c, (search){p->cost, .goal = goal, .rows = p->rows}, qd, true);
    if (!p->second && max_abs(goal, m->n) > 0) pull_toward_velocity(p->cost, m->n, goal);
    if (c->now.scene->any_solids) recall_contacts(c, p);
    return p->best;
}

HOT void add_contacts(source *self, const pass *p, const double *qd) {
    contacts *c = (contacts *)self;
    const motion *m = c->motion;
    const scene *s = c->now.scene;
    double ahead = horizon(m, qd), change[m->n], fastest = 0, turn = 0;
    /* The pass began with spare rows, which cover any command that is close to `searched`. */
    for (int j = 0; j < m->n; j++) change[j] = qd[j] - c->searched[j];
    scene_travel_sums(c->now.model, m->q, NULL, change, c->now.sums);
    for (int i = 0; i < s->cluster_count; i++)
        fastest = larger(capsule_travel(s->clusters + i, c->now.sums, -1, &turn), fastest);
    double near = (s->any_solids ? SOLID_NEAR : NEAR) * m->settings->length;
    if (ahead > (s->any_solids ? SPARE : 2) * horizon(m, c->searched) ||
        2 * fastest * ahead >= near)
        visit(c, (search){p->cost, .rows = p->rows, .worst = &(shortlist){.count = 0}}, qd, false);
}
