#include "control/serve.h"

#include "control/joint_limits.h"
#include "control/miss.h"
#include "control/slow_down.h"

/* A miss under this share of the demand is none. */
#define EXACT 1e-6
/* The least softness of a missed row. */
#define LEAST_SOFTNESS 1e-6
/* The damping from which on a missed task has no joint motion to spare for the objectives. */
#define TAUT 1e-6
/* Of the missed rows' multipliers. */
#define TELLING 1e-4

/* After a solve, in which each row missed by its softness times its multiplier. */
INLINE bool is_met(const service *s, level at, double demand) {
    const cascade *c = s->cascade;
    double miss[padded(at.end_row)];
    EACH_BLOCK(k, at.end_row) AT(miss + k) = AT(c->eps + k) * AT(c->solver.u + k);
    return norm_of(s, at, miss) <= EXACT * demand + c->slight;
}

INLINE void pull_with(const service *s, double ease) {
    EACH_BLOCK(j, s->cascade->stride)
        AT(s->cascade->linear + j) = AT(s->cost->linear + j) + ease * AT(s->cost->pull + j);
}

INLINE question cost_question(const service *s, int stage, int equalities) {
    return (question){stage,
                      equalities,
                      s->cost->W,
                      s->cascade->linear,
                      s->cost->is_vector,
                      .with_objective_rows = true};
}

/* The paper's QP: the whole cost, with the level's rows all but exact. */
INLINE bool solve_firmly(const service *s, level at, int stage, double ease, bool steady) {
    soften(s, at, FIRM / s->cost->heaviest);
    pull_with(s, ease);
    question ask = cost_question(s, stage, at.end_row);
    ask.may_fail = true; /* the gauge is there for that */
    ask.half_budget = true, ask.steady = steady ? s->motion : NULL;
    return cascade_solve(s->cascade, &ask);
}

/* The share of an objective's pull under which the arm can follow it to rest. Pulling against the
 * task rows makes a spring of their curvature, and its rate may not pass 1 / settling time. */
static double ease_of(const service *s, const double *W) {
    const cost *goal = s->cost;
    double unit[s->motion->n], stiffness = 0;
    for (int j = 0; j < s->motion->n; j++) {
        double weight = W[goal->is_vector ? j : j * (goal->variables + 1)];
        unit[j] = weight > 0 ? 1 / sqrt(weight) : s->motion->of.unit[j] / sqrt(goal->lightest);
    }
    EACH_TASK(t, s, s->task_count) {
        screw load = load_on(s, t, s->cascade->solver.u, 1);
        stiffness += chain_stiffness(&t->chain, view_of(s, t), &load, unit);
    }
    double lag = braking_time(s->motion, s->motion->qd) + s->motion->settings->dt;
    return 1 / larger(settling_time(s->motion) * stiffness + lag * goal->rate, 1);
}

/* Cut short, an iteration's x is still taken if it keeps the higher levels and helps this one. */
static void salvage(const service *s, level at) {
    cascade *c = s->cascade;
    double x[c->stride];
    for (int j = 0; j < c->stride; j++) x[j] = clip(c->solver.x[j], c->lb[j], c->ub[j]);
    bool usable = c->solver.work.iterations + c->solver.work.face_solves > 0 &&
                  miss_at(s, at, x) < miss_at(s, at, c->best);
    for (int k = 0; k < at.first_row; k++)
        usable &=
            fabs(dot(c->J + k * c->stride, x, c->stride) - c->b[k]) * s->per_unit[k] <= c->slight;
    for (int i = c->first_row; i < c->rows.count; i++)
        usable &= dot(c->rows.G + i * c->stride, x, c->stride) <= c->rows.h[i] + c->slight;
    if (usable) copy(c->best, x, c->stride);
}

static tick_status give_up(const service *s, level at, double *scale) {
    salvage(s, at);
    cascade_hold(s->cascade, at.end_row);
    *scale = s->shortfall < 0;
    return TICK_SOLVER_BUDGET;
}

/* Least squares, damped by the curvature that the miss meets. That bounds the Newton term, so the
 * arm settles at the closest point as a lag of the settling time. `taut` gets each joint's damping.
 */
static bool solve_damped(const service *s, level at, bool gathering_speed, double *taut) {
    cascade *c = s->cascade;
    const cost *goal = s->cost;
    const double *unit = s->motion->of.unit;
    int size = c->variables;
    double steady[c->stride];
    if (gathering_speed && !gauge_miss(s, at, true)) return false;
    double brief = 0.25 * s->motion->settings->dt;
    fill_drag(s, at, missed_force(s, at, GAUGE), settling_time(s->motion), brief);
    /* While the joints only need time to gather speed, a heavy one is not borrowed for the
     * meantime: it would have to be braked again. */
    bool spare_heavy = gathering_speed && goal->heaviest > goal->lightest &&
                       solve_firmly(s, at, at.first_stage + STAGE_STEADY_EXACT, 1, true) &&
                       is_met(s, at, norm_of(s, at, s->demand));
    copy(steady, c->solver.x, c->stride);
    for (int j = 0; j < c->n; j++) taut[j] = c->W[j * (size + 1)];
    double softness = level_drag(s, LEAST_SOFTNESS);
    for (int j = 0; spare_heavy && j < c->n; j++) {
        double heavy = larger(weight_of(goal, j) / goal->lightest - 1 / (unit[j] * unit[j]), 0);
        c->W[j * (size + 1)] += heavy, c->linear[j] = -heavy * steady[j];
    }
    soften(s, at, softness);
    return cascade_solve(c, &(question){at.first_stage + STAGE_DAMPED, at.end_row, c->W, c->linear,
                                        .W_is_vector = false});
}

