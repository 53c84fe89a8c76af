/* One level: minimise |x - goal|^2 + |J x - b|^2 / softness. This is Levenberg-Marquardt damping.
 * The QP leaves out the Newton term, and the softness is the least at which the arm can follow that
 * term to rest. */
#include "law/controller.h"

HOT bool solve_level(controller *c, level at, double softness) {
    cascade *levels = &c->scratch.cascade;
    const cost *weights = &c->scratch.cost;
    const double *weight = c->setup.weight, *b = levels->b;
    int z = c->setup.shortfall;
    double across = softness / weights->lightest;
    if (z >= 0) {
        /* The slow-down mode: the variable z makes the rows soft along b alone. At a singularity
         * that would mean waiting for ever, so there they are soft across it too. */
        double square = HELD * levels->slight * levels->slight;
        for (int k = at.first_row; k < at.end_row; k++) square += weight[k] * b[k] * b[k];
        double along = sqrt(across * weights->metric[z] / square);
        for (int k = at.first_row; k < at.end_row; k++)
            levels->J[k * levels->stride + z] = along * b[k];
        double singular = larger(1 - c->scratch.folds.sigmas[at.index] / LOST, 0);
        across = FIRM / weights->heaviest + (LATERAL + singular * singular) * across;
    }
    EACH_BLOCK(k, at.end_row)
        AT(levels->eps + k) = choose(lane_below(k, at.first_row), AT(levels->eps + k),
                                     only(lane_below(k, at.end_row), across / AT(weight + k)));
    return cascade_solve(levels,
                         &(subproblem){stream_at(c, LEVEL_PLACES + 2 * at.index + 1), at.end_row,
                                       weights->metric, .may_fail = softness < LEAST_SQUARES});
}

/* The stiffness that the arm can follow, over the one that it meets. It rises with the softness,
 * nearly in a straight line. Where there is no curvature, a bound on the force takes its place. */
HOT static double calmness(controller *c, level at, bool undamped) {
    const cascade *levels = &c->scratch.cascade;
    const motion *m = &c->motion;
    double time = damping_time(m),
           force = LEAST_SQUARES * level_force(c, at) / c->scratch.cost.heaviest;
    bool gentle = undamped && stiffness_is_under(c, at.end_row, 1 / time);
    if (gentle &&
        force < fabs(levels->b[at.first_row]) * c->setup.per_unit[at.first_row] + levels->slight)
        return INFINITY;
    force /= level_norm(c, at, levels->b) + usage(m, levels->best, m->per_unit) + levels->slight;
    if (gentle && force < 1) return INFINITY;
    /* A contact's curvature counts as far as the task has been held up. One that the null space
     * slides around costs no accuracy. */
    double miss[padded(at.end_row)];
    EACH_BLOCK(k, at.end_row) AT(miss + k) = AT(levels->b + k) - AT(c->state.delivered + k);
    double blocked = level_norm(c, at, miss);
    blocked /= blocked + level_norm(c, at, c->state.delivered) + levels->slight;
    return 1 / larger(time * stiffness(c, at, time, blocked), force);
}

/* For a calmness of 1, by secants within a bracket, from last tick's softness. */
INLINE bool search(controller *c, level at) {
    cascade *levels = &c->scratch.cascade;
    double least = FIRM * c->scratch.cost.lightest / c->scratch.cost.heaviest,
           tol = levels->options.tol;
    double *hint = c->hints.damping + at.index, softness = larger(*hint, least);
    double low = 0, high = INFINITY, before = NAN, calm_before = NAN, x[levels->stride];
    for (int step = 0; step < ROOT_STEPS; step++) {
        if (!solve_level(c, at, softness)) {
            if (levels->starved || softness >= LEAST_SQUARES) return false;
            least = softness = softness / WEAK;
            continue;
        }
        double calm = calmness(c, at, softness == least), off = fabs(calm - 1);
        *hint = softness > least || calm < 1 ? softness : 0;
        if (*hint == 0 || off < 5 * tol) return true;
        /* Near the root, it is enough that the next step would not move x. */
        if (off < FLAT && !isnan(before)) {
            add_scaled(x, -1, levels->solver.x, levels->stride);
            if (usage(&c->motion, x, c->motion.per_unit) * off < tol * fabs(calm - calm_before))
                return true;
        }
        *(calm < 1 ? &low : &high) = softness;
        double next = softness + (1 - calm) * (softness - before) / (calm - calm_before);
        if (isnan(before)) next = larger(softness / calm, softness > least ? 0 : LEAST_SQUARES);
        if (!(next > low && next < high)) next = isinf(high) ? low / WEAK : sqrt(low * high);
        next = clip(next, least, 1 / LATERAL);
        if (fabs(next - softness) <= FIRM * softness) return true;
        before = softness, calm_before = calm, softness = next;
        copy(x, levels->solver.x, levels->stride);
        levels->solver.start->is->K_uses = 0;
    }
    return solve_level(c, at, isinf(high) ? softness : high);
}

HOT bool solve_damped(controller *c, level at) {
    c->scratch.has_basis = false;
    for (int round = 0; search(c, at); round++)
        if (round == ROW_ROUNDS || !add_missing_rows(c)) return true;
    return false;
}
