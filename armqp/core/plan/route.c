/* Setting a route up, and its questions about single postures. */
#include "plan/route.h"

static route *lay_out(arena *a, const controller *c) {
    route counted, *placed = TAKE(a, route, 1), *r = placed ? placed : &counted;
    const scene *s = &c->setup.scene;
    int joints = c->model->joint_count, n = c->setup.n;
    *r = (route){c, *c->model, .n = n, .length = c->setup.settings.length};
    r->model.steered = false;
    controller_probe(c, &r->model, a, &r->probe);
    r->start = TAKE(a, double, n), r->goal = TAKE(a, double, n), r->q = TAKE(a, double, n);
    r->least = TAKE(a, double, s->pair_count), r->proved = TAKE(a, double, pairs_and_bounds(s));
    r->speeds = TAKE(a, reach, joints + 1), r->bends = TAKE(a, reach, joints + 1);
    r->middles = TAKE(a, posture, MOST_HALVINGS + 1);
    for (int i = 0; i < 2; i++) posture_init(r->ends + i, a, joints);
    for (int i = 0; i <= MOST_HALVINGS; i++)
        posture_init(placed ? r->middles + i : &(posture){0}, a, joints);
    if (placed) r->speeds++, r->bends++;
    return placed;
}

size_t armqp_route_size(const armqp_controller *c) {
    arena a = {0};
    lay_out(&a, c);
    return a.used + ARENA_ALIGNMENT;
}

armqp_route *armqp_route_init(void *block, const armqp_controller *c, const double *start) {
    route *r = lay_out(&(arena){block, 0}, c);
    const scene *s = r->probe.scene;
    copy(r->start, start, r->n);
    copy(r->goal, start, r->n);
    tree_place(&r->model, start, &r->probe.at);
    for (int i = 0; i < s->pair_count; i++) {
        convex_gap found;
        r->least[i] = probe_margin(&r->probe, s->pairs + i);
        if (!is_beyond(&r->probe, s->pairs + i, &r->probe.at, exactly_up_to(r->least[i]), &found))
            r->least[i] = larger(found.distance, 0);
    }
    return r;
}

void armqp_route_keep_room(armqp_route *r, const double *goal, double room) {
    copy(r->goal, goal, r->n);
    r->room = room;
}

double armqp_route_intruder(armqp_route *r, const double *q, double share, double *margin,
                            int *shapes) {
    probe *p = &r->probe;
    const scene *s = p->scene;
    double deepest = 0, clearance = INFINITY;
    tree_place(&r->model, q, &p->at);
    for (const pair *two = s->pairs; two < s->pairs + s->pair_count; two++) {
        double floor = share * probe_margin(p, two);
        convex_gap found;
        if (is_beyond(p, two, &p->at, exactly_up_to(floor), &found) ||
            floor - found.distance < deepest)
            continue;
        deepest = floor - (clearance = found.distance);
        *margin = probe_margin(p, two);
        shapes[0] = first_shape(s, two), shapes[1] = second_shape(s, two);
    }
    return clearance;
}
