/* Continuous collision checking of the joints' braking path, by bisection in time. */
#pragma once

#include "collision/contact.h"
#include "model/lagging.h"

/* A moment of the stop. For each variable: how far it has come, and its velocity less the stop's.
 */
typedef struct {
    double time;
    const posture *at;
    double *offsets, *slips;
    posture own;
} stop_moment;

/* A time interval of the stop. It is bisected only for the pairs that it does not prove clear. */
typedef struct time_interval {
    const stop_moment *first, *last;
    travel_sums *moves, *bulges; /* the joints' motion, and its deviation from linear */
    struct time_interval *halves;
    int depth;
} time_interval;

typedef struct {
    distance_cache *now, *later; /* `later` only keeps GJK's hints for the later postures */
    stop_curve *stops;           /* of each four variables; the caller fills them */
    /* Or NULL. The joints are this far behind the start of those stops, and follow them by `lag`.
     */
    const double *behind;
    double lag;
    double end;           /* of the longest stop. Joints that lag then go straight to rest */
    stop_moment *moments; /* the first is now */
    time_interval *intervals;
    int evaluations, interval_count;
    double *stroke;
    double margin;
    int blocked;
    int first_group; /* to be tried: the one that blocked last is likely to again */
} swept_space;

void swept_init(swept_space *w, arena *a, distance_cache *now, distance_cache *later);

/* A pair that is not proved to keep half of `margin`, or half of what it has if that is less, or
 * -1. Left out are pairs in contact already, moving obstacles, from which no stop is safe, and
 * pairs that only `settled` variables move. */
int first_blocked(swept_space *w, const motion *m, double margin, const bool *settled);
