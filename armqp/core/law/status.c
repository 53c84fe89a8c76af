/* What holds a command back. */
#include "law/controller.h"
#include "qp/lvi.h"

/* Whichever of the two the change from the last command to x uses more of, if it uses that share.
 */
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

static armqp_tick_status joint_limit(const controller *c, int j, double sense) {
    const motion *m = &c->motion;
    const double *x = c->scratch.cascade.solver.x;
    if (m->limits[j].locked) return ARMQP_TICK_LOCKED_JOINT;
    bool second = c->scratch.second_pass;
    armqp_tick_status rate = second ? rate_limit(m, x, j, j + 1, 1 - FLAT) : ARMQP_TICK_OK;
    double qdd = second * sense * (x[j] - m->qd[j]) / m->elapsed;
    double peak = forward_speed(sense * x[j], qdd, m->qddd_max[j]) + larger(qdd, 0) * m->elapsed;
    return rate                               ? rate
           : peak < (1 - FLAT) * m->qd_max[j] ? ARMQP_TICK_POSITION_LIMIT
                                              : ARMQP_TICK_VELOCITY_LIMIT;
}

armqp_tick_status strongest_limit(controller *c, level at) {
    cascade *levels = &c->scratch.cascade;
    qp_solver *s = &levels->solver;
    armqp_tick_status status = ARMQP_TICK_SINGULAR;
    double strongest = BYSTANDER * level_force(c, at);
    lvi_evaluate(s);
    for (int j = 0; j < levels->n; j++) {
        double room = smaller(s->x[j] - s->lb[j], s->ub[j] - s->x[j]) * c->motion.per_unit[j];
        double force = room < levels->slight ? fabs(s->Fx[j]) * c->motion.unit[j] : 0;
        if (force > strongest && !(j < BASE_JOINTS && c->setup.idle[j])) {
            strongest = force;
            status = joint_limit(c, j, s->Fx[j] < 0 ? 1 : -1);
        }
    }
    for (int k = s->equalities; k < s->m; k++) {
        double force = s->Fu[k] > -levels->slight
                           ? -s->u[k] * max_abs(s->A + k * levels->stride, levels->n)
                           : 0;
        int name = levels->rows.names[levels->rows.first + k - s->equalities];
        if (force > strongest) {
            strongest = force;
            status = status_of(name);
        }
    }
    return status;
}

HOT armqp_tick_status command_status(controller *c) {
    const controller_scratch *w = &c->scratch;
    const cascade *levels = &w->cascade;
    const armqp_input *in = w->input;
    int rows = c->setup.task_rows, count = c->setup.level_count;
    for (int i = 0; i < in->extra_rows; i++) {
        double excess = -in->h[i];
        for (int j = 0; j < levels->n; j++) excess += in->G[i * levels->n + j] * levels->best[j];
        if (excess > levels->slight * max_abs(in->G + i * levels->n, levels->n))
            return ARMQP_TICK_CONSTRAINT;
    }
    double miss[rows + 4], behind[rows + 4];
    EACH_BLOCK(k, rows) AT(miss + k) = AT(w->demand + k) - AT(c->state.delivered + k);
    for (const level *at = c->setup.levels; at < c->setup.levels + count && !in->joint_velocity;
         at++) {
        armqp_tick_status ideal = w->causes[at->index].of_ideal,
                          second = w->causes[at->index].of_command;
        double missed = level_norm(c, *at, miss), none = levels->slight;
        if (missed <= none || missed <= (none += LEAST_SQUARES * level_norm(c, *at, w->demand))) {
            if (w->causes[at->index].of_demand) return w->causes[at->index].of_demand;
            continue;
        }
        multiply(behind, levels->J, rows, levels->stride, w->ideal, levels->stride);
        EACH_BLOCK(k, rows) AT(behind + k) -= AT(c->state.delivered + k);
        /* The two reserves can leave a level half of a limit. */
        armqp_tick_status rate =
            w->second_pass ? rate_limit(&c->motion, levels->best, 0, levels->n, 1 - 2 * RESERVE)
                           : ARMQP_TICK_OK;
        if (ideal == ARMQP_TICK_VELOCITY_LIMIT &&
            usage(&c->motion, levels->best, c->motion.per_qd_max) < 1 - FLAT)
            ideal = rate;
        if (!w->second_pass || level_norm(c, *at, behind) <= 0.5 * none)
            return ideal ? ideal : ARMQP_TICK_SINGULAR;
        if (second && second != ARMQP_TICK_SINGULAR) return second;
        return rate ? rate : ideal ? ideal : rate_limit(&c->motion, levels->best, 0, levels->n, 0);
    }
    return ARMQP_TICK_OK;
}

double delivered_share(const controller *c) {
    double along = HELD * pow(c->scratch.cascade.slight, 2), square = along;
    for (int k = 0; c->setup.active && k < c->setup.levels->end_row; k++) {
        double asked = c->scratch.demand[k] - c->scratch.lost[k];
        along += c->setup.weight[k] * asked * c->state.delivered[k];
        square += c->setup.weight[k] * asked * asked;
    }
    return (1 - c->scratch.causes->cut) * clip(along / square, 0, 1);
}
