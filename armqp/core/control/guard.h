/* The guarantee behind the obstacles' rows. A row knows its contact's present direction only, and
 * that turns while the arm brakes. So a command stands only if the stop that would follow it stays
 * clear; otherwise the arm goes on with the stop that was found clear before. */
#ifndef ARMQP_GUARD_H
#define ARMQP_GUARD_H

#include "control/obstacles.h"
#include "control/stopping.h"

typedef struct {
    posture probe;
    segment *cores;
    reach *moves, *bulges;
    stop_curve *stops;
    int *watched, watched_count; /* the pairs that the stop might bring together */
    double *floors;              /* the least distance that each may keep */
    double *distances;           /* of each, at one time for each depth of halving */
    double *q, *stroke;
    int looks_left;
} guard;

void guard_init(guard *g, arena *a, const tree *model, const scene *s);

/* Moves `command` toward `braking` as far as needed. Returns the share of the way that is left. */
double guard_command(guard *g, const survey *v, const motion *m, const double *braking,
                     double *command);

#endif
