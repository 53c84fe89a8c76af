/* One level: minimise |x - goal|^2 + |J x - b|^2 / softness. This is Levenberg-Marquardt damping.
 * The softness is the least at which the level's force, the norm of its multipliers, is no more
 * than the arm can bear. That force falls as the softness rises, so there is one such value. */
#include "law/controller.h"

/* The slow-down mode's rows are soft along b. They are this much as soft across it. At a
 * singularity keeping the line would mean waiting for ever, so there that grows to 1. */
INLINE double lateral_share(const controller *c, int place) {
    double singular = larger(1 - *c->scratch.folds.sigmas / LOST, 0);
    return (place == PROBE_PLACE ? WEAK : LATERAL) + singular * singular;
}

INLINE bool keeps_line(const controller *c, level at) {
    return c->setup.shortfall >= 0 && at.index == 0;
}

INLINE bool solve_softly(controller *c, level at, int place, double softness) {
    cascade *levels = &c->scratch.cascade;
    const cost *weights = &c->scratch.cost;
    const double *weight = c->setup.weight, *b = levels->b;
    double across = softness / weights->lightest;
    if (keeps_line(c, at)) {
        int z = c->setup.shortfall;
        double square = HELD * levels->slight * levels->slight;
        for (int k = 0; k < at.end_row; k++) square += weight[k] * b[k] * b[k];
        double along = sqrt(across * weights->metric[z] / square);
        for (int k = 0; k < at.end_row; k++) levels->J[k * levels->stride + z] = along * b[k];
        across = FIRM / weights->heaviest + lateral_share(c, place) * across;
    }
    lanes held = all_lanes((place == PROBE_PLACE ? FIRM : HELD) / weights->heaviest);
    EACH_BLOCK(k, at.end_row)
        AT(levels->eps + k) = choose(lane_below(k, at.first_row), held,
                                     only(lane_below(k, at.end_row), across / AT(weight + k)));
    subproblem ask = {level_stream(c, at, place), at.end_row, weights->metric,
                      .may_fail = softness < LEAST_SQUARES};
    /* The multiplier of a hard row can leap, where more rows bind than there are joints. */
    ask.give = place == PROBE_PLACE ? FLAT / weights->heaviest : 0;
    return cascade_solve(levels, &ask);
}

HOT bool solve_level(controller *c, level at, int place, double softness) {
    return solve_softly(c, at, place, softness);
}

/* Of the last solve. It is the miss over the softness, in the norm that the QP minimises. */
static double force_of(const controller *c, level at, int place) {
    const double *u = c->scratch.cascade.solver.u, *b = c->scratch.cascade.b,
                 *weight = c->setup.weight;
    double square = 0, along = 0, demand = HELD * pow(c->scratch.cascade.slight, 2);
    for (int k = at.first_row; k < at.end_row; k++) {
        square += u[k] * u[k] / weight[k];
        along += u[k] * b[k];
        demand += weight[k] * b[k] * b[k];
    }
    return sqrt(keeps_line(c, at) ? lateral_share(c, place) * square + along * along / demand
                                  : square);
}

/* Where there is no curvature, this bounds the force instead. */
static double greatest_force(const controller *c, level at) {
    const cascade *levels = &c->scratch.cascade;
    double speed =
        level_norm(c, at, levels->b) + usage(&c->motion, levels->best, c->motion.per_unit);
    return c->scratch.cost.heaviest * (speed + levels->slight) / LEAST_SQUARES;
}

/* A lower level that falls short, or that drives the motion itself, counts as twice blocked: the
 * joints must keep acceleration for those above. */
INLINE double caution(level at) { return at.index ? 2 : 0; }

/* The quick test of an undamped solve, which most ticks pass. */
INLINE bool is_gentle(controller *c, level at) {
    double least = c->scratch.cost.heaviest * c->scratch.cascade.slight / LEAST_SQUARES;
    double demand = fabs(c->scratch.cascade.b[at.first_row]) * c->setup.per_unit[at.first_row];
    double force = level_force(c, at);
    return (force < least * (1 + demand / c->scratch.cascade.slight) ||
            force_of(c, at, TASK_PLACE) < greatest_force(c, at)) &&
           stiffness_is_under(c, at, 1 / damping_time(&c->motion, 2 + caution(at)), BRAKING);
}

/* The first level has the least norm, but for a mobile base's own motion. A lower one stays near
 * what the higher ones need. */
