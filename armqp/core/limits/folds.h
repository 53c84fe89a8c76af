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
    row_list rows;
    double *sigmas; /* of each level: the least of its tasks' */
} fold_space;

/* Adds the task's rows, and lowers its level's sigma. Returns the radius around q in which none of
 * its folds need be looked for. */
double find_folds(const task *t, const task_rows *of, fold_space *into);

/* What is left of that radius around `center`, at the joints' present position. */
INLINE double fold_room(const motion *m, const double *center, double radius) {
    lanes moved = {0};
    EACH_BLOCK(j, m->n) {
        lanes offset = (AT(m->q + j) - AT(center + j)) * AT(m->per_unit + j);
        moved += offset * offset;
    }
    return radius - STANDOFF - sqrt(lanes_sum(moved));
}

INLINE bool brakes_within(const motion *m, const double *qd, double room) {
    lanes speed = {0};
    EACH_BLOCK(j, m->n)
        speed += AT(qd + j) * AT(m->per_unit + j) * AT(qd + j) * AT(m->per_unit + j);
    double time = m->settings->limit_time + braking_time(m, qd) / (2 * BRAKING);
    return room > 0 && time * time * lanes_sum(speed) < room * room;
}

#endif
