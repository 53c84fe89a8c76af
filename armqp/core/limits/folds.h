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

/* Adds the task's rows. Adds the part of `demand` that the posture has no way to give to `lost`. */
fold_outlook find_folds(const task *t, const task_rows *of, const double *demand, double *lost,
                        row_list *rows);

/* Whether the joint velocity qd could brake within that radius of `center`. */
bool brakes_within(const motion *m, const double *qd, const double *center, double radius);

#endif
