/* The second pass: from the last command toward the ideal one, in this tick's box.
 *
 * The gap between the two is split into a part for each level and one in their null space. Each
 * part closes on a straight line, so none borrows speed from another that it would have to give
 * back. */
#include "law/passes.h"
#include "math/gram.h"

/* The most that a level's part is damped. What damping leaves out counts as null space, which is
 * slow to stop. So an elbow would swing through its stretch. */
#define PART_DAMPING 1e-3

/* A motion has these three vectors: the gap, the ideal's rate of change, and the acceleration. */
enum { GAP, RATE, ACCELERATION, VECTORS };

/* The share of the gap that is asked for, and the shares of that which the two limits allow. */
typedef struct {
    double landing, acceleration, jerk;
    double jerk_used; /* of the limit */
} shares;

/* Adds this tick's change of velocity to `command`, within these shares of the two limits. The
 * landing is planned for the share `planned` of the jerk. */
INLINE shares close_gap(const motion *m, const double *part, shares least, double acceleration_left,
                        double jerk_left, double planned, double *command) {
    int stride = m->stride;
    const double *rate = part + RATE * stride, *qdd = part + ACCELERATION * stride;
    double h = m->elapsed, trend[stride], rest[stride], wanted[stride], change[stride];
    /* The rate is fed forward as far as the joints' acceleration already follows it. */
    double lasting =
        m->jerk_limited ? clip(dot(rate, qdd, stride) / dot(rate, rate, stride), 0, 1) : 0;
    EACH_BLOCK(j, stride) {
        AT(trend + j) = lasting * AT(rate + j);
        AT(rest + j) = AT(part + j) - h * AT(trend + j);
    }
    double gap = usage(m, rest, m->per_qddd_max);
    gap += larger(gap - h * h, 0) * (1 / planned - 1);
    shares taken = {.landing = larger(landing_share(gap, h), 2 * least.landing - 1)};
    EACH_BLOCK(j, stride) AT(wanted + j) = AT(trend + j) + taken.landing / h * AT(rest + j);
    taken.acceleration =
        clip(acceleration_left / usage(m, wanted, m->per_qdd_max), least.acceleration, 1);
    EACH_BLOCK(j, stride) AT(change + j) = taken.acceleration * AT(wanted + j) - AT(qdd + j);
    double asked = usage(m, change, m->per_qddd_max) / h;
    taken.jerk = clip(jerk_left / asked, 2 * least.jerk - 1, 1);
    taken.jerk_used = taken.jerk * asked;
    EACH_BLOCK(j, stride) AT(command + j) += h * (AT(qdd + j) + taken.jerk * AT(change + j));
    return taken;
}

/* A straight line of the joints' velocities is not quite one of the rows', since J changes. This
 * corrects the first level by that dJ/dt term. Returns the share of the limits that it takes. */
static double keep_direction(law *l, const double *damping, double *whole, double *command) {
    const motion *m = l->motion;
    int rows = l->levels->each->end_row, stride = m->stride;
    const double *gave[] = {l->delivered, l->ideal_rows, l->delivered_rate};
    const double *joints[] = {m->qd, m->last_ideal, m->qdd};
    double h = m->elapsed, y[rows], turned[VECTORS][stride], step[stride];
    for (int i = 0; i < VECTORS; i++) {
        for (int k = 0; k < rows; k++)
            y[k] = gave[i][k] - dot(l->levels->J + k * stride, joints[i], stride);
        least_norm(l->levels->J, rows, stride, l->cost->scale, damping, l->levels->basis, y,
                   turned[i]);
    }
    EACH_BLOCK(j, stride) AT(step + j) = AT(turned[GAP] + j) / h + AT(turned[ACCELERATION] + j);
    double used =
        larger(usage(m, turned[GAP], m->per_qdd_max), usage(m, step, m->per_qddd_max)) / h;
    double share = smaller(RESERVE / used, 1);
    add_scaled(command, share, turned[GAP], stride);
    add_scaled(whole + GAP * stride, -share, turned[GAP], stride);
    add_scaled(whole + RATE * stride, -share / h, turned[RATE], stride);
    add_scaled(whole + ACCELERATION * stride, share, turned[ACCELERATION], stride);
    return share * used;
}

