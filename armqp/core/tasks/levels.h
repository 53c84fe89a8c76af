/* The tasks that are on, as rows by priority. This is all that the law knows of them. */
#pragma once

#include "tasks/task.h"

/* A damping is a row's miss over its multiplier, against a unit weight. */
#define LEAST_DAMPING 1e-10 /* of a row that is to hold wherever it can */
#define MISS_DAMPING 1e-6   /* of a row that has to miss, where it has no curvature */
#define WEAK_DAMPING 1e-2   /* the sigma^2 under which a direction is weak, and gives way */
#define SINGULAR_SIGMA 4e-3 /* under which a task counts as on a singularity */

/* The rows of one priority. */
typedef struct {
    int index, first_row, end_row;
} level;

/* Why a level falls short: in what it was asked for, and in each of the law's two passes. */
typedef struct {
    armqp_tick_status of_demand, of_ideal, of_command;
    double of_cap; /* how much of a speed cap its demand asked for, before it was cut */
} cause;

typedef struct {
    int most_levels, most_rows; /* with every task on */

    /* These change only between ticks. */
    int count, rows, task_count;
    level *each;
    task **tasks;
    double *weight, *per_unit; /* of each row */
    double most_per_unit;
    bool straight; /* the rows are joint velocities, which are to keep their proportions */

    /* This tick. */
    double *J;
    double *demand;            /* of each row: twist + gain * error */
    double *unreachable;       /* the part of it that the slow-down mode gives up */
    cause *causes;             /* of each level */
    double *curvature, *basis; /* scratch: a row for each joint, and one for each row */
} levels;

/* The norm of the level's part of the padded `rows`, without units. */
INLINE double level_norm(const levels *all, level at, const double *rows) {
    lanes square = {0};
    EACH_BLOCK(k, at.end_row) {
        lanes part = only(lane_below(k, at.end_row) & ~lane_below(k, at.first_row),
                          AT(rows + k) * AT(all->per_unit + k));
        square += part * part;
    }
    return sqrt(lanes_sum(square));
}

/* Fills `curvature` with d(J'u)/dq, for the rows before `end_row`. */
INLINE void fill_curvature(const levels *all, const motion *m, int end_row, const double *u) {
    clear(all->curvature, m->n * m->stride);
    for (task **t = all->tasks; t < all->tasks + all->task_count && (*t)->first_row < end_row; t++)
        if ((*t)->kind->add_curvature)
            (*t)->kind->add_curvature(*t, u + (*t)->first_row, all->curvature, m->stride);
}

/* `bound` plus at least the Frobenius norm of that, with joint j counted in scale[j]. */
INLINE double plus_curvature_bound(const levels *all, int end_row, const double *u,
                                   const double *scale, double bound) {
    for (task **t = all->tasks; t < all->tasks + all->task_count && (*t)->first_row < end_row; t++)
        if ((*t)->kind->curvature_bound)
            bound += (*t)->kind->curvature_bound(*t, u + (*t)->first_row, scale);
    return bound;
}
