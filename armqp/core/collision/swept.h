/* A proof that the pairs stay apart all the way through a stop of the joints. */
#ifndef ARMQP_SWEPT_H
#define ARMQP_SWEPT_H

#include "collision/contact.h"
#include "model/braking.h"

/* A part of the stop. It is halved only for the pairs that it does not prove clear. */
typedef struct stretch {
    double from, to;
    const posture *first, *last;
    reach *moves, *bulges; /* of the joints; and from moving evenly */
    struct stretch *halves;
    int depth;
} stretch;

typedef struct {
    distance_cache *now, *later; /* `later` lends its hints */
    stop_curve *stops;           /* of each variable; the caller fills them */
    posture *postures;
    stretch *stretches;
    int looks, stretch_count;
    double *stroke;
    const double *q;
    double margin;
    int blocked;
    int first_group; /* to be tried. The one that blocked is likely to do so again */
} swept_space;

void swept_init(swept_space *w, arena *a, distance_cache *now, distance_cache *later);

/* A pair that is not proved to keep half of `margin`, or half of what it has if that is less, or
 * -1. Left out are pairs in contact already, moving obstacles, from which no stop is safe, and
 * pairs that only `settled` variables move. */
int first_blocked(swept_space *w, const double *q, double margin, const bool *settled);

#endif
