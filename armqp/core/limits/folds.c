#include "limits/folds.h"

#include "model/constants.h"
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
    keep_row(rows, ARMQP_TICK_SINGULAR, number, speed * fabs(k) / steepness,
             1 / (distance + STANDOFF));
}

HOT double find_folds(const task *t, const task_rows *of, fold_space *into) {
    const motion *m = of->motion;
    if (t->rank == 0) return INFINITY;
    const double *error = of->error + t->first_row, *twist = of->twist + t->first_row;
    double space[t->rows * m->stride], slope[m->stride];
    spectrum found;
    decompose(t, m, of->J + t->first_row * m->stride, space, &found);
    into->sigmas[t->level] = smaller(found.sigma[t->rank - 1], into->sigmas[t->level]);
    double radius = smaller(found.sigma[t->rank - 1] / FOLDING, FAR_FOLD / 4);
    for (int i = t->rank > FOLDS ? t->rank - FOLDS : 0; i < t->rank; i++) {
        const double *u = found.u[i], *v = found.v[i];
        task_gradient(t, m, u, v, of->curvature, slope);
        double sigma = found.sigma[i], k = dot(slope, v, m->stride), wanted = 0;
        if (!(fabs(k) > FLAT && sigma < FAR_FOLD * fabs(k))) continue;
        for (int r = 0; r < t->rows; r++)
            wanted += u[r] * (error[r] + m->settings->limit_time * twist[r]);
        add_fold(m, t->index * FOLDS + t->rank - 1 - i, sigma, k, v, slope, wanted, &into->rows);
        /* The estimate of a fold's distance changes about as fast as q does; allow twice that. */
        radius = smaller(0.5 * sigma / fabs(k), radius);
    }
    return radius;
}
