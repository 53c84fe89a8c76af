/* The proof that a cubic piece of a path keeps the margins all along. It samples nothing, so no
 * obstacle is too thin for it.
 *
 * A pair is clear on an interval if it cannot travel as far as its clearance at the middle. It is
 * also clear if one slab parts its shapes at both ends, by more than a point can stray from its
 * chord. That falls with the square of the interval. Otherwise the interval is bisected. */
#include "plan/route.h"

/* In arm lengths. */
#define CLEARANCE_TOLERANCE 1e-7 /* or a path that just meets a margin would have no proof */
#define GROUP_SLACK 3e-3         /* a group's bounds that come nearer say too little of its pairs */
/* The radians from an end of the path over which the extra clearance fades in. */
#define FADE_IN 0.25

typedef struct {
    double from, to;
    const posture *at[3]; /* at its start, its middle and its end */
    double extra[2];      /* at the middle, and the least on the interval */
    bool excused[2];      /* the middle is near the start; all of it is */
} interval;

typedef enum { HIT, OPEN, PROVED } proof;

INLINE void place_at(route *r, double t, posture *p) {
    const double *c = r->coefficients;
    for (int j = 0, n = r->n; j < n; j++)
        r->q[j] = c[j] + t * (c[n + j] + t * (c[2 * n + j] + t * c[3 * n + j]));
    tree_place(&r->model, r->q, p);
    r->probe.time = r->begin + t * r->seconds;
}

/* For the interval that reaches this many radians from r->q. A start inside a margin gets twice the
 * distance that the shortest lever would need to leave it. */
INLINE void find_floors(const route *r, double extent, interval *s) {
    double from_start = distance_between(r, r->q, r->start);
    double from_end = smaller(from_start, distance_between(r, r->q, r->goal));
    for (int whole = 0; whole < 2; whole++) {
        s->extra[whole] = r->extra_clearance * clip((from_end - whole * extent) / FADE_IN, 0, 1);
        s->excused[whole] =
            from_start + whole * extent < 2 * r->probe.margin / (LEAST_LEVER * r->length);
    }
}

INLINE double floor_of(const route *r, const interval *s, int index, int whole) {
    const scene *shapes = r->probe.scene;
    bool excused = s->excused[whole] && index < shapes->pair_count;
    double least = excused ? r->least[index] : r->probe.margin;
    return smaller(least + s->extra[whole], r->most[index]);
}

/* `away` is in the axes of the body that carries both shapes. */
INLINE double slab_width(const route *r, const pair *two, const posture *at, double t, lanes away) {
    convex solids[2];
    solids_of(two, at, r->begin + t * r->seconds, solids);
    if (!two->one->is_bound) solids[0] = as_convex(first_core(two, at));
    return separation(solids, solids + 1, rotated(at->bodies + two->common, away)) - two->skins;
}

/* A clearance under `slack` over the floor counts as a hit. */
INLINE proof prove_pair(route *r, const interval *s, int index, double slack) {
    const pair *two = r->probe.scene->pairs + index;
    double half = 0.5 * (s->to - s->from), turn, unused;
    double travel = pair_travel(two, r->speeds, &turn), tolerance = CLEARANCE_TOLERANCE * r->length;
    double hit = floor_of(r, s, index, 0) + slack - 0.5 * tolerance;
    double floor = floor_of(r, s, index, 1) - tolerance;
    /* A point's acceleration is at most 2 turn travel, plus that of the joints' own. */
    double astray =
        half * half * (turn * travel + 0.5 * pair_travel(two, r->accelerations, &unused));
    if (two->obstacle) travel += two->obstacle->speed * r->seconds;
    double enough = larger(floor + smaller(travel * half, 2 * astray), hit);
    convex_gap found;
    is_beyond(&r->probe, two, s->at[1], (distance_range){hit, enough}, &found);
    if (!(found.distance > hit)) return HIT;
    bool proved = found.distance - floor >= travel * half;
    if (!proved && found.distance - floor > astray) {
        lanes away = in_axes_of(s->at[1]->bodies + two->common, found.away);
        proved = slab_width(r, two, s->at[0], s->from, away) - floor >= astray &&
                 slab_width(r, two, s->at[2], s->to, away) - floor >= astray;
    }
    if (!proved) return OPEN;
    /* Its clearance may last beyond this interval, where the floor may be the highest. */
    double highest = smaller(r->probe.margin + r->extra_clearance, r->most[index]);
    r->proved[index] = larger(s->from + half + (found.distance - highest) / travel, s->to);
    return PROVED;
}

