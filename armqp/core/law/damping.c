/* One level: minimise |x - goal|^2 + |J x - b|^2 / softness. This is Levenberg-Marquardt damping.
 * The QP leaves out the Newton term, the curvature that the multipliers meet, and the softness is
 * the least at which the arm can follow that term to rest. */
#include "law/controller.h"
#include "math/gram.h"

HOT bool solve_level(controller *c, level at, double softness, const double *line) {
    cascade *levels = &c->scratch.cascade;
    const cost *weights = &c->scratch.cost;
    const double *weight = c->setup.weight;
    int z = c->setup.shortfall;
    double across = softness / weights->lightest, square = 0;
    if (z >= 0) {
        for (int k = at.first_row; k < at.end_row; k++) square += weight[k] * line[k] * line[k];
        double along = sqrt(across * weights->metric[z] / (square + HELD * levels->slight * levels->slight));
        for (int k = at.first_row; k < at.end_row; k++) levels->J[k * levels->stride + z] = along * line[k];
        double singular = larger(1 - c->scratch.sigmas[at.index] / LOST, 0);
        across = FIRM / weights->heaviest + (LATERAL + singular * singular) * across;
    }
    EACH_BLOCK(k, at.end_row)
        AT(levels->eps + k) = choose(lane_below(k, at.first_row), AT(levels->eps + k),
                                     only(lane_below(k, at.end_row), across / AT(weight + k)));
    return cascade_solve(levels, &(subproblem){stream_at(c, LEVEL_PLACES + 2 * at.index + 1), at.end_row,
                                               weights->metric, .may_fail = softness < LEAST_SQUARES});
}

/* For each joint, the motion that a force on it gives: along the null space of the rows so far, and
 * along their weak directions. A row that may miss by its whole demand is that much weaker. */
HOT static void find_yielding(controller *c, level at, double time) {
    controller_scratch *w = &c->scratch;
    const double *weight = c->setup.weight, *per_unit = c->setup.per_unit, *scale = w->cost.scale;
    int stride = c->motion.stride, rows = at.end_row;
    double damping[rows], overlaps[rows], load = 0;
    for (int k = at.first_row; k < rows; k++) load = hypot(weight[k] * w->cascade.b[k] / per_unit[k], load);
    for (int k = 0; k < rows; k++)
        damping[k] = WEAK / (w->cost.heaviest * per_unit[k] * per_unit[k]) +
                     (k >= at.first_row) * time * load / (w->cost.lightest * weight[k]);
    orthonormalise(w->rows.J, rows, stride, scale, damping, w->basis, NULL);
    for (int i = 0; i < c->setup.n; i++) {
        for (int k = 0; k < rows; k++) overlaps[k] = w->basis[k * stride + i];
        EACH_BLOCK(j, stride)
            AT(w->yielding + i * stride + j) =
                (only(lane_is(j, i), all_lanes(1)) - mixed(w->basis + j, rows, stride, overlaps)) * AT(scale + j);
    }
    w->has_yielding = true;
}

HOT double stiffness(controller *c, level at, double time, double blocked, bool roughly) {
    controller_scratch *w = &c->scratch;
    const qp_solver *s = &w->cascade.solver;
    const task *const *first = c->setup.tasks, *const *end = first;
    int stride = c->motion.stride, skipped = (int)(w->cascade.last.G - w->cascade.rows.G) / stride;
    double of_rows = 0, bound = 0, square = 0, trace = 0, gradient[stride];
    for (int k = s->equalities; k < s->m; k++)
        of_rows += blocked * fabs(s->u[k]) * w->cascade.rows.curvature[skipped + k - s->equalities];
    for (; end < first + c->setup.task_count && (*end)->first_row < at.end_row; end++)
        if (roughly) bound += (*end)->stiffness(*end, s->u + (*end)->first_row, w->cost.scale);
    if (roughly && time * (of_rows + 2 * bound) < 1) return 0;
    if (!w->has_yielding) find_yielding(c, at, time);
    for (int i = 0; i < c->setup.n; i++) {
        EACH_BLOCK(j, stride) AT(gradient + j) = (lanes){0};
        for (const task *const *t = first; t < end; t++)
            (*t)->add_gradient(*t, s->u + (*t)->first_row, w->yielding + i * stride, gradient);
        trace += dot(gradient, w->yielding + i * stride, stride);
        EACH_BLOCK(j, stride) AT(gradient + j) *= AT(w->cost.scale + j);
        square += dot(gradient, gradient, stride);
    }
    double norm = sqrt(square), buckling = clip(trace / norm, 0, 1);
    return time * (of_rows + norm / (1 + BUCKLING * buckling * buckling));
}

