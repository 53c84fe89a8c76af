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
    double force = LEAST_SQUARES * level_force(c, at) / c->scratch.cost.heaviest;
    bool gentle = undamped && stiffness_is_under(c, at.end_row, 1 / damping_time(m, 2));
    if (gentle &&
        force < fabs(levels->b[at.first_row]) * c->setup.per_unit[at.first_row] + levels->slight)
        return INFINITY;
    force /= level_norm(c, at, levels->b) + usage(m, levels->best, m->per_unit) + levels->slight;
    if (gentle && force < 1) return INFINITY;
    /* How far the last tick fell short. A contact that the null space slides around blocks nothing,
     * and its curvature then costs no accuracy. */
    double miss[padded(at.end_row)];
    EACH_BLOCK(k, at.end_row) AT(miss + k) = AT(levels->b + k) - AT(c->state.delivered + k);
    double blocked = level_norm(c, at, miss);
    blocked /= blocked + level_norm(c, at, c->state.delivered) +
               LEAST_LEVER * usage(m, m->qd, m->per_unit) + levels->slight;
    double time = damping_time(m, blocked + c->scratch.causes[at.index].cut);
    return 1 / larger(time * stiffness(c, at, time, blocked), force);
}

/* A search for the softness at which the calmness is 1. */
typedef struct {
    double low, high;          /* known to be too stiff, and calm enough */
    double softness, calmness; /* of the last try */
} bracket;

static const bracket UNKNOWN = {0, INFINITY, NAN, NAN};

/* By secants, and by halving where those stall. */
static double next_softness(bracket *known, double softness, double calm) {
    *(calm < 1 ? &known->low : &known->high) = softness;
    double next = softness + (1 - calm) * (softness - known->softness) / (calm - known->calmness);
    if (isnan(known->softness)) next = larger(softness / calm, calm < 1 ? LEAST_SQUARES : 0);
    bool stalls =
        known->low > 0 && known->high < INFINITY && 2 * fabs(calm - 1) > fabs(known->calmness - 1);
    if (stalls || !(next > known->low && next < known->high))
        next = isinf(known->high) ? known->low / WEAK : sqrt(known->low * known->high);
    known->softness = softness;
    known->calmness = calm;
    return next;
}

/* The search starts from last tick's softness. */
HOT bool solve_damped(controller *c, level at) {
    cascade *levels = &c->scratch.cascade;
    const cost *weights = &c->scratch.cost;
    double least = FIRM * weights->lightest / weights->heaviest, tol = levels->options.tol;
    double *hint = c->hints.damping + at.index, softness = larger(*hint, least),
           before[levels->stride];
    bracket known = UNKNOWN;
    c->scratch.has_basis = false;
    for (int step = 0, round = 0;; step++) {
        /* Damping leads toward what the levels above need. Without it, the first has least norm. */
        double share = at.index ? 1 : softness / (softness + WEAK);
        EACH_BLOCK(j, levels->stride)
            AT(levels->linear + j) = only(lane_below(j, levels->n),
                                          -share * AT(weights->metric + j) * AT(levels->best + j));
        if (!solve_level(c, at, softness)) {
            if (levels->starved || softness >= 1 / LATERAL) return false;
            least = softness = softness / WEAK;
            continue;
        }
        double calm = calmness(c, at, softness == least), off = fabs(calm - 1);
        *hint = softness > least || calm < 1 ? softness : 0;
        bool done = *hint == 0 || off < 5 * tol || step >= ROOT_STEPS * (1 + round);
        /* Near the root, it is enough that the next step would not move x. */
        if (!done && off < FLAT && !isnan(known.calmness)) {
            add_scaled(before, -1, levels->solver.x, levels->stride);
            done = usage(&c->motion, before, c->motion.per_unit) * off <
                   tol * fabs(calm - known.calmness);
        }
        double next =
            done ? softness : clip(next_softness(&known, softness, calm), least, 1 / LATERAL);
        done = fabs(next - softness) <= FIRM * softness;
        if ((done || off < 0.5) && round < ROW_ROUNDS && add_missing_rows(c)) {
            known = UNKNOWN;
            round++;
            continue;
        }
        if (done) return true;
        softness = next;
        copy(before, levels->solver.x, levels->stride);
        levels->solver.start->is->K_uses = 0;
    }
}
