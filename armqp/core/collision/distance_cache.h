/* The scene's distances in one posture, evaluated lazily. Until a pair is evaluated it has a lower
 * bound: its last clearance, less the most that the joints can have closed it since. */
#pragma once

#include "collision/scene.h"

typedef struct {
    double clearance; /* at least this */
    double odometer;  /* the most that its pairs can have closed since the last reset */
    int64_t since;    /* the value of `moves` at that reset */
} group_bound;

typedef struct {
    gap gap;
    int64_t moves; /* the cache's, when it was measured */
} capsule_memo;

/* The last gap of a pair of solids. Pair i uses entry i % memo_count. */
typedef struct {
    convex_hint hint;
    convex_gap gap;
    int pair;
    convex_kind kind;
    int64_t moves;
} solid_memo;

typedef struct {
    int64_t moves; /* how many postures it has seen; 0 at first, when nothing is known */
    double time;
    int closest;
    bool obstacles_known;
} cache_clock;

typedef struct {
    const tree *model;
    const scene *scene;
    posture at;
    body_twist *twists;
    travel_sums *sums;
    /* The rest is kept from posture to posture. It only saves time, and may be cleared to zero. */
    cache_clock *clock;
    double *q;
    frame *bodies; /* as they were at that q */
    group_bound *groups;
    double *marks;      /* of each pair: its lower bound plus the odometer of its group */
    capsule_memo *gaps; /* of each pair, and of each group's bounds */
    solid_memo *memos;
    int memo_count;
} distance_cache;

void cache_init(distance_cache *v, arena *scratch, arena *hints, const tree *model, const scene *s);
INLINE void cache_forget_obstacles(distance_cache *v) { v->clock->obstacles_known = false; }

/* Moves the cache to the posture v->at, which is that of q, and to this time of the obstacles. */
void cache_move(distance_cache *v, const double *q, double time);

/* The least clearance and its pair. */
void cache_report(distance_cache *v, armqp_report *report);

void measure_capsules(distance_cache *v, int index);

/* `guess` is the capsules' direction. */
const convex_gap *solid_gap(distance_cache *v, int index, const posture *at, const lanes *guess);

INLINE solid_memo *memo_of(const distance_cache *v, int index) {
    return v->memos + index % v->memo_count;
}

INLINE const gap *gap_of_capsules(distance_cache *v, int index) {
    capsule_memo *memo = v->gaps + index;
    if (memo->moves != v->clock->moves) measure_capsules(v, index);
    return &memo->gap;
}

INLINE double pair_bound(const distance_cache *v, int index) {
    return v->marks[index] - v->groups[v->scene->pairs[index].group].odometer;
}

/* For a pair, or for a group's bounds. Returns the clearance. */
INLINE double raise_bound(distance_cache *v, int index, double clearance) {
    group_bound *group = v->groups + v->scene->pairs[index].group;
    if (index < v->scene->pair_count)
        v->marks[index] = larger(clearance + group->odometer, v->marks[index]);
    else
        group->clearance = larger(clearance, group->clearance);
    return clearance;
}

INLINE double capsule_clearance(distance_cache *v, int index) {
    return gap_of_capsules(v, index)->distance - v->scene->pairs[index].radii;
}

INLINE double exact_clearance(distance_cache *v, int index) {
    const pair *two = v->scene->pairs + index;
    if (!two->by_solids) return capsule_clearance(v, index);
    const convex_gap *found = solid_gap(v, index, &v->at, &gap_of_capsules(v, index)->away);
    return raise_bound(v, index, found->distance - two->skins);
}

/* Whether any of the group's pairs may have no more than this clearance. */
INLINE bool group_within(distance_cache *v, int group, double within) {
    const pair_group *own = v->scene->groups + group;
    double *bound = &v->groups[group].clearance;
    if (*bound > within) return false;
    if (own->end - own->first > 1)
        return capsule_clearance(v, v->scene->pair_count + group) <= within;
    *bound = v->marks[own->first] - v->groups[group].odometer;
    return *bound <= within;
}

/* After the group's pairs have been evaluated, raises its bound to the least of theirs. */
INLINE void tighten_group_bound(distance_cache *v, int group) {
    const pair_group *own = v->scene->groups + group;
    double least = INFINITY;
    for (int i = own->first; i < own->end; i++) least = smaller(v->marks[i], least);
    raise_bound(v, v->scene->pair_count + group, least - v->groups[group].odometer);
}

/* The same for one pair, by its capsules. */
INLINE bool capsules_within(distance_cache *v, int index, double within) {
    return pair_bound(v, index) <= within && capsule_clearance(v, index) <= within;
}

/* The pair's clearance, or infinity if that is known to be more than `within` and than zero. */
INLINE double clearance_within(distance_cache *v, int index, double within) {
    return capsules_within(v, index, larger(within, 0)) ? exact_clearance(v, index) : INFINITY;
}
