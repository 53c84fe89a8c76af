/* The edge of reach as a limit. With sigma, u and v a small singular value of J and its vectors,
 * and k = u' (dJ/dv) v, the arm folds after sigma / k radians along -v.
 *
 * One row brakes the motion along v. A second brakes the fall of sigma whatever causes it, and so
 * keeps the elbow on its side while the arm slides along the edge. */
#ifndef ARMQP_FOLDS_H
#define ARMQP_FOLDS_H

#include "limits/rows.h"
#include "tasks/task.h"

/* Each task watches its two smallest singular values: a wrist may be singular beside an elbow. */
enum { FOLDS = 2, FOLD_ROWS = 2 * FOLDS };

typedef struct {
    double sigma;  /* the smallest that the task has in most postures */
    double radius; /* around q, in which no fold need be looked for */
} fold_outlook;

/* The load that takes a task away from a fold, the share of it that is no cause for damping, and
 * the rate at which a unit of it makes the distance grow. */
typedef struct {
    double u[6], share, rate;
} fold_exit;

typedef struct {
    row_list rows;
    fold_exit *exits; /* FOLDS for each task */
    double *lost;     /* of each task row: the demand that the posture has no way to give */
} fold_space;

/* Adds the task's rows, and sets its exits and what it has lost. */
fold_outlook find_folds(const task *t, const task_rows *of, const double *demand, fold_space *into);

/* An arm that leaves a fold buckles, and does not swing. `rest` is the load u without that part.
 * Returns the rate at which the part makes it leave. */
INLINE double take_leaving_load(const task *t, const fold_space *folds, const double *u, double *rest) {
    double rate = 0;
    copy(rest, u, t->rows);
    for (const fold_exit *way = folds->exits + FOLDS * t->index; way < folds->exits + FOLDS * (t->index + 1); way++) {
        double load = 0;
        for (int k = 0; way->share > 0 && k < t->rows; k++) load += way->u[k] * u[k] / (t->per_unit[k] * t->per_unit[k]);
        for (int k = 0; load > 0 && k < t->rows; k++) rest[k] -= way->share * load * way->u[k];
        rate += way->share * way->rate * larger(load, 0);
    }
    return rate;
}

/* Whether the joint velocity qd could brake within that radius of `center`. */
bool brakes_within(const motion *m, const double *qd, const double *center, double radius);

#endif
