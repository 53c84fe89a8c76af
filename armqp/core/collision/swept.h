/* A proof that the pairs stay apart all the way through a stop of the joints. */
#ifndef ARMQP_SWEPT_H
#define ARMQP_SWEPT_H

#include "collision/survey.h"
#include "model/braking.h"

typedef struct {
    survey *now, *later;
    stop_curve *stops; /* of each variable; the caller fills them */
    reach *bulges;
    int *watched, watched_count; /* the pairs that the stop might bring together */
    double *floors;              /* the least distance that each may keep */
    double *distances;           /* of each, at one time for each depth of halving */
    double *stroke;
    const double *q;
    int looks_left, blocked;
} swept_space;

void swept_init(swept_space *w, arena *a, survey *now, survey *later);

/* The first pair that is not proved to keep half of `margin`, or half of what it has if that is
 * less, or -1. Left out are pairs in contact already, moving obstacles, from which no stop is safe,
 * and pairs that only `settled` variables move. */
int first_blocked(swept_space *w, const double *q, double margin, const bool *settled);

#endif
