/* The first pass: the ideal command, as if the joints could change speed at once. */
#include "law/passes.h"

/* Minimises the cost, with so many task rows. */
static bool solve_cost(law *l, int equalities, int start) {
    cascade *c = &l->cascade;
    EACH_BLOCK(j, c->stride) AT(c->linear + j) = AT(l->cost->linear + j);
    subproblem ask = {objective_start(l, start), equalities, l->cost->W, !l->cost->is_vector,
                      .with_objective_rows = true};
    if (start == AT_ONCE_START)
        ask.greatest_multiplier = l->cost->heaviest * l->levels->most_per_unit / MISS_DAMPING;
    return solve_with_rows(l, &ask);
}

/* A cost that pulls against the levels turns their curvature into a stiffness. This is the share of
 * its pull that the arm can follow to rest. */
static double objective_scale(law *l, level last) {
    const motion *m = l->motion;
    double rate = l->cost->rate;
    double time = rate > 0 ? settling_time(m) : damping_time(m, 0);
    double lag = m->stopping_time + m->lag + m->settings->dt;
    bool gentle = stiffness_is_under(l, last, 1 / time);
    double stiff = gentle ? 0 : stiffness(l, last, 0, 1);
    return 1 / larger(larger(time * stiff, lag * rate), 1);
}

/* Where a contact nearly repeats a task row, the multipliers leap by orders of magnitude. So the
 * scale's logarithm is filtered. */
INLINE double filter_scale(law *l, double wanted) {
    double *held_back = &l->state->held_back;
    if (wanted == 1 && *held_back == 0) return 1;
    double gain = filter_gain(l->motion, l->motion->settings->limit_time);
    *held_back += gain * (-log(larger(wanted, MISS_DAMPING)) - *held_back);
    if (*held_back < l->cascade.tolerance) *held_back = 0;
    return exp(-*held_back);
}

/* The paper's QP: the whole cost, with the last level's rows all but exact. It stands if nothing in
 * it needs damping or scaling. */
static bool solve_at_once(law *l, level at) {
    cascade *c = &l->cascade;
    double miss[padded(at.end_row)];
    for (int k = at.first_row; k < at.end_row; k++)
        c->eps[k] = LEAST_DAMPING / (l->cost->heaviest * l->levels->weight[k]);
    l->damping[at.index] = 0;
    if (l->next_damping[at.index] > 0 || l->state->held_back > 0 ||
        !solve_cost(l, at.end_row, AT_ONCE_START))
        return false;
    EACH_BLOCK(k, at.end_row) AT(miss + k) = AT(c->eps + k) * AT(c->solver.u + k);
    double calm = 1 / damping_time(l->motion, 4);
    return level_norm(l->levels, at, miss) < c->tolerance && stiffness_is_under(l, at, calm) &&
           objective_scale(l, at) == 1;
}

/* Goes that share of the way to the cost's minimum. All of that way keeps the levels and rows. */
static void spend_redundancy(law *l, int held) {
    cascade *c = &l->cascade;
    cascade_hold(c, held, LEAST_DAMPING / l->cost->heaviest);
    if (!solve_cost(l, held, REDUNDANCY_START)) return;
    double scale =
        held ? filter_scale(l, objective_scale(l, l->levels->each[l->levels->count - 1])) : 1;
    if (scale == 1) return cascade_accept(c);
    EACH_BLOCK(j, c->stride) {
        lanes x = AT(c->best + j) + scale * (AT(c->solver.x + j) - AT(c->best + j));
        AT(c->best + j) = lanes_min(lanes_max(x, AT(c->lb + j)), AT(c->ub + j));
    }
}

/* The level's QP was not solved. An iterate of the first level that was cut short is still taken,
 * if it keeps the rows and lessens the miss. */
static void give_up(law *l, level at) {
    cascade *c = &l->cascade;
    for (int index = at.index; index < l->level_count; index++)
        l->levels->causes[index].of_ideal = ARMQP_TICK_SOLVER_BUDGET;
    /* Plain 94LVI gets further by going on with one QP, tick after tick. */
    if (c->options.method == ARMQP_PLAIN_94LVI) l->next_damping[at.index] = 0;
    if (at.index > 0 || !c->starved) return;
    double before[c->stride], misses[2][padded(at.end_row)];
    copy(before, c->best, c->stride);
    cascade_accept(c);
    clear(c->best + c->n, c->variables - c->n);
    for (int k = 0; k < at.end_row; k++)
        for (int i = 0; i < 2; i++)
            misses[i][k] = c->b[k] - dot(c->J + k * c->stride, i ? c->best : before, c->stride);
    if (!(level_norm(l->levels, at, misses[1]) < level_norm(l->levels, at, misses[0])) ||
        worst_excess(c, c->rows.first, c->best) > c->tolerance)
        copy(c->best, before, c->stride);
    c->explained = false;
}

/* After a change of the rows, or at the start: what the motion so far gives them. */
static void recall_rows(law *l) {
    const motion *m = l->motion;
    multiply(l->delivered, l->levels->J, l->levels->rows, m->stride, m->qd, m->stride);
    l->state->knows_rows = true;
    l->state->has_delivered = false;
}

/* On a singularity, keeping the line would mean waiting for ever. And where a limit forces the arm
 * to move, no damping along the line calms it. The share is filtered, since giving the line up ends
 * the cause, and the two would alternate. */
static void give_up_line(law *l) {
    double wanted = pow(larger(1 - least_sigma(l->singularities, 0) / SINGULAR_SIGMA, 0), 2);
    wanted = larger(1 - 1 / (WEAK_DAMPING * *l->next_damping), wanted);
    double *share = &l->state->lateral_share;
    *share += filter_gain(l->motion, l->motion->settings->limit_time) * (wanted - *share);
    if (*share < NEGLIGIBLE) *share = 0;
}

HOT void find_ideal(law *l, bool with_levels, armqp_report *report) {
    const levels *all = l->levels;
    const motion *m = l->motion;
    cascade *c = &l->cascade;
    int count = l->level_count = with_levels ? all->count : 0;
    c->report = report;
    c->starved = c->explained = false;
    c->solver.span = clip(m->elapsed / m->settings->dt, SHORTEST_TICK, LONGEST_TICK);
    if (!l->state->knows_rows) recall_rows(l);
    if (count) watch_singularities(l->singularities, l->cost->shortfall < 0 ? m->last_ideal : NULL);
    if (count && l->cost->shortfall >= 0) give_up_line(l);
    l->status = begin_pass(l, false, NULL);
    for (const level *at = all->each; at < all->each + count; at++) {
        begin_level(l, *at);
        if (at->index) cascade_hold(c, at->first_row, LEAST_DAMPING / l->cost->heaviest);
        for (int k = at->first_row; k < at->end_row; k += 4) AT(c->b + k) = AT(all->demand + k);
        for (int k = 0; l->cost->shortfall >= 0 && at->index == 0 && k < at->end_row; k++)
            c->b[k] -= all->unreachable[k];
        if (at->index == count - 1 && !l->cost->plain && solve_at_once(l, *at)) {
            filter_scale(l, 1);
            return cascade_accept(c);
        }
        if (!solve_damped(l, *at)) return give_up(l, *at);
        if (l->damping[at->index] > 0) all->causes[at->index].of_ideal = strongest_limit(l, *at);
        cascade_accept(c);
    }
    if (l->cost->plain)
        filter_scale(l, 1);
    else
        spend_redundancy(l, count ? all->rows : 0);
}

void refit_ideal(law *l) { begin_pass(l, false, l->command); }
