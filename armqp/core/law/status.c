/* What holds a command back. */
#include "law/passes.h"
#include "model/braking.h"
#include "qp/lvi.h"

#define SATURATED (1 - 1e-3) /* the share of a limit from which it counts as reached */
#define BYSTANDER 1e-2       /* a limit that takes less of the level's force is not named */

/* The acceleration or the jerk limit, whichever x uses more of, if it uses at least that share. */
static armqp_tick_status rate_limit(const motion *m, const double *x, int first, int end,
                                    double share) {
    double acceleration = 0, jerk = 0;
    for (int j = first; j < end; j++) {
        double qdd = (x[j] - m->qd[j]) / m->elapsed;
        acceleration = larger(fabs(qdd) * m->per_qdd_max[j], acceleration);
        jerk = larger(fabs(qdd - m->qdd[j]) / m->elapsed * m->per_qddd_max[j], jerk);
    }
    if (larger(jerk, acceleration) < share) return ARMQP_TICK_OK;
    return jerk > acceleration ? ARMQP_TICK_JERK_LIMIT : ARMQP_TICK_ACCELERATION_LIMIT;
}

static armqp_tick_status joint_limit(const law *l, int j, double sense) {
    const motion *m = l->motion;
    const double *x = l->cascade.solver.x;
    if (m->limits[j].locked) return ARMQP_TICK_LOCKED_JOINT;
    bool second = l->pass.second;
    armqp_tick_status rate = second ? rate_limit(m, x, j, j + 1, SATURATED) : ARMQP_TICK_OK;
    double qdd = second * sense * (x[j] - m->qd[j]) / m->elapsed;
    double peak = forward_speed(sense * x[j], qdd, m->qddd_max[j]) + larger(qdd, 0) * m->elapsed;
    return rate                              ? rate
           : peak < (SATURATED)*m->qd_max[j] ? ARMQP_TICK_POSITION_LIMIT
                                             : ARMQP_TICK_VELOCITY_LIMIT;
}

armqp_tick_status strongest_limit(law *l, level at) {
    cascade *c = &l->cascade;
    qp_solver *s = &c->solver;
    armqp_tick_status status = ARMQP_TICK_SINGULAR;
    double strongest = BYSTANDER * level_force(l, at);
    lvi_evaluate(s);
    for (int j = 0; j < c->n; j++) {
        double gap = smaller(s->x[j] - s->lb[j], s->ub[j] - s->x[j]) * l->motion->per_unit[j];
        double force = gap < c->tolerance ? fabs(s->Fx[j]) * l->motion->unit[j] : 0;
        if (force > strongest && !l->box->parked[j]) {
            strongest = force;
            status = joint_limit(l, j, s->Fx[j] < 0 ? 1 : -1);
        }
    }
    for (int k = s->equalities; k < s->m; k++) {
        double force =
            s->Fu[k] > -c->tolerance ? -s->u[k] * max_abs(s->A + k * c->stride, c->n) : 0;
        int name = c->rows.names[c->rows.first + k - s->equalities];
        if (force > strongest) {
            strongest = force;
            status = status_of(name);
        }
    }
    return status;
}

/* Whether the command has yet to reach this limit of the ideal one. A caller can check these. */
INLINE bool is_short_of(const law *l, armqp_tick_status limit) {
    const cascade *c = &l->cascade;
    if (limit == ARMQP_TICK_VELOCITY_LIMIT)
        return usage(l->motion, c->best, l->motion->per_qd_max) < SATURATED;
    bool reached = limit != ARMQP_TICK_CONSTRAINT;
    for (int i = c->rows.first; !reached && i < c->rows.count; i++)
        reached = status_of(c->rows.names[i]) == limit &&
                  row_times(&c->rows, i, c->best) > c->rows.h[i] - c->tolerance;
    return !reached;
}

HOT static armqp_tick_status command_status(law *l) {
    const cascade *c = &l->cascade;
    int rows = l->levels->rows;
    double miss[rows + 4], behind[rows + 4];
    EACH_BLOCK(k, rows) AT(miss + k) = AT(l->levels->demand + k) - AT(l->delivered + k);
    for (const level *at = l->levels->each; at < l->levels->each + l->level_count; at++) {
        armqp_tick_status ideal = l->levels->causes[at->index].of_ideal,
                          second = l->levels->causes[at->index].of_command;
        if (level_norm(l->levels, *at, miss) <= c->tolerance) {
            if (l->levels->causes[at->index].of_demand)
                return l->levels->causes[at->index].of_demand;
            continue;
        }
        multiply(behind, c->J, rows, c->stride, l->ideal, c->stride);
        EACH_BLOCK(k, rows) AT(behind + k) -= AT(l->delivered + k);
        /* The two reserves can leave a level half of a limit. */
        armqp_tick_status rate = l->pass.second
                                     ? rate_limit(l->motion, c->best, 0, c->n, 1 - 2 * RESERVE)
                                     : ARMQP_TICK_OK;
        if (is_short_of(l, ideal)) ideal = rate;
        if (!l->pass.second || level_norm(l->levels, *at, behind) <= 0.5 * c->tolerance)
            return ideal ? ideal : ARMQP_TICK_SINGULAR;
        if (second && second != ARMQP_TICK_SINGULAR) return second;
        return rate ? rate : ideal ? ideal : rate_limit(l->motion, c->best, 0, c->n, 0);
    }
    return ARMQP_TICK_OK;
}

/* The quick way to a status, which most ticks take. */
INLINE bool is_plainly_ok(const law *l) {
    const levels *all = l->levels;
    lane_bits missed = {0};
    EACH_BLOCK(k, all->rows) {
        lanes miss = (AT(all->demand + k) - AT(l->delivered + k)) * AT(all->per_unit + k);
        missed |= (double)all->rows * lanes_abs(miss) > l->cascade.tolerance;
    }
    bool cut = false;
    for (int i = 0; i < all->count; i++) cut |= all->causes[i].of_demand;
    return !any_lane(missed) && !cut;
}

HOT armqp_tick_status law_finish(law *l) {
    const motion *m = l->motion;
    const levels *all = l->levels;
    for (int k = 0; l->cost->shortfall >= 0 && k < all->rows; k++) {
        const double *row = all->J + k * m->stride;
        double before = l->state->has_delivered ? l->delivered[k] : dot(row, m->qd, m->stride);
        l->delivered_rate[k] = (dot(row, l->command, m->stride) - before) / m->elapsed;
        l->ideal_rows[k] = dot(row, l->ideal, m->stride);
    }
    multiply(l->delivered, all->J, all->rows, m->stride, l->command, m->stride);
    l->state->has_delivered = true;
    if (l->cascade.starved) return ARMQP_TICK_SOLVER_BUDGET;
    return l->status || is_plainly_ok(l) ? l->status : command_status(l);
}

double delivered_share(const law *l) {
    double along = NEGLIGIBLE * pow(l->cascade.tolerance, 2), square = along;
    for (int k = 0; l->levels->count && k < l->levels->each->end_row; k++) {
        double asked = l->levels->demand[k] - l->levels->unreachable[k];
        along += l->levels->weight[k] * asked * l->delivered[k];
        square += l->levels->weight[k] * asked * asked;
    }
    return clip(along / square, 0, 1) / larger(l->levels->causes->of_cap, 1);
}