/* The largest share of `step` with which the command is in the box, or 1 if there is none. */
INLINE double share_in_box(const law *l, const double *command, const double *step) {
    double least = 0, most = 1, tol = l->cascade.options.tol;
    for (int j = 0; j < l->motion->n; j++) {
        double leeway = 0.5 * tol * l->motion->unit[j];
        double down = (l->box->lb[j] - leeway - command[j]) / step[j];
        double up = (l->box->ub[j] + leeway - command[j]) / step[j];
        least = larger(smaller(down, up), least), most = smaller(larger(down, up), most);
    }
    return least <= most ? most : 1;
}

/* A level that keeps its line gives way in its weak direction. Under jerk limits that is slow to
 * turn round, and the directions that hold the line must not wait for it. */
INLINE double part_damping(const law *l, level at) {
    bool apart = keeps_line(l, at) && l->motion->jerk_limited;
    return smaller(l->damping[at.index], apart ? INFINITY : PART_DAMPING);
}

/* The whole gap could close on one line at the `common` shares, which bound each part's. */
HOT static void close_parts(law *l, int count, double *whole, shares common, double *command) {
    const motion *m = l->motion;
    int stride = m->stride, rows = count ? l->levels->rows : 0;
    double damping[rows + 1], parts[count + 1][VECTORS * stride], available = 1;
    cascade_hold(&l->cascade, rows, 0);
    for (const level *at = l->levels->each; at < l->levels->each + count; at++)
        for (int k = at->first_row; k < at->end_row; k++)
            damping[k] = LEAST_DAMPING / (l->cost->heaviest * pow(l->levels->per_unit[k], 2)) +
                         part_damping(l, *at) / (l->cost->lightest * l->levels->weight[k]);
    if (l->cost->shortfall >= 0 && rows && l->state->has_delivered)
        available -= keep_direction(l, damping, whole, command);
    orthonormalise(l->levels->J, rows, stride, l->cost->scale, damping, l->levels->basis, NULL);
    for (int i = 0; i < VECTORS * stride; i += stride) {
        double scaled[stride], along[rows + 4];
        EACH_BLOCK(j, stride)
            AT(scaled + j) = AT(whole + i + j) * AT(l->cost->metric + j) * AT(l->cost->scale + j);
        multiply(along, l->levels->basis, rows, stride, scaled, stride);
        for (const level *at = l->levels->each; at < l->levels->each + count; at++)
            EACH_BLOCK(j, stride) {
                lanes part = mixed(l->levels->basis + at->first_row * stride + j,
                                   at->end_row - at->first_row, stride, along + at->first_row);
                AT(whole + i + j) -= AT(parts[at->index] + i + j) = part * AT(l->cost->scale + j);
            }
    }
    /* The rest is the null space. While it accelerates it keeps some jerk, or would oscillate. */
    double spare[stride];
    clear(spare, stride);
    double used = close_gap(m, whole, common, available, available, RESERVE, spare).jerk_used;
    double needed = usage(m, whole + ACCELERATION * stride, m->per_qddd_max) / m->elapsed;
    double jerk_left = available - smaller(smaller(used, needed), RESERVE);
    /* The levels plan without the jerk that keep_direction takes, or they would overshoot. */
    for (int i = 0; i < count; i++)
        close_gap(m, parts[i], common, available, jerk_left, available, command);
    /* It yields to the levels without a QP. Under jerk limits it could then never stop. */
    bool yields = count && !m->jerk_limited;
    add_scaled(command, yields ? share_in_box(l, command, spare) : 1, spare, stride);
}

/* Slows the whole proposal to the rows on speeds, which would otherwise bend a straight level. */
static void scale_to_speed_rows(const row_list *rows, double *proposal) {
    double share = 1;
    for (int i = rows->first; i < rows->count; i++) {
        double speed = row_times(rows, i, proposal);
        if (status_of(rows->names[i]) == ARMQP_TICK_TOOL_SPEED && speed > larger(rows->h[i], 0))
            share = smaller(larger(rows->h[i], 0) / speed, share);
    }
    EACH_BLOCK(j, rows->stride) AT(proposal + j) *= share;
}

/* Asks for these velocities of the level's rows, with more damping than the first pass gave it. */
INLINE subproblem restoring_problem(law *l, level at, const double *velocities) {
    cascade_hold(&l->cascade, at.first_row, 0);
    copy(l->cascade.b + at.first_row, velocities + at.first_row, at.end_row - at.first_row);
    /* The box may leave no command on the line, so the rows across it may have to miss. */
    return level_problem(l, at, MISS_DAMPING + l->damping[at.index], MISS_DAMPING);
}

