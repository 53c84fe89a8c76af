/* The Newton term that a QP leaves out. With its multipliers u as a load, J'u changes with q as a
 * spring's force does. The stiffness is the rate at which that spring moves the joints. */
#include "law/passes.h"
#include "math/gram.h"

#define BUCKLING 300.0 /* how much stiffer a load may be that pushes away from a singularity */

INLINE double stiffness_of_rows(const cascade *c) {
    const qp_solver *s = &c->solver;
    const double *curvature = c->rows.curvature + (c->last.h - c->bounds);
    double sum = 0;
    for (int k = s->equalities; k < s->m; k++) sum += fabs(s->u[k]) * curvature[k - s->equalities];
    return sum;
}

/* In the metric. */
INLINE double *scaled_curvature(const law *l, int end_row) {
    int n = l->motion->n, stride = l->motion->stride;
    double *C = l->levels->curvature;
    fill_curvature(l->levels, l->motion, end_row, l->cascade.solver.u);
    for (int i = 0; i < n; i++)
        EACH_BLOCK(j, n) AT(C + i * stride + j) *= l->cost->scale[i] * AT(l->cost->scale + j);
    return C;
}

HOT bool stiffness_is_under(law *l, level at, double limit) {
    double of_rows = stiffness_of_rows(&l->cascade);
    double bound =
        plus_curvature_bound(l->levels, at.end_row, l->cascade.solver.u, l->cost->scale, of_rows);
    if (bound < limit) return true;
    const double *C = scaled_curvature(l, at.end_row);
    return of_rows + sqrt(dot(C, C, l->motion->n * l->motion->stride)) < limit;
}

/* The directions that the rows so far hold: not their null space, nor their weak directions. A
 * level that may miss by its whole demand within that time is that much weaker. */
INLINE void find_basis(law *l, level at, double time) {
    const double *weight = l->levels->weight, *per_unit = l->levels->per_unit;
    double damping[at.end_row], square = 0;
    for (int k = at.first_row; k < at.end_row; k++)
        square += pow(weight[k] * l->cascade.b[k] / per_unit[k], 2);
    for (int k = 0; k < at.end_row; k++)
        damping[k] =
            WEAK_DAMPING / (l->cost->heaviest * per_unit[k] * per_unit[k]) +
            (k >= at.first_row) * time / KAPPA * sqrt(square) / (l->cost->lightest * weight[k]);
    orthonormalise(l->levels->J, at.end_row, l->motion->stride, l->cost->scale, damping,
                   l->levels->basis, NULL);
}

/* |J'u|^2 / |u|^2 for the level's rows and the arm's own joints. Along a singular vector, that is
 * sigma^2. */
INLINE double leverage(const law *l, level at) {
    const motion *m = l->motion;
    const double *u = l->cascade.solver.u + at.first_row,
                 *J = l->levels->J + at.first_row * m->stride;
    int rows = at.end_row - at.first_row;
    lanes square = {0};
    EACH_BLOCK(j, m->n) {
        lanes torque = mixed(J + j, rows, m->stride, u) * AT(m->arm_unit + j);
        square += torque * torque;
    }
    double force = 0;
    for (int k = 0; k < rows; k++) force += pow(u[k] / l->levels->per_unit[at.first_row + k], 2);
    return lanes_sum(square) / force;
}

/* The share of the level's demand that the last solve delivers, in the direction of its force. */
INLINE double share_along_force(const law *l, level at) {
    const motion *m = l->motion;
    const double *u = l->cascade.solver.u + at.first_row,
                 *J = l->levels->J + at.first_row * m->stride;
    int rows = at.end_row - at.first_row;
    lanes work = {0};
    EACH_BLOCK(j, m->n)
        work += only(lane_below(j, m->n),
                     mixed(J + j, rows, m->stride, u) * AT(l->cascade.solver.x + j));
    double asked = 0;
    for (int k = 0; k < rows; k++) asked += u[k] * l->cascade.b[at.first_row + k];
    return smaller(fabs(lanes_sum(work) / asked), 1);
}

/* A positive trace in a weak direction is a load that pushes the arm away from a singularity. That
 * is buckling, which cannot oscillate. But J then grows, and the joints have to slow down as it
 * does, or the tool would pass a speed cap that is near. */
INLINE double discounted(const law *l, level at, double whole, double buckling, double time) {
    const motion *m = l->motion;
    double near = m->acceleration_limited * smaller(l->levels->causes[at.index].of_cap, 1);
    double strong = leverage(l, at) / WEAK_DAMPING;
    double left = whole / (1 + buckling * buckling * (1 - near * near) /
                                   (1 / BUCKLING + near * near + strong * strong));
    if (!m->jerk_limited || time == 0) return left;
    /* Under jerk limits it would lunge even without a cap. This is the speed that it gains from J
     * while the joints stop, over its demand. The root makes that grow as the force does. */
    double stop = 2 * sqrt(usage(m, l->cascade.solver.x, m->per_qddd_max));
    return clip(sqrt(whole * stop * share_along_force(l, at)) / time, left, whole);
}

HOT double stiffness(law *l, level at, double time, double share_of_rows) {
    int n = l->motion->n, stride = l->motion->stride, rows = at.end_row;
    double held[4 * rows];
    const double *C = scaled_curvature(l, rows), *Q = l->levels->basis;
    lanes square = {0}, trace = {0};
    find_basis(l, at, time);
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
    if (buckling > 0) norm = discounted(l, at, norm, buckling, time);
    return norm + share_of_rows * stiffness_of_rows(&l->cascade);
}
