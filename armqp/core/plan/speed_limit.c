/* The controller slows down toward every limit, so a motion that it can follow must do so too.
 * These give the least dt/ds along the tangent dq/ds. */
#include "plan/route.h"

/* In arm lengths or radians: how far the controller may be left behind. With nothing, a path that
 * ends on a limit would take for ever. */
#define TRACKING_TOLERANCE 2e-4

INLINE double inverse_speed_of_ranges(const route *r, const double *q, const double *tangent) {
    const motion *m = &r->controller->motion;
    double inverse_speed = 0;
    for (int j = 0; j < r->n; j++) {
        double distance = tangent[j] > 0 ? m->limits[j].q_max - q[j] : q[j] - m->limits[j].q_min;
        if (tangent[j] == 0 || isinf(distance)) continue;
        double speed = braking_speed(larger(distance, 0) + TRACKING_TOLERANCE * m->unit[j],
                                     m->settings->limit_time, m->qdd_max[j], m->qddd_max[j]);
        inverse_speed = larger(fabs(tangent[j]) / speed, inverse_speed);
    }
    return inverse_speed;
}

/* A shape that passes an edge closes on it fastest, for its clearance, at the geometric mean of
 * that clearance and the distance. `valid_for` is shortened so as not to step over that place. */
INLINE double inverse_speed_of_gap(route *r, const pair *two, const convex_gap *found,
                                   const double *tangent, double *valid_for) {
    const motion *m = &r->controller->motion;
    double row[r->n], closing = 0, deceleration = 0, jerk = 0, turn;
    double margin = probe_margin(&r->probe, two);
    double distance = larger(found->distance - margin, 0) + TRACKING_TOLERANCE * r->length;
    *valid_for = smaller(sqrt(distance * (distance + margin)) / pair_travel(two, r->speeds, &turn),
                         *valid_for);
    clear(row, r->n);
    add_distance_row(&r->probe, two, &r->probe.at, found, -1, row);
    for (int j = 0; j < r->n; j++) {
        if (row[j] == 0 || m->limits[j].locked) continue;
        closing += row[j] * tangent[j];
        deceleration += ROW_BRAKING * fabs(row[j]) * m->qdd_max[j];
        jerk += ROW_BRAKING * fabs(row[j]) * m->qddd_max[j];
    }
    if (!(closing > 0)) return 0;
    return closing / braking_speed(distance, m->settings->limit_time, deceleration, jerk);
}

/* Pairs that are too far off to hold the arm back at the speed so far are not measured. */
INLINE double inverse_speed_of_scene(route *r, const double *q, const double *tangent,
                                     double inverse_speed, double *valid_for) {
    const motion *m = &r->controller->motion;
    probe *p = &r->probe;
    const scene *s = p->scene;
    double of_acceleration = 0, of_jerk = 0, turn;
    for (int j = 0; j < r->n; j++) {
        of_acceleration = larger(fabs(tangent[j]) * m->per_qdd_max[j], of_acceleration);
        of_jerk = larger(fabs(tangent[j]) * m->per_qddd_max[j], of_jerk);
    }
    scene_travel_sums(&r->model, q, NULL, tangent, r->speeds);
    for (const pair_group *group = s->groups; group < s->groups + s->group_count; group++) {
        double horizon = horizon_of(m, of_acceleration / inverse_speed, of_jerk / inverse_speed);
        double within =
            p->margin + horizon * pair_travel(group->bounds, r->speeds, &turn) / inverse_speed;
        convex_gap found;
        if (is_beyond(p, group->bounds, &p->at, (distance_range){0, within}, &found)) continue;
        if (group->outlined && found.distance > p->margin + RESTING * r->length) {
            inverse_speed = larger(
                inverse_speed_of_gap(r, group->bounds, &found, tangent, valid_for), inverse_speed);
            continue;
        }
        for (const pair *two = s->pairs + group->first; two < s->pairs + group->end; two++)
            if (!is_beyond(p, two, &p->at, (distance_range){0, within}, &found))
                inverse_speed =
                    larger(inverse_speed_of_gap(r, two, &found, tangent, valid_for), inverse_speed);
    }
    return inverse_speed;
}

HOT double armqp_route_inverse_speed(armqp_route *r, const double *q, const double *tangent,
                                     double least, double *valid_for) {
    const controller *c = r->controller;
    caps all = c->caps;
    all.model = &r->model;
    all.at = all.now = &r->probe.at;
    tree_place(&r->model, q, &r->probe.at);
    double inverse_speed =
        larger(larger(cap_usage(&all, tangent), inverse_speed_of_ranges(r, q, tangent)), least);
    *valid_for = INFINITY;
    return c->contacts.source.on ? inverse_speed_of_scene(r, q, tangent, inverse_speed, valid_for)
                                 : inverse_speed;
}
