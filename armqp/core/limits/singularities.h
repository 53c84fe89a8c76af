/* The edge of reach as a limit. With sigma, u and v a small singular value of J and its vectors,
 * and k = u' (dJ/dv) v, the arm meets a boundary singularity after sigma / k radians along -v. A
 * row brakes the fall of sigma, and so keeps the elbow on its side even while the tip slides along
 * the edge. The SVDs are made only in ticks that can come near one. */
#pragma once

#include "limits/source.h"
#include "math/svd.h"
#include "tasks/task_list.h"

typedef struct {
    source source;
    task_list *tasks;
    const motion *motion;
    double *center, *radius; /* hints: a ball of joint positions that is far from any */
    svd_vector *bases;       /* and each candidate's last left singular vectors */

    double distance; /* how far the joints may go in this tick before one could matter */
    bool found;      /* the two below are of this tick */
    row_list candidates;
    double *sigmas; /* of each level: the least of its tasks' */
} singularities;

void singularities_init(singularities *s, memory *from, task_list *tasks);
/* Begins a tick. `expected` is the likely joint velocity, or NULL to make the SVDs in any case. */
void watch_singularities(singularities *s, const double *expected);
void find_singularities(singularities *s);

INLINE double least_sigma(singularities *s, int level) {
    if (!s->found) find_singularities(s);
    return s->sigmas[level];
}
