/* What a planner asks about paths through joint space: whether one is clear, and how fast the
 * controller would let the arm take it. */
#pragma once

#include "controller/controller.h"

/* Of a piece, in the proof that it is clear. A piece that needs more counts as blocked. */
enum { MOST_HALVINGS = 24 };

typedef struct armqp_route {
    const controller *controller;
    tree model;
    probe probe;
    int n;
    double length;

    double *start, *goal;
    double extra_clearance; /* to keep beyond the margins, away from those two */
    double *least;          /* of each pair: its margin, or the less that it has at the start */
    double *most; /* of each pair and each group: the highest clearance that is asked of it */

    /* The piece in hand. */
    const double *coefficients;
    double begin, seconds; /* the obstacles' time at its start, and how long it takes */
    double span;           /* at least its length, in radians */
    travel_sums *speeds, *accelerations; /* from the joints' first and second derivatives */
    double *proved;                      /* of each pair and each group: it is clear up to here */
    posture ends[2], middles[MOST_HALVINGS + 1]; /* one for each halving */
    double *q;
    const pair_group *last_hit; /* it is tried first, which only saves time */
} route;

INLINE double distance_between(const route *r, const double *a, const double *b) {
    double square = 0;
    for (int j = 0; j < r->n; j++)
        square += pow((a[j] - b[j]) * r->controller->motion.per_unit[j], 2);
    return sqrt(square);
}
