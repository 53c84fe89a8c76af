/* Setting a route up, and its questions about single postures. */
#include "plan/route.h"

static route *lay_out(arena *a, const controller *c) {
    route counted, *placed = TAKE(a, route, 1), *r = placed ? placed : &counted;
    const scene *s = &c->scene;
    int joints = c->model->joint_count, n = c->motion.n;
    *r = (route){c, *c->model, .n = n, .length = c->motion.settings->length};
    r->model.differential = false;
    controller_probe(c, &r->model, a, &r->probe);
    r->begin = r->probe.time;
    TAKE_EACH(a, n, &r->start, &r->goal, &r->q);
    r->least = TAKE(a, double, s->pair_count);
    TAKE_EACH(a, pairs_and_bounds(s), &r->proved, &r->most);
    r->speeds = TAKE_BY_BODY(a, travel_sums, joints);
    r->accelerations = TAKE_BY_BODY(a, travel_sums, joints);
    for (int i = 0; i < 2; i++) posture_init(r->ends + i, a, joints);
    for (int i = 0; i <= MOST_HALVINGS; i++) posture_init(r->middles + i, a, joints);
    return placed;
}

size_t armqp_route_size(const armqp_controller *c) { return BYTES_FOR(lay_out, c); }

/* Of the pair in this posture, from zero up to `enough`. */
static double clearance_at(const route *r, const pair *two, const posture *at, double enough) {
    convex_gap found;
    if (is_beyond(&r->probe, two, at, exactly_up_to(enough), &found)) return enough;
    return larger(found.distance, 0);
}

armqp_route *armqp_route_init(void *block, const armqp_controller *c, const double *start) {
    route *r = lay_out(&(arena){block, 0}, c);
    const scene *s = r->probe.scene;
    copy(r->start, start, r->n);
    tree_place(&r->model, start, &r->probe.at);
    for (int i = 0; i < s->pair_count; i++)
        r->least[i] =
            clearance_at(r, s->pairs + i, &r->probe.at, probe_margin(&r->probe, s->pairs + i));
    armqp_route_require_clearance(r, start, 0);
    return r;
}

/* A pair that is near at both ends may be so everywhere, as a shoulder is to its table. It keeps
 * half of the extra clearance that it has at the better end. */
void armqp_route_require_clearance(armqp_route *r, const double *goal, double extra) {
    const scene *s = r->probe.scene;
    copy(r->goal, goal, r->n);
    r->extra_clearance = extra;
    tree_place(&r->model, r->start, r->ends);
    tree_place(&r->model, r->goal, r->ends + 1);
    for (int i = 0; i < pairs_and_bounds(s); i++) r->most[i] = s->pairs[i].most_margin;
    for (int i = 0; i < s->pair_count; i++) {
        const pair *two = s->pairs + i;
        double margin = probe_margin(&r->probe, two), enough = margin + 2 * extra, best = margin;
        for (int end = 0; end < 2 && best < enough; end++)
            best = larger(clearance_at(r, two, r->ends + end, enough), best);
        r->most[i] = smaller(0.5 * (margin + best), r->most[i]);
        if (r->least[i] < margin && is_locked_pair(&r->probe, two)) r->most[i] = r->least[i];
    }
}

void armqp_route_set_time(armqp_route *r, double begin, double seconds) {
    r->probe.time = r->begin = begin;
    r->seconds = seconds;
}

double armqp_route_worst_pair(armqp_route *r, const double *q, double share, double *margin,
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
        if (found.distance > 0 && is_locked_pair(p, two)) continue;
        deepest = floor - (clearance = found.distance);
        *margin = probe_margin(p, two);
        shapes[0] = first_shape(s, two), shapes[1] = second_shape(s, two);
    }
    return clearance;
}
