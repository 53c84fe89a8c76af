/* The controller slows down toward every limit. A motion that it can follow does so too. */
#include "plan/route.h"

/* In arm lengths or radians: how far the controller may be left behind. With nothing, a way that
 * ends on a limit would take for ever. */
#define BEHIND 2e-4

INLINE double pace_of_ranges(const route *r, const double *q, const double *way) {
    const motion *m = &r->controller->motion;
    double pace = 0;
    for (int j = 0; j < r->n; j++) {
        double room = way[j] > 0 ? m->limits[j].q_max - q[j] : q[j] - m->limits[j].q_min;
        if (way[j] == 0 || isinf(room)) continue;
        double speed = braking_speed(larger(room, 0) + BEHIND * m->unit[j], m->settings->limit_time,
                                     m->qdd_max[j], m->qddd_max[j]);
        pace = larger(fabs(way[j]) / speed, pace);
    }
    return pace;
}

/* A shape that passes an edge closes on it fastest, for its room, at the geometric mean of that
 * room and the distance. The stride is shortened so as not to step over that place. */
INLINE double pace_of_gap(route *r, const pair *two, const convex_gap *found, const double *way,
                          double *stride) {
    const motion *m = &r->controller->motion;
    double row[r->n], closing = 0, deceleration = 0, jerk = 0, turn;
    double margin = probe_margin(&r->probe, two);
    double room = larger(found->distance - margin, 0) + BEHIND * r->length;
    *stride = smaller(sqrt(room * (room + margin)) / pair_travel(two, r->speeds, &turn), *stride);
    clear(row, r->n);
    add_parting_row(&r->probe, two, &r->probe.at, found, -1, row);
    for (int j = 0; j < r->n; j++) {
        if (row[j] == 0 || m->limits[j].locked) continue;
        closing += row[j] * way[j];
        deceleration += ROW_BRAKING * fabs(row[j]) * m->qdd_max[j];
        jerk += ROW_BRAKING * fabs(row[j]) * m->qddd_max[j];
    }
    if (!(closing > 0)) return 0;
    return closing / braking_speed(room, m->settings->limit_time, deceleration, jerk);
}

/* Pairs that are too far off to hold the arm back at the pace so far are not measured. */
INLINE double pace_of_scene(route *r, const double *q, const double *way, double pace,
                            double *stride) {
    const motion *m = &r->controller->motion;
    probe *p = &r->probe;
    const scene *s = p->scene;
    double of_acceleration = 0, of_jerk = 0, turn;
    for (int j = 0; j < r->n; j++) {
        of_acceleration = larger(fabs(way[j]) * m->per_qdd_max[j], of_acceleration);
        of_jerk = larger(fabs(way[j]) * m->per_qddd_max[j], of_jerk);
    }
    scene_reach(&r->model, q, NULL, way, r->speeds);
    for (const pair_group *group = s->groups; group < s->groups + s->group_count; group++) {
        double horizon = horizon_of(m, of_acceleration / pace, of_jerk / pace);
        double within = p->margin + horizon * pair_travel(group->bounds, r->speeds, &turn) / pace;
        convex_gap found;
        if (is_beyond(p, group->bounds, &p->at, (distance_range){0, within}, &found)) continue;
        if (group->outlined && found.distance > p->margin + AFAR * r->length) {
            pace = larger(pace_of_gap(r, group->bounds, &found, way, stride), pace);
            continue;
        }
        for (const pair *two = s->pairs + group->first; two < s->pairs + group->end; two++)
            if (!is_beyond(p, two, &p->at, (distance_range){0, within}, &found))
                pace = larger(pace_of_gap(r, two, &found, way, stride), pace);
    }
    return pace;
}

HOT double armqp_route_pace(armqp_route *r, const double *q, const double *way, double least,
                            double *stride) {
    const controller *c = r->controller;
    caps all = c->caps;
    all.model = &r->model;
    all.at = all.now = &r->probe.at;
    tree_place(&r->model, q, &r->probe.at);
    double pace = larger(larger(cap_usage(&all, way), pace_of_ranges(r, q, way)), least);
    *stride = INFINITY;
    return c->contacts.source.on ? pace_of_scene(r, q, way, pace, stride) : pace;
}
