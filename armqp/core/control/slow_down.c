#include "control/slow_down.h"

#include "control/miss.h"

/* The weight of z against the joints'. It only has to outweigh them, since the rows are exact. */
#define SPEED_FIRST 1e7
/* A share under this is a standstill. */
#define STALLED 1e-4

/* Let the tool's velocity be from 0 to `most` times `line`. */
static void lay_line(const service *s, level at, const double *line, double most) {
    cascade *c = s->cascade;
    int z = s->shortfall;
    double speed = norm_of(s, at, line);
    for (int k = at.first_row; k < at.end_row; k++)
        c->J[k * c->stride + z] = line[k] / speed, c->b[k] = line[k], c->eps[k] = 0;
    c->lb[z] = (1 - most) * speed, c->ub[z] = speed;
}

/* Go as near to the share `wanted` of the line as the limits allow. False if they allow none. */
static bool slide(const service *s, level at, int stage, double wanted) {
    cascade *c = s->cascade;
    int z = s->shortfall;
    cascade_even_weights(c, s->motion), clear(c->linear, c->stride);
    c->W[z] = SPEED_FIRST, c->linear[z] = -SPEED_FIRST * (1 - wanted) * c->ub[z];
    question ask = {at.first_stage + stage, at.end_row,         c->W, c->linear, true,
                    .may_fail = true,       .half_budget = true};
    return cascade_solve(c, &ask) && (cascade_accept(c), true);
}

/* For the last bit of speed, spare joints would swing from bound to bound. So they are damped as
 * for a missed task, though no more than stability needs while only their speed holds the tool
 * back. */
static void slide_calmly(const service *s, level at) {
    cascade *c = s->cascade;
    const motion *m = s->motion;
    int z = s->shortfall;
    /* The pull that lasts is measured without the acceleration limits, or the last command would
     * feed back into it. */
    question lasting = {at.first_stage + STAGE_STEADY_EXACT,
                        at.end_row,
                        c->W,
                        c->linear,
                        true,
                        .may_fail = true,
                        .half_budget = true,
                        .steady = m};
    if (is_gathering_speed(s) && !cascade_solve(c, &lasting)) return;
    double time =
        is_hemmed_in(s, at) ? settling_time(m) : 3 * m->settings->dt + braking_time(m, m->qd);
    /* Not zero, or the least curvature in the tool's favour would take all damping away. */
    double brief = 0.01 * m->settings->dt;
    fill_drag(s, at, missed_force(s, at, 1 / SPEED_FIRST), time, brief);
    double weight = 1 / level_drag(s, 1 / SPEED_FIRST);
    c->W[z * (c->variables + 1)] = weight;
    if (cascade_solve(c, &(question){at.first_stage + STAGE_SLOWER, at.end_row, c->W, c->linear,
                                     .may_fail = true, .half_budget = true}))
        cascade_accept(c);
}

double delivered_share(const service *s, level at) {
    const cascade *c = s->cascade;
    double along = 0, square = 0;
    for (int k = at.first_row; k < at.end_row; k++) {
        double given = 0, weighed = s->demand[k] * s->per_unit[k] * s->per_unit[k];
        for (int j = 0; j < c->n; j++) given += c->J[k * c->stride + j] * c->best[j];
        along += given * weighed, square += s->demand[k] * weighed;
    }
    return square > 0 ? clip(along / square, 0, 1) : 1;
}

static bool some_direction_is_lost(const service *s, level at) {
    for (const task *t = s->tasks; t < s->tasks + s->task_count; t++)
        if (t->level == at.index &&
            direction_is_lost(s->reach, t, s->now + (t - s->tasks), s->motion,
                              s->demand + t->first_row, s->cascade->stride))
            return true;
    return false;
}

static bool along_demand(const service *s, level at, tick_status *status) {
    cascade *c = s->cascade;
    lay_line(s, at, s->demand, 1);
    if (!slide(s, at, STAGE_LINE, 1)) return false;
    double share = 1 - c->best[s->shortfall] / c->ub[s->shortfall];
    if (share < 1 - STALLED) *status = strongest_restraint(s, at);
    double slower = share_before_fold(s, at, c->solver.u, c->best);
    if (share > 0 && spare_joints(s, at) > 0)
        slide_calmly(s, at);
    else if (share > 0 && slower < 1)
        slide(s, at, STAGE_SLOWER, share * slower);
    return true;
}

/* The demand has turned or dropped more than the joints can follow. Brake on the present line. */
static bool along_motion(const service *s, level at) {
    const cascade *c = s->cascade;
    double line[padded(at.end_row)];
    clear(line, padded(at.end_row));
    bool known = norm_of(s, at, s->delivered) > 0;
    for (int k = at.first_row; k < at.end_row; k++)
        line[k] = known ? s->delivered[k] : dot(c->J + k * c->stride, s->motion->qd, padded(c->n));
    if (!(norm_of(s, at, line) > 0)) return false;
    lay_line(s, at, line, INFINITY);
    return slide(s, at, STAGE_BRAKE, 0);
}

void leave_line(const service *s, level at) {
    cascade *c = s->cascade;
    int z = s->shortfall;
    for (int k = at.first_row; k < at.end_row; k++)
        c->J[k * c->stride + z] = 0, c->b[k] = s->demand[k];
    c->best[z] = c->lb[z] = c->ub[z] = 0, c->explained = false;
}

bool keep_direction(const service *s, level at, tick_status *status) {
    cascade *c = s->cascade;
    double before[c->stride];
    copy(before, c->best, c->stride);
    bool asked = norm_of(s, at, s->demand) > c->slight, kept = asked && along_demand(s, at, status);
    /* Waiting at a singularity would be for ever, so there the direction is given up. */
    bool lost =
        asked && (!kept || delivered_share(s, at) < STALLED) && some_direction_is_lost(s, at);
    if (!lost && (kept || along_motion(s, at))) return true;
    copy(c->best, before, c->stride);
    leave_line(s, at);
    return false;
}
