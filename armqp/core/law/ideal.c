/* The first pass: the ideal command, as if the joints could change speed at once. */
#include "law/controller.h"

/* The cost at the share `ease`, and staying at the best command for the rest. */
static bool solve_cost(controller *c, int equalities, double ease, int stream) {
    cascade *levels = &c->scratch.cascade;
    const cost *goal = &c->scratch.cost;
    int size = levels->variables, step = goal->is_vector ? 1 : size + 1;
    for (int i = 0; i < (goal->is_vector ? size : size * size); i++)
        levels->W[i] = ease * goal->W[i];
    for (int j = 0; j < size; j++) {
        double staying = j < levels->n ? (1 - ease) * goal->metric[j] : 0;
        levels->W[j * step] += staying;
        levels->linear[j] = ease * goal->linear[j] - staying * levels->best[j];
    }
    subproblem ask = {stream_count(&c->setup) - OBJECTIVE_STREAMS + stream,
                      equalities,
                      levels->W,
                      !goal->is_vector,
                      .with_objective_rows = true,
                      .may_fail = stream == 0};
    for (int round = 0; cascade_solve(levels, &ask); round++)
        if (round == ROW_ROUNDS || !add_missing_rows(c)) return true;
    return false;
}

/* A cost that pulls against the tasks makes a spring of their curvature. This is the share of it
 * that the arm can follow to rest. */
static double ease_of(controller *c, level last) {
    const motion *m = &c->motion;
    double rate = c->scratch.cost.rate;
    double time = rate > 0 ? settling_time(m) : damping_time(m, 0);
    double lag = m->stopping_time + m->lag + m->settings->dt;
    level none = {last.index, last.end_row, last.end_row};
    bool gentle = stiffness_is_under(c, none, 1 / time, 1);
    double stiff = gentle ? 0 : stiffness(c, none, time, 1);
    return clip(1 / larger(time * stiff, lag * rate), LEAST_SQUARES, 1);
}

/* Where a contact nearly repeats a task row, the multipliers leap. So the ease follows as a lag. */
INLINE double settle_ease(controller *c, double wanted) {
    struct clocks *clocks = c->state.clocks;
    if (wanted == 1 && clocks->restraint == 0) return 1;
    clocks->restraint += smoothing_share(c) * (1 - wanted - clocks->restraint);
    if (clocks->restraint < HELD) clocks->restraint = 0;
    return (1 - clocks->restraint) / (1 - FLAT);
}

/* The paper's QP: the whole cost, with the last level's rows all but exact. It stands if nothing in
 * it needs damping or easing. */
static bool solve_at_once(controller *c, level at) {
    cascade *levels = &c->scratch.cascade;
    double miss[padded(at.end_row)];
    for (int k = at.first_row; k < at.end_row; k++)
        levels->eps[k] = FIRM / (c->scratch.cost.heaviest * c->setup.weight[k]);
    if (c->hints.damping[at.index] > 0 || c->state.clocks->restraint > FLAT ||
        !solve_cost(c, at.end_row, 1, 0))
        return false;
    EACH_BLOCK(k, at.end_row) AT(miss + k) = AT(levels->eps + k) * AT(levels->solver.u + k);
    double calm = 1 / damping_time(&c->motion, 4);
    return level_norm(c, at, miss) < levels->slight && stiffness_is_under(c, at, calm, 1) &&
           ease_of(c, at) == 1;
}

static void spend_redundancy(controller *c, int held) {
    cascade *levels = &c->scratch.cascade;
    cascade_hold(levels, held, HELD / c->scratch.cost.heaviest);
    if (!solve_cost(c, held, 1, 1)) return;
    double ease = held ? settle_ease(c, ease_of(c, c->setup.levels[c->setup.level_count - 1])) : 1;
    if (ease >= 1 || solve_cost(c, held, ease, 2)) cascade_accept(levels);
}

/* An iteration that was cut short is still taken, if it keeps the rows and helps the level. */
static void salvage(controller *c, level at) {
    cascade *levels = &c->scratch.cascade;
    double before[levels->stride], misses[2][padded(at.end_row)];
    copy(before, levels->best, levels->stride);
    cascade_accept(levels);
    clear(levels->best + levels->n, levels->variables - levels->n);
    for (int k = 0; k < at.end_row; k++)
        for (int i = 0; i < 2; i++)
            misses[i][k] = levels->b[k] - dot(levels->J + k * levels->stride,
                                              i ? levels->best : before, levels->stride);
    if (!(level_norm(c, at, misses[1]) < level_norm(c, at, misses[0])) ||
        worst_excess(levels, levels->rows.first, levels->best) > levels->slight)
        copy(levels->best, before, levels->stride);
    levels->explained = false;
}

HOT armqp_tick_status find_ideal(controller *c, int count) {
    controller_scratch *w = &c->scratch;
    cascade *levels = &w->cascade;
    w->second_pass = w->folds_found = false;
    w->open = CALLER_PLACE;
    w->fold_room = fold_room(&c->motion, c->hints.center, *c->hints.radius);
    if (count) look_for_folds(c, c->setup.shortfall < 0 ? c->state.ideal : NULL);
    cascade_begin(levels, w->steady_lb, w->steady_ub, NULL, levels->objective_rows);
    bool has_rows = c->setup.avoids || c->setup.capped || w->input->extra_rows;
    armqp_tick_status status = has_rows ? settle_limits(c) : ARMQP_TICK_OK;
    for (const level *at = c->setup.levels; at < c->setup.levels + count; at++) {
        w->open = LEVEL_PLACES + at->index;
        if (w->folds_found) settle_folds(c, *at);
        if (at->index) cascade_hold(levels, at->first_row, HELD / w->cost.heaviest);
        for (int k = at->first_row; k < at->end_row; k += 4) AT(levels->b + k) = AT(w->demand + k);
        for (int k = 0; c->setup.shortfall >= 0 && at->index == 0 && k < at->end_row; k++)
            levels->b[k] -= w->lost[k];
        if (at->index == count - 1 && !w->cost.plain && solve_at_once(c, *at)) {
            settle_ease(c, 1);
            cascade_accept(levels);
            return status;
        }
        if (!solve_damped(c, *at)) {
            for (int index = at->index; index < count; index++)
                w->causes[index].of_ideal = ARMQP_TICK_SOLVER_BUDGET;
            /* Plain 94LVI gets further by going on with one QP, tick after tick. */
            if (levels->options.method == ARMQP_PLAIN_94LVI) c->hints.damping[at->index] = 0;
            if (at->index == 0 && levels->starved) salvage(c, *at);
            return status;
        }
        if (c->hints.damping[at->index] > 0)
            w->causes[at->index].of_ideal = strongest_limit(c, *at);
        cascade_accept(levels);
    }
    if (w->cost.plain)
        settle_ease(c, 1);
    else
        spend_redundancy(c, count ? c->setup.task_rows : 0);
    return status;
}