INLINE const double *goal_of(const controller *c, level at) {
    return at.index ? c->scratch.cascade.best : c->setup.leader ? c->scratch.guide : NULL;
}

/* One solve at a fixed softness tells the direction of the force, and so its stiffness. The arm can
 * bear the force at which that is as slow as it can follow to rest. */
static double bearable_force(controller *c, level at) {
    cascade *levels = &c->scratch.cascade;
    const motion *m = &c->motion;
    aim_at(c, c->setup.leader ? goal_of(c, at) : levels->best);
    for (int round = 0; round == 0 || (round <= ROW_ROUNDS && add_missing_rows(c)); round++)
        if (!solve_level(c, at, PROBE_PLACE, WEAK)) return greatest_force(c, at);
    /* How far the last tick fell short. A contact that the null space slides around blocks nothing,
     * and its curvature then costs no accuracy. */
    double miss[padded(at.end_row)];
    EACH_BLOCK(k, at.end_row) AT(miss + k) = AT(levels->b + k) - AT(c->state.delivered + k);
    double blocked = level_norm(c, at, miss);
    blocked /= blocked + level_norm(c, at, c->state.delivered) +
               LEAST_LEVER * usage(m, m->qd, m->per_unit) + levels->slight;
    double own = level_norm(c, at, levels->b);
    own /= own + usage(m, levels->best, m->per_unit) + levels->slight;
    double wary = caution(at) * clip(blocked / MINOR_PART, own, 1);
    double time = damping_time(m, blocked + c->scratch.causes[at.index].cut + wary);
    return smaller(force_of(c, at, PROBE_PLACE) / (time * stiffness(c, at, time, blocked)),
                   greatest_force(c, at));
}

/* The search for the softness. `calm` is the bearable force over the force: nearly a straight line.
 */
typedef struct {
    double low, high;      /* known to be too stiff, and calm enough */
    double softness, calm; /* of the last try */
} bracket;

/* By secants, and by halving where those stall. */
static double next_softness(bracket *known, double softness, double calm) {
    *(calm < 1 ? &known->low : &known->high) = softness;
    double next = softness + (1 - calm) * (softness - known->softness) / (calm - known->calm);
    if (isnan(known->softness)) next = larger(softness / calm, calm < 1 ? LEAST_SQUARES : 0);
    bool stalls =
        known->low > 0 && known->high < INFINITY && 2 * fabs(calm - 1) > fabs(known->calm - 1);
    if (stalls || !(next > known->low && next < known->high))
        next = isinf(known->high) ? known->low / WEAK : sqrt(known->low * known->high);
    known->softness = softness;
    known->calm = calm;
    return next;
}

/* The search starts from last tick's softness. */
static bool search(controller *c, level at, double least) {
    const bracket UNKNOWN = {0, INFINITY, NAN, NAN};
    cascade *levels = &c->scratch.cascade;
    double bearable = bearable_force(c, at), tol = levels->options.tol, before[levels->stride];
    double *hint = c->hints.damping + at.index, softness = larger(*hint, least);
    bracket known = UNKNOWN;
    aim_at(c, goal_of(c, at));
    for (int step = 0, round = 0;; step++) {
        if (!solve_level(c, at, TASK_PLACE, softness)) {
            if (levels->starved || softness >= 1 / LATERAL) return false;
            least = softness = softness / WEAK;
            continue;
        }
        double calm = bearable / force_of(c, at, TASK_PLACE), off = fabs(calm - 1);
        *hint = softness > least || calm < 1 ? softness : 0;
        bool done = *hint == 0 || off < 5 * tol || step >= ROOT_STEPS * (1 + round);
        /* Near the root, it is enough that the next step would not move x. */
        if (!done && off < FLAT && !isnan(known.calm)) {
            add_scaled(before, -1, levels->solver.x, levels->stride);
            done =
                usage(&c->motion, before, c->motion.per_unit) * off < tol * fabs(calm - known.calm);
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

HOT bool solve_damped(controller *c, level at) {
    double least = FIRM * c->scratch.cost.lightest / c->scratch.cost.heaviest;
    aim_at(c, goal_of(c, at));
    for (int round = 0; c->hints.damping[at.index] == 0 && round < ROW_ROUNDS; round++) {
        if (!solve_softly(c, at, TASK_PLACE, least)) {
            c->hints.damping[at.index] = LEAST_SQUARES;
            break;
        }
        if (!is_gentle(c, at)) break;
        if (!add_missing_rows(c)) return true;
    }
    return !c->scratch.cascade.starved && search(c, at, least);
}
