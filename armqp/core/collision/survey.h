/* The scene in one posture. A pair is measured only when it matters: until then it has a lower
 * bound, which is its last clearance less the way that the joints can have closed since. */
#ifndef ARMQP_SURVEY_H
#define ARMQP_SURVEY_H

#include "collision/scene.h"

typedef struct {
    double clearance; /* at least this */
    double odometer;  /* the most that its pairs can have closed, since its last reset */
} group_bound;

/* The last gap of a pair of solids. Pairs share these by their number. */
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
    int closest, closest_group;
    bool obstacles_known;
} survey_clock;

typedef struct {
    const tree *model;
    const scene *scene;
    posture at;
    body_twist *twists;
    reach *sums;
    /* The rest is kept from posture to posture. It only saves time, and may be cleared to zero. */
    survey_clock *clock;
    double *q;
    group_bound *groups;
    double *marks; /* of each pair: its lower bound plus the odometer of its group */
    solid_memo *memos;
    int memo_count;
} survey;

void survey_init(survey *v, arena *a, const tree *model, const scene *s);
void survey_take_hints(survey *v, arena *a);
void survey_forget_obstacles(survey *v);

/* To the posture v->at, which is that of q, and to this time of the obstacles. */
void survey_move(survey *v, const double *q, double time);

/* The least clearance and its pair. */
void survey_report(survey *v, tick_report *report);

/* `guess` is the capsules' direction. */
const convex_gap *solid_gap(survey *v, int index, const posture *at, const lanes *guess);

INLINE solid_memo *memo_of(const survey *v, int index) { return v->memos + index % v->memo_count; }

INLINE double pair_bound(const survey *v, int group, int index) {
    return v->marks[index] - v->groups[group].odometer;
}

INLINE void raise_bound(survey *v, int group, int index, double clearance) {
    v->marks[index] = larger(clearance + v->groups[group].odometer, v->marks[index]);
}

/* Whether any of the group's pairs may have no more than this clearance. */
INLINE bool group_within(survey *v, int group, double within) {
    const pair_group *own = v->scene->groups + group;
    double *bound = &v->groups[group].clearance;
    if (*bound > within) return false;
    double least = INFINITY;
    for (int i = own->first; i < own->end; i++) least = smaller(v->marks[i], least);
    *bound = larger(least - v->groups[group].odometer, *bound);
    if (*bound > within) return false;
    if (own->end - own->first == 1) return true;
    double apart = capsule_gap(&own->bounds, &v->at, v->clock->time).distance;
    *bound = larger(apart - own->bounds.radii, *bound);
    return *bound <= within;
}

/* The same for one pair, by its capsules. If true, their gap is in `found`. */
INLINE bool capsules_within(survey *v, int group, int index, double within, gap *found) {
    const pair *two = v->scene->pairs + index;
    if (pair_bound(v, group, index) > within) return false;
    *found = capsule_gap(two, &v->at, v->clock->time);
    raise_bound(v, group, index, found->distance - two->radii);
    return found->distance - two->radii <= within;
}

/* After capsules_within. */
INLINE double exact_clearance(survey *v, int group, int index, const gap *of_capsules) {
    const pair *two = v->scene->pairs + index;
    if (!two->by_solids) return of_capsules->distance - two->radii;
    double clearance = solid_gap(v, index, &v->at, &of_capsules->away)->distance - two->skins;
    raise_bound(v, group, index, clearance);
    return clearance;
}

/* The pair's clearance, or infinity if that is known to be more than `within` and than zero. */
INLINE double clearance_within(survey *v, int group, int index, double within) {
    gap found;
    if (!capsules_within(v, group, index, larger(within, 0), &found)) return INFINITY;
    return exact_clearance(v, group, index, &found);
}

#endif
