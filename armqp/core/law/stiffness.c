/* The Newton term that a QP leaves out. With its multipliers u as a load, J'u changes with q as a
 * spring's force does. The stiffness is the rate at which that spring drives the joints. */
#include "law/controller.h"
#include "math/gram.h"

INLINE double stiffness_of_rows(const cascade *levels) {
    const qp_solver *s = &levels->solver;
    const double *curvature = levels->rows.curvature + (levels->last.h - levels->bounds);
    double sum = 0;
    for (int k = s->equalities; k < s->m; k++) sum += fabs(s->u[k]) * curvature[k - s->equalities];
    return sum;
}

/* In the metric. */
INLINE double *fill_curvature(const controller *c, int end_row) {
    const controller_scratch *w = &c->scratch;
    int n = c->setup.n, stride = c->motion.stride;
    double *C = w->rows.curvature;
    clear(C, n * stride);
    for (int i = 0; i < c->setup.active && c->setup.tasks[i]->first_row < end_row; i++) {
        const task *t = c->setup.tasks[i];
        t->add_curvature(t, w->cascade.solver.u + t->first_row, C, stride);
    }
    for (int i = 0; i < n; i++)
        EACH_BLOCK(j, n) AT(C + i * stride + j) *= w->cost.scale[i] * AT(w->cost.scale + j);
    return C;
}

HOT bool stiffness_is_under(controller *c, level at, double limit, double share) {
    double of_rows = stiffness_of_rows(&c->scratch.cascade), bound = of_rows;
    const double *loads = c->scratch.cascade.solver.u;
    for (int i = 0; i < c->setup.active && c->setup.tasks[i]->first_row < at.end_row; i++) {
        const task *t = c->setup.tasks[i];
        bound += t->curvature_bound(t, loads + t->first_row, c->scratch.cost.scale);
    }
    if (bound < limit) return true;
    const double *C = fill_curvature(c, at.end_row);
    return of_rows + sqrt(dot(C, C, c->setup.n * c->motion.stride)) < share * limit;
}

/* The directions that the rows so far hold: not their null space, nor their weak directions. A
 * level that may miss by its whole demand is that much weaker. */
INLINE void find_basis(controller *c, level at, double time) {
    controller_scratch *w = &c->scratch;
    const double *weight = c->setup.weight, *per_unit = c->setup.per_unit;
    double damping[at.end_row], square = 0;
    for (int k = at.first_row; k < at.end_row; k++)
        square += pow(weight[k] * w->cascade.b[k] / per_unit[k], 2);
    for (int k = 0; k < at.end_row; k++)
        damping[k] =
            WEAK / (w->cost.heaviest * per_unit[k] * per_unit[k]) +
            (k >= at.first_row) * time / KAPPA * sqrt(square) / (w->cost.lightest * weight[k]);
    orthonormalise(w->rows.J, at.end_row, c->motion.stride, w->cost.scale, damping, w->basis, NULL);
}

HOT double stiffness(controller *c, level at, double time, double share_of_rows) {
    controller_scratch *w = &c->scratch;
    int n = c->setup.n, stride = c->motion.stride, rows = at.end_row;
    double held[4 * rows];
    const double *C = fill_curvature(c, rows), *Q = w->basis;
    lanes square = {0}, trace = {0};
    find_basis(c, at, time);
    /* With P = I - Q'Q: the norm of P C and the trace of P C P, four columns at a time. */
    EACH_BLOCK(j, n) {
        for (int k = 0; k < rows; k++) AT(held + 4 * k) = mixed(C + j, n, stride, Q + k * stride);
        for (int i = 0; i < n; i++) {
            lanes free = AT(C + i * stride + j), projector = only(lane_is(j, i), all_lanes(1));
            for (int k = 0; k < rows; k++) {
                free -= Q[k * stride + i] * AT(held + 4 * k);
                projector -= Q[k * stride + i] * AT(Q + k * stride + j);
            }
            square += free * free;
            trace += free * projector;
        }
    }
    double norm = sqrt(lanes_sum(square)), buckling = clip(lanes_sum(trace) / norm, 0, 1);
    if (buckling > 0) {
        /* A positive trace near a singularity is a load that pushes the arm out of a fold. It
         * buckles, and cannot swing. */
        look_for_folds(c, NULL);
        double far = w->folds.sigmas[at.index] / SINGULAR;
        norm /= 1 + BUCKLING * buckling * buckling / (1 + far * far * far * far);
    }
    return norm + share_of_rows * stiffness_of_rows(&w->cascade);
}