/* Where the box or a row turns the proposal down, the levels get its velocities in their order. */
static void restore_levels(law *l, const double *proposal) {
    cascade *c = &l->cascade;
    int rows = l->levels->rows;
    double proposed[rows + 4];
    multiply(proposed, c->J, rows, c->stride, proposal, c->stride);
    aim_at(l, proposal);
    for (const level *at = l->levels->each; at < l->levels->each + l->level_count; at++) {
        subproblem ask = restoring_problem(l, *at, proposed);
        if (!solve_with_rows(l, &ask)) return;
        l->levels->causes[at->index].of_command = strongest_limit(l, *at);
        cascade_accept(c);
    }
}

/* Whether there are rows that the ideal command need not meet: those of this pass alone, or under
 * jerk limits any that is approached gently. */
INLINE bool has_new_rows(const law *l) {
    for (source **s = l->sources; s < l->sources + l->limit_count; s++)
        if ((*s)->on && ((*s)->limits_acceleration || l->motion->jerk_limited)) return true;
    return false;
}

HOT void second_pass(law *l) {
    const motion *m = l->motion;
    cascade *c = &l->cascade;
    int stride = m->stride;
    double whole[VECTORS * stride], proposal[stride], moved[stride];
    lane_bits outside = {0};
    EACH_BLOCK(j, stride) {
        AT(whole + GAP * stride + j) = AT(l->ideal + j) - AT(m->qd + j);
        AT(whole + RATE * stride + j) = (AT(l->ideal + j) - AT(m->last_ideal + j)) / m->elapsed;
        AT(whole + ACCELERATION * stride + j) = AT(m->qdd + j);
        AT(moved + j) = (lanes){0};
        outside |=
            (AT(l->ideal + j) < AT(l->box->lb + j)) | (AT(l->ideal + j) > AT(l->box->ub + j));
    }
    shares common = close_gap(m, whole, (shares){0}, 1, 1, 1, moved);
    bool behind = common.landing * common.acceleration * common.jerk < 1;
    if (!behind && !has_new_rows(l) && !any_lane(outside)) return;
    copy(proposal, behind ? m->qd : l->ideal, stride);
    if (behind) close_parts(l, l->level_count, whole, common, proposal);
    c->explained &= !behind;

    l->status = begin_pass(l, true, proposal);
    EACH_BLOCK(j, stride) AT(moved + j) = AT(c->best + j) - AT(proposal + j);
    if (usage(m, moved, m->per_unit) <= c->options.tol) return;
    if (l->level_count && l->levels->straight) scale_to_speed_rows(&c->rows, proposal);
    restore_levels(l, proposal);
}

/* So many levels get these velocities in their order, with the rows that the pass has. */
static bool hold_velocities(law *l, int count, const double *velocities) {
    cascade *c = &l->cascade;
    aim_at(l, c->best);
    for (const level *at = l->levels->each; at < l->levels->each + count; at++) {
        subproblem ask = restoring_problem(l, *at, velocities);
        if (!cascade_solve(c, &ask, l->starts + starts_of_pass(l, true) + ask.start)) return false;
        cascade_accept(c);
    }
    return true;
}

void restore_velocities(law *l, const double *velocities) {
    if (hold_velocities(l, levels_at_stake(l), velocities)) follow_ideal(l);
}

bool make_up_for_braking(law *l, const double *wanted) {
    cascade *c = &l->cascade;
    int stride = c->stride, count = l->level_count - 1, rows = l->levels->each[count].first_row;
    double lb[stride], ub[stride], velocities[rows + 4], lost[rows + 4];
    multiply(velocities, c->J, rows, stride, wanted, stride);
    multiply(lost, c->J, rows, stride, c->best, stride);
    add_scaled(lost, -1, velocities, rows);
    if (level_norm(l->levels, (level){0, 0, rows}, lost) < c->tolerance) return false;
    for (int j = 0; j < stride; j++) {
        bool braked = c->best[j] != wanted[j];
        lb[j] = braked ? c->best[j] : l->box->lb[j];
        ub[j] = braked ? c->best[j] : l->box->ub[j];
    }
    c->lb = lb, c->ub = ub;
    hold_velocities(l, count, velocities);
    c->lb = l->pass.lb, c->ub = l->pass.ub;
    clear(c->best + c->n, c->variables - c->n);
    return true;
}
