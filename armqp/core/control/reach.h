/* The edge of reach as a limit. With sigma, u and v a small singular value of J and its vectors,
 * and k = u' (dJ/dv) v, the arm folds after sigma / k radians along -v.
 *
 * One row brakes the motion along v, which the demand alone sets. A second brakes the fall of sigma
 * whatever causes it, and so keeps the elbow on its side while the arm slides along the edge. */
#ifndef ARMQP_REACH_H
#define ARMQP_REACH_H

#include "control/rows.h"
#include "control/task.h"

/* Each task watches its two smallest singular values: a wrist may be singular beside an elbow. */
enum { FOLDS = 2 };

enum { ROWS_PER_FOLD = 2 };

typedef struct {
    double distance; /* in radians; infinite if there is no fold */
    double standoff; /* how far short of it to stop */
    double *away;    /* v */
    double *slope;   /* the gradient of sigma / k, at a fixed k */
} fold;

typedef struct {
    fold *folds; /* FOLDS for each task */
    double *rows;
    posture nudged;
    chain_view view;
} reach_space;

void reach_init(reach_space *r, arena *a, const tree *model, int task_count, int stride);

/* Finds the task's folds, and returns the radius around q in which none need be looked for. */
double find_folds(reach_space *r, int index, const task *t, const task_now *now, const tree *model,
                  const motion *m, int stride);

/* Whether the joint velocity qd could brake within that radius of `center`. */
bool brakes_within(const motion *m, const double *qd, const double *center, double radius);

row_block fold_rows(const reach_space *r, int index, const motion *m, row_list *rows);

/* Whether the demand b leads where the posture lets the tip go only at a crawl, or not at all. */
bool direction_is_lost(reach_space *r, const task *t, const task_now *now, const motion *m,
                       const double *b, int stride);

#endif
