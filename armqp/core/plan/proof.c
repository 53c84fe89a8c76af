/* The proof that a cubic piece of a way keeps the margins all along. It samples nothing, so no
 * obstacle is too thin for it.
 *
 * A pair is clear on a stretch if it cannot travel as far as its room at the middle. It is also
 * clear if one slab parts its shapes at both ends, by more than a point can stray from its chord.
 * That falls with the square of the stretch. Otherwise the stretch is halved. */
#include "plan/route.h"

#define PROOF_MARGIN 3e-3

#define FORGIVEN 1e-7  /* in arm lengths: or a way that just meets a margin would have no proof */
#define FULL_ROOM 0.25 /* the radians from an end at which the whole room is kept */

typedef struct {
    double from, to;
    const posture *at[3]; /* at its start, its middle and its end */
    double room[2];       /* at the middle, and the least on the stretch */
    bool excused[2];      /* the middle is near the start; all of it is */
} interval;

typedef enum { HIT, OPEN, PROVED } verdict;

INLINE void place_at(route *r, double t, posture *p) {
    const double *c = r->powers;
    for (int j = 0, n = r->n; j < n; j++)
        r->q[j] = c[j] + t * (c[n + j] + t * (c[2 * n + j] + t * c[3 * n + j]));
    tree_place(&r->model, r->q, p);
    r->probe.time = r->begin + t * r->seconds;
}

/* For the stretch that reaches this many radians from r->q. A start inside a margin gets twice the
 * way that the shortest lever would need to leave it. */
INLINE void find_floors(const route *r, double extent, interval *s) {
    double from_start = distance_between(r, r->q, r->start);
    double from_end = smaller(from_start, distance_between(r, r->q, r->goal));
    for (int whole = 0; whole < 2; whole++) {
        s->room[whole] = r->room * clip((from_end - whole * extent) / FULL_ROOM, 0, 1);
        s->excused[whole] =
            from_start + whole * extent < 2 * r->probe.margin / (LEAST_LEVER * r->length);
    }
}

INLINE double floor_of(const route *r, const interval *s, int index, int whole) {
    const scene *shapes = r->probe.scene;
    bool excused = s->excused[whole] && index < shapes->pair_count;
    double least = excused ? r->least[index] : r->probe.margin;
    return smaller(least + s->room[whole], r->most[index]);
}

/* `away` is in the axes of the body that carries both shapes. */
INLINE double slab_width(const route *r, const pair *two, const posture *at, double t, lanes away) {
    convex solids[2];
    solids_of(two, at, r->begin + t * r->seconds, solids);
    if (!two->one->is_bound) solids[0] = as_convex(first_core(two, at));
    return separation(solids, solids + 1, rotated(at->bodies + two->common, away)) - two->skins;
}

/* A clearance under `slack` over the floor counts as a hit. */
INLINE verdict look_at(route *r, const interval *s, int index, double slack) {
    const pair *two = r->probe.scene->pairs + index;
    double half = 0.5 * (s->to - s->from), turn, unused;
    double travel = pair_travel(two, r->speeds, &turn), forgiven = FORGIVEN * r->length;
    double hit = floor_of(r, s, index, 0) + slack - 0.5 * forgiven;
    double floor = floor_of(r, s, index, 1) - forgiven;
    /* A point's acceleration is at most 2 turn travel, plus that of the joints' own. */
    double astray = half * half * (turn * travel + 0.5 * pair_travel(two, r->bends, &unused));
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
    /* Its room may last beyond this stretch, where the floor may be the highest. */
    double highest = smaller(r->probe.margin + r->room, r->most[index]);
    r->proved[index] = larger(s->from + half + (found.distance - highest) / travel, s->to);
    return PROVED;
}

INLINE verdict look_at_group(route *r, const interval *s, int g) {
    const scene *shapes = r->probe.scene;
    const pair_group *group = shapes->groups + g;
    int bounds = shapes->pair_count + g;
    if (group->end - group->first > 1) {
        /* Bounds that come near say too little, but their pairs are many. */
        verdict whole = look_at(r, s, bounds, PROOF_MARGIN * r->length);
        if (whole != HIT) return whole;
    }
    double proved = INFINITY;
    for (int i = group->first; i < group->end; i++) {
        if (r->proved[i] < s->to && look_at(r, s, i, 0) == HIT) return HIT;
        proved = smaller(r->proved[i], proved);
    }
    r->proved[bounds] = proved;
    return proved < s->to ? OPEN : PROVED;
}

/* All before `from` has been proved. */
HOT static bool stretch_is_clear(route *r, double from, double to, const posture *first,
                                 const posture *last, int depth) {
    const scene *shapes = r->probe.scene;
    double middle = 0.5 * (from + to);
    interval s = {from, to, .at = {first, r->middles + depth, last}};
    place_at(r, middle, r->middles + depth);
    find_floors(r, (to - middle) * r->span, &s);
    bool open = false;
    for (int g = 0; g < shapes->group_count; g++) {
        if (r->proved[shapes->pair_count + g] >= to) continue;
        verdict found = look_at_group(r, &s, g);
        if (found == HIT) {
            r->last_hit = shapes->groups + g;
            return false;
        }
        open |= found == OPEN;
    }
    if (!open) return true;
    return depth < MOST_HALVINGS && stretch_is_clear(r, from, middle, first, s.at[1], depth + 1) &&
           stretch_is_clear(r, middle, to, s.at[1], last, depth + 1);
}

INLINE bool group_is_hit(route *r, const interval *s, const pair_group *group, const posture *at) {
    const scene *shapes = r->probe.scene;
    if (group_is_beyond(&r->probe, group, at, r->probe.margin + s->room[0])) return false;
    for (int i = group->first; i < group->end; i++) {
        convex_gap found;
        double hit = floor_of(r, s, i, 0) - 0.5 * FORGIVEN * r->length;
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
    double powers[4 * r->n];
    clear(powers, 4 * r->n);
    copy(powers, q, r->n);
    r->powers = powers;
    return !is_hit_at(r, 0, r->ends);
}

bool armqp_route_piece_is_clear(armqp_route *r, const double *powers, bool doubted) {
    int n = r->n;
    double speeds[n], bends[n], none[n];
    r->powers = powers;
    if (doubted && is_hit_at(r, 1, r->ends + 1)) return false;
    for (int j = 0; j < n; j++) {
        double b = powers[n + j], c = powers[2 * n + j], d = powers[3 * n + j];
        speeds[j] = larger(larger(fabs(b), fabs(b + c)), fabs(b + 2 * c + 3 * d));
        bends[j] = larger(fabs(2 * c), fabs(2 * c + 6 * d));
        none[j] = 0;
    }
    r->span = distance_between(r, speeds, none);
    scene_reach(&r->model, powers, speeds, speeds, r->speeds);
    scene_reach(&r->model, powers, speeds, bends, r->bends);
    clear(r->proved, pairs_and_bounds(r->probe.scene));
    for (int end = 0; end < 2; end++) place_at(r, end, r->ends + end);
    return stretch_is_clear(r, 0, 1, r->ends, r->ends + 1, 0);
}
