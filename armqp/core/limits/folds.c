#include "limits/folds.h"

#include "law/constants.h"
#include "tasks/spectrum.h"

/* `slope` is the gradient of sigma, and `wanted` how far the task would move the tip along u. */
INLINE void add_fold(const motion *m, int number, double sigma, double k, const double *v,
                     const double *slope, double wanted, row_list *rows) {
    double distance = sigma / fabs(k), steepness = 0;
    for (int j = 0; j < m->n; j++) steepness += slope[j] * slope[j] * m->unit[j] * m->unit[j];
    steepness = sqrt(steepness);
    /* The tip is k distance^2 / 2 from the edge. A goal nearer to it shrinks the standoff. */
    double standoff = smaller(0.5 * sqrt(fabs(distance * distance + 2 * wanted / k)), STANDOFF);
    double room = distance - standoff + pow(FOLDING * steepness / k, 4);
    /* A tool that is kept on its line does not slide along the edge, and cannot be led far back. */
    if (m->settings->slow_down) room = larger(room, smaller(distance - FLAT, 0));
    double speed =
        braking_speed(room, m->settings->limit_time, BRAKING / usage(m, v, m->per_qdd_max),
                      FOLD_JERK / usage(m, v, m->per_qddd_max));
    add_scaled(next_row(rows), -1 / steepness, slope, m->stride);
    keep_row(rows, TICK_SINGULAR, number, speed * fabs(k) / steepness, 1 / (distance + STANDOFF));
}

HOT double find_folds(const task *t, const task_rows *of, const double *demand, fold_space *into) {
    double *lost = into->lost;
    row_list *rows = &into->rows;
    clear(lost + t->first_row, t->rows);
    const motion *m = of->motion;
    int first = t->first_row;
    if (t->rank == 0) return INFINITY;
    double space[t->rows * m->stride], slope[m->stride];
    spectrum found;
    decompose(t, m, of->J + first * m->stride, space, &found);
    into->sigmas[t->level] = smaller(found.sigma[t->rank - 1], into->sigmas[t->level]);
    double radius = smaller(found.sigma[t->rank - 1] / FOLDING, FAR_FOLD / 4);
    for (int i = t->rank > FOLDS ? t->rank - FOLDS : 0; i < t->rows; i++) {
        const double *u = found.u[i], *v = found.v[i];
        double sigma = found.sigma[i], wanted = 0, asked = 0;
        clear(slope, m->stride);
        if (i < t->rank) task_gradient(t, m, u, v, of->curvature, slope);
        for (int r = 0; r < t->rows; r++) {
            wanted +=
                u[r] * (of->error[first + r] + m->settings->limit_time * of->twist[first + r]);
            asked += u[r] * demand[first + r];
        }
        for (int r = 0; i >= t->rank && r < t->rows; r++)
            lost[first + r] += asked * u[r] / (t->per_unit[r] * t->per_unit[r]);
        double k = dot(slope, v, m->stride);
        if (!(fabs(k) > FLAT && sigma < FAR_FOLD * fabs(k))) continue;
        add_fold(m, t->index * FOLDS + t->rank - 1 - i, sigma, k, v, slope, wanted, rows);
        /* The estimate of a fold's distance changes about as fast as q does; allow for twice that.
         */
        radius = smaller(0.5 * sigma / fabs(k), radius);
    }
    return radius;
}