/* The cost, on the joint motions that leave every task what it has. To second order, a joint that a
 * missed task holds taut has none. */
static void spend_the_rest(const service *s, level at, const double *taut) {
    cascade *c = s->cascade;
    const cost *goal = s->cost;
    /* The damping has kept the motion small already. */
    if (goal->plain && !goal->pulls) return;
    cascade_pin(c, 0, TICK_OK);
    if (spare_joints(s, at) <= 0) return;
    if (s->shortfall >= 0) leave_line(s, at);
    cascade_hold(c, at.end_row);
    int step = goal->is_vector ? 1 : c->variables + 1;
    double staying[c->stride], full[c->stride];
    copy(c->W, goal->W, goal->is_vector ? c->stride : c->variables * c->variables);
    clear(staying, c->stride), weigh(goal, c->best, staying), pull_with(s, 1);
    for (int j = 0; j < c->stride; j++) {
        double held = j < c->n ? goal->heaviest * taut[j] / TAUT : 0;
        if (held > 0) c->W[j * step] += held;
        full[j] = c->linear[j] -= held * c->best[j], staying[j] += held * c->best[j];
    }
    question ask = cost_question(s, s->final_stage, at.end_row);
    ask.W = c->W, ask.may_fail = true;
    if (!cascade_solve(c, &ask)) return;
    double ease = ease_of(s, c->W);
    /* Here the cost's own preference for rest pulls against the task as well. */
    for (int j = 0; j < c->stride; j++) c->linear[j] = ease * full[j] - (1 - ease) * staying[j];
    ask.stage++;
    if (ease == 1 || cascade_solve(c, &ask)) cascade_accept(c);
}

/* A bound that pushes back with less than this serves the damping alone, and not the task. */
static double least_telling_force(const service *s, level at) {
    return TELLING * max_abs(s->cascade->solver.u + at.first_row, at.end_row - at.first_row);
}

/* After gauge_miss. */
static tick_status fall_short(const service *s, level at, double *scale) {
    cascade *c = s->cascade;
    double taut[c->n];
    tick_status status = strongest_restraint(s, at);
    bool gathering_speed = is_gathering_speed(s);
    bool on_line = s->shortfall >= 0 && keep_direction(s, at, &status);
    if (on_line) {
        for (int j = 0; j < c->n; j++) taut[j] = 0;
    } else {
        if (!solve_damped(s, at, gathering_speed || s->shortfall >= 0, taut))
            return give_up(s, at, scale);
        cascade_accept(c);
    }
    if (s->shortfall >= 0) *scale = delivered_share(s, at);
    if (at.last) return spend_the_rest(s, at, taut), status;
    cascade_pin(c, least_telling_force(s, at), status);
    if (s->shortfall >= 0) leave_line(s, at);
    cascade_hold(c, at.end_row);
    return status;
}

INLINE bool meet_demand(const service *s, level at, double demand) {
    if (!solve_firmly(s, at, at.first_stage + STAGE_EXACT, 1, false)) return salvage(s, at), false;
    if (!is_met(s, at, demand)) return false;
    double ease = at.last && s->cost->pulls ? ease_of(s, s->cost->W) : 1;
    return ease == 1 || solve_firmly(s, at, s->final_stage + 1, ease, false);
}

/* Whether the task alone, whatever an objective or the last command adds, runs into a fold. */
static bool overreaches(const service *s, level at) {
    const qp_solver *solver = &s->cascade->solver;
    if (s->cost->plain && !s->cost->pulls && share_before_fold(s, at, solver->u, solver->x) < 1)
        return true;
    return gauge_miss(s, at, true) &&
           (miss_at(s, at, solver->x) > 0.5 * norm_of(s, at, s->demand) ||
            share_before_fold(s, at, solver->u, solver->x) < 1);
}

HOT tick_status serve_level(const service *s, level at, double *scale) {
    cascade *c = s->cascade;
    /* After a miss another is likely, and proving so is quicker than failing. */
    if (cascade_used_last_tick(c, at.first_stage + STAGE_GAUGE) && gauge_miss(s, at, false) &&
        cascade_disproved(c, s->motion))
        return fall_short(s, at, scale);
    double demand = norm_of(s, at, s->demand);
    bool met = meet_demand(s, at, demand);
    if (met && may_overreach(s, at, demand))
        met = !overreaches(s, at) && meet_demand(s, at, demand);
    if (!met) return gauge_miss(s, at, false) ? fall_short(s, at, scale) : give_up(s, at, scale);
    cascade_forget(c, at.first_stage + STAGE_GAUGE);
    cascade_accept(c);
    if (!at.last) cascade_hold(c, at.end_row);
    return TICK_OK;
}

void serve_objectives_alone(const service *s) {
    question ask = cost_question(s, s->final_stage, 0);
    pull_with(s, 1);
    if (cascade_solve(s->cascade, &ask)) cascade_accept(s->cascade);
}
