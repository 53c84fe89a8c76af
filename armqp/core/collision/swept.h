/* Continuous collision checking of the joints' braking path, by bisection in time. */
#pragma once

#include "collision/contact.h"
#include "model/braking.h"

/* A time interval of the stop. It is bisected only for the pairs that it does not prove clear. */
typedef struct time_interval {
    double from, to;
    const posture *first, *last;
    travel_sums *moves, *bulges; /* the joints' motion, and its deviation from linear */
    struct time_interval *halves;
    int depth;
} time_interval;

typedef struct {
    distance_cache *now, *later; /* `later` only keeps GJK's hints for the later postures */
    stop_curve *stops;           /* of each variable; the caller fills them */
    posture *postures;
    time_interval *intervals;
    int evaluations, interval_count;
    double *stroke;
    const double *q;
    double margin;
    int blocked;
    int first_group; /* to be tried: the one that blocked last is likely to again */
} swept_space;

void swept_init(swept_space *w, arena *a, distance_cache *now, distance_cache *later);

/* A pair that is not proved to keep half of `margin`, or half of what it has if that is less, or
 * -1. Left out are pairs in contact already, moving obstacles, from which no stop is safe, and
 * pairs that only `settled` variables move. */
int first_blocked(swept_space *w, const double *q, double margin, const bool *settled);
