/* One level: minimise |x - goal|^2 + |J x - b|^2 / softness. This is Levenberg-Marquardt damping.
 * The QP leaves out the Newton term, the curvature that the multipliers meet, and the softness is
 * the least at which the arm can follow that term to rest. */
#include "law/controller.h"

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
        across = FIRM / weights->heaviest + LATERAL * across;
    }
    EACH_BLOCK(k, at.end_row)
        AT(levels->eps + k) = choose(lane_below(k, at.first_row), AT(levels->eps + k),
                                     only(lane_below(k, at.end_row), across / AT(weight + k)));
    return cascade_solve(levels, &(subproblem){stream_at(c, LEVEL_PLACES + 2 * at.index + 1), at.end_row,
                                               weights->metric, .may_fail = softness < LEAST_SQUARES});
}

HOT double stiffness(const controller *c, int end_row, bool spare_folds) {
    const cascade *levels = &c->scratch.cascade;
    const qp_solver *s = &levels->solver;
    const double *of_rows = levels->rows.curvature + (levels->last.G - levels->rows.G) / levels->stride;
    double sum = 0;
    /* Norms are added, since a load that cancels another would hide both. */
    for (int i = 0; i < c->setup.task_count && c->setup.tasks[i]->first_row < end_row; i++) {
        const task *t = c->setup.tasks[i];
        const double *u = s->u + t->first_row;
        double rest[t->rows];
        if (spare_folds) sum += take_leaving_load(t, &c->scratch.folds, u, rest) / c->scratch.cost.lightest;
        sum += t->stiffness(t, spare_folds ? rest : u, c->scratch.cost.scale);
    }
    for (int k = s->equalities; k < s->m; k++) sum += fabs(s->u[k]) * of_rows[k - s->equalities];
    return sum;
}

/* The stiffness that the arm can follow, over the one that it meets. It rises with the softness,
 * nearly in a straight line. Where there is no curvature, a bound on the force takes its place. */
INLINE double calmness(controller *c, level at) {
    const cascade *levels = &c->scratch.cascade;
    const motion *m = &c->motion;
    double time = damping_time(m);
    lanes force = {0};
    EACH_BLOCK(k, at.end_row)
        force = lanes_max(only(lane_below(k, at.end_row) & ~lane_below(k, at.first_row),
                               lanes_abs(AT(levels->solver.u + k)) / AT(c->setup.per_unit + k)), force);
    double speed = level_norm(c, at, levels->b) + usage(m, levels->best, m->per_unit) + levels->slight;
    double bounded = LEAST_SQUARES * largest_lane(force) / (c->scratch.cost.heaviest * speed);
    double stiff = time * stiffness(c, at.end_row, false);
    if (stiff > 1 || c->hints.damping[at.index] > 0) {
        look_for_folds(c, NULL);
        stiff = smaller(time * stiffness(c, at.end_row, true), stiff);
    }
    return 1 / larger(stiff, bounded);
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
        double calm = calmness(c, at), moved = step ? 0 : INFINITY;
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
    for (int round = 0; search(c, at, line); round++)
        if (round == ROW_ROUNDS || !add_missing_rows(c)) return true;
    return false;
}