INLINE proof prove_group(route *r, const interval *s, int g) {
    const scene *shapes = r->probe.scene;
    const pair_group *group = shapes->groups + g;
    int bounds = shapes->pair_count + g;
    if (group->end - group->first > 1) {
        proof whole = prove_pair(r, s, bounds, GROUP_SLACK * r->length);
        if (whole != HIT) return whole;
    }
    double proved = INFINITY;
    for (int i = group->first; i < group->end; i++) {
        if (r->proved[i] < s->to && prove_pair(r, s, i, 0) == HIT) return HIT;
        proved = smaller(r->proved[i], proved);
    }
    r->proved[bounds] = proved;
    return proved < s->to ? OPEN : PROVED;
}

/* All before `from` has been proved. */
HOT static bool interval_is_clear(route *r, double from, double to, const posture *first,
                                  const posture *last, int depth) {
    const scene *shapes = r->probe.scene;
    double middle = 0.5 * (from + to);
    interval s = {from, to, .at = {first, r->middles + depth, last}};
    place_at(r, middle, r->middles + depth);
    find_floors(r, (to - middle) * r->span, &s);
    bool open = false;
    for (int g = 0; g < shapes->group_count; g++) {
        if (r->proved[shapes->pair_count + g] >= to) continue;
        proof found = prove_group(r, &s, g);
        if (found == HIT) {
            r->last_hit = shapes->groups + g;
            return false;
        }
        open |= found == OPEN;
    }
    if (!open) return true;
    return depth < MOST_HALVINGS && interval_is_clear(r, from, middle, first, s.at[1], depth + 1) &&
           interval_is_clear(r, middle, to, s.at[1], last, depth + 1);
}

INLINE bool group_is_hit(route *r, const interval *s, const pair_group *group, const posture *at) {
    const scene *shapes = r->probe.scene;
    if (group_is_beyond(&r->probe, group, at, r->probe.margin + s->extra[0])) return false;
    for (int i = group->first; i < group->end; i++) {
        convex_gap found;
        double hit = floor_of(r, s, i, 0) - 0.5 * CLEARANCE_TOLERANCE * r->length;
        if (is_beyond(&r->probe, shapes->pairs + i, at, only_whether(hit), &found)) continue;
        r->last_hit = group;
        return true;
    }
    return false;
}

/* Most edges that a search tries end in an obstacle, and this finds that before any proof. */
HOT static bool is_hit_at(route *r, double t, posture *at) {
    const scene *shapes = r->probe.scene;
    interval s;
    place_at(r, t, at);
    find_floors(r, 0, &s);
    if (r->last_hit && group_is_hit(r, &s, r->last_hit, at)) return true;
    for (int g = 0; g < shapes->group_count; g++)
        if (group_is_hit(r, &s, shapes->groups + g, at)) return true;
    return false;
}

bool armqp_route_posture_is_clear(armqp_route *r, const double *q) {
    double coefficients[4 * r->n];
    clear(coefficients, 4 * r->n);
    copy(coefficients, q, r->n);
    r->coefficients = coefficients;
    return !is_hit_at(r, 0, r->ends);
}

bool armqp_route_piece_is_clear(armqp_route *r, const double *coefficients, bool check_end_first) {
    int n = r->n;
    double speeds[n], accelerations[n], none[n];
    r->coefficients = coefficients;
    if (check_end_first && is_hit_at(r, 1, r->ends + 1)) return false;
    for (int j = 0; j < n; j++) {
        double b = coefficients[n + j], c = coefficients[2 * n + j], d = coefficients[3 * n + j];
        speeds[j] = larger(larger(fabs(b), fabs(b + c)), fabs(b + 2 * c + 3 * d));
        accelerations[j] = larger(fabs(2 * c), fabs(2 * c + 6 * d));
        none[j] = 0;
    }
    r->span = distance_between(r, speeds, none);
    scene_travel_sums(&r->model, coefficients, speeds, speeds, r->speeds);
    scene_travel_sums(&r->model, coefficients, speeds, accelerations, r->accelerations);
    clear(r->proved, pairs_and_bounds(r->probe.scene));
    for (int end = 0; end < 2; end++) place_at(r, end, r->ends + end);
    return interval_is_clear(r, 0, 1, r->ends, r->ends + 1, 0);
}
