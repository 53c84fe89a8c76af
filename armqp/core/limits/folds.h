/* The edge of reach as a limit. With sigma, u and v a small singular value of J and its vectors,
 * and k = u' (dJ/dv) v, the arm folds after sigma / k radians along -v. A row brakes the fall of
 * sigma, and so keeps the elbow on its side even while the arm slides along the edge. */
#ifndef ARMQP_FOLDS_H
#define ARMQP_FOLDS_H

#include "limits/rows.h"
#include "tasks/task.h"

/* Each task watches its two smallest singular values: a wrist may be singular beside an elbow. */
enum { FOLDS = 2 };

typedef struct {
    double sigma;  /* the smallest that the task has in most postures */
    double radius; /* around q, in which no fold need be looked for */
} fold_outlook;

typedef struct {
    row_list rows;
    double *lost;     /* of each task row: the demand that the posture has no way to give */
} fold_space;

/* Adds the task's rows, and sets what it has lost. */
fold_outlook find_folds(const task *t, const task_rows *of, const double *demand, fold_space *into);

/* Whether the joint velocity qd could brake within that radius of `center`. */
bool brakes_within(const motion *m, const double *qd, const double *center, double radius);

#endif