/* The stiffness that the arm can follow, over the one that it meets. It rises with the softness,
 * nearly in a straight line. Where there is no curvature, a bound on the force takes its place. */
INLINE double calmness(controller *c, level at, bool roughly) {
    const cascade *levels = &c->scratch.cascade;
    const motion *m = &c->motion;
    double time = damping_time(m);
    double miss[padded(at.end_row)];
    EACH_BLOCK(k, at.end_row) AT(miss + k) = AT(levels->b + k) - AT(c->state.delivered + k);
    double missed = level_norm(c, at, miss), blocked = missed / (missed + level_norm(c, at, c->state.delivered) + levels->slight);
    lanes force = {0};
    EACH_BLOCK(k, at.end_row)
        force = lanes_max(only(lane_below(k, at.end_row) & ~lane_below(k, at.first_row),
                               lanes_abs(AT(levels->solver.u + k)) / AT(c->setup.per_unit + k)), force);
    double speed = level_norm(c, at, levels->b) + usage(m, levels->best, m->per_unit) + levels->slight;
    double bounded = LEAST_SQUARES * largest_lane(force) / (c->scratch.cost.heaviest * speed);
    return 1 / larger(stiffness(c, at, time, blocked, roughly), bounded);
}

/* By secants within a bracket, from last tick's softness. */
INLINE bool search(controller *c, level at, const double *line) {
    cascade *levels = &c->scratch.cascade;
    double least = FIRM * c->scratch.cost.lightest / c->scratch.cost.heaviest, most = 1 / LATERAL;
    double *hint = c->hints.damping + at.index, softness = larger(*hint, least);
    double low = 0, high = INFINITY, before = NAN, calm_before = NAN, x[levels->stride];
    for (int step = 0; step < DAMPING_STEPS; step++) {
        if (!solve_level(c, at, softness, line)) {
            if (levels->starved || softness >= LEAST_SQUARES) return false;
            least = softness = 100 * softness;
            continue;
        }
        double calm = calmness(c, at, softness == least), moved = step ? 0 : INFINITY;
        *hint = softness > least || calm < 1 ? softness : 0;
        if (*hint == 0) return true;
        for (int j = 0; j < levels->n; j++) {
            if (step) moved = larger(fabs(levels->solver.x[j] - x[j]) * c->motion.per_unit[j], moved);
            x[j] = levels->solver.x[j];
        }
        double off = fabs(calm - 1);
        if (off < 5 * levels->options.tol || (off < FLAT && moved * off < levels->options.tol * fabs(calm - calm_before)))
            return true;
        *(calm < 1 ? &low : &high) = softness;
        double next = softness + (1 - calm) * (softness - before) / (calm - calm_before);
        if (isnan(before)) next = softness > least ? softness / calm : larger(softness / calm, LEAST_SQUARES);
        if (!(next > low && next < high)) next = isinf(high) ? 100 * low : sqrt(low * high);
        next = clip(next, least, most);
        if (fabs(next - softness) <= FIRM * softness) return true;
        before = softness, calm_before = calm, softness = next;
        levels->solver.start->is->K_uses = 0;
    }
    return solve_level(c, at, isinf(high) ? softness : high, line);
}

HOT bool solve_damped(controller *c, level at, const double *line) {
    c->scratch.has_yielding = false;
    for (int round = 0; search(c, at, line); round++)
        if (round == ROW_ROUNDS || !add_missing_rows(c)) return true;
    return false;
}
