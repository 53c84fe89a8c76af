/* The second pass: from the last command toward the ideal one, in this tick's box.
 *
 * The gap between the two is split into a part for each level and one in their null space. Each
 * part closes on a straight line, so none borrows speed from another that it would have to give
 * back. */
#include "law/controller.h"
#include "math/gram.h"

/* A motion has these three vectors: the gap, the ideal's rate of change, and the acceleration. */
enum { GAP, RATE, ACCELERATION, VECTORS };

/* How much of the gap is asked for, and how much of that the two limits let through. */
typedef struct {
    double landing, acceleration, jerk;
    double jerk_used; /* of the limit */
} shares;

/* Adds this tick's change of velocity to `command`, within these shares of the two limits. The
 * landing is planned for the share `planned` of the jerk. */
INLINE shares close_gap(const motion *m, const double *part, shares least, double acceleration_room,
                        double jerk_room, double planned, double *command) {
    int stride = m->stride;
    const double *rate = part + RATE * stride, *qdd = part + ACCELERATION * stride;
    double h = m->elapsed, trend[stride], rest[stride], wanted[stride], change[stride];
    /* The rate is a trend as far as the joints already follow it. A jump is none. */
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
        clip(acceleration_room / usage(m, wanted, m->per_qdd_max), least.acceleration, 1);
    EACH_BLOCK(j, stride) AT(change + j) = taken.acceleration * AT(wanted + j) - AT(qdd + j);
    double asked = usage(m, change, m->per_qddd_max) / h;
    taken.jerk = clip(jerk_room / asked, 2 * least.jerk - 1, 1);
    taken.jerk_used = taken.jerk * asked;
    EACH_BLOCK(j, stride) AT(command + j) += h * (AT(qdd + j) + taken.jerk * AT(change + j));
    return taken;
}

/* A straight line of the joints' velocities is not quite one of the tool's, since J turns. This
 * makes up for that, for the first level. Returns the share of the limits that it takes. */
static double keep_direction(controller *c, const double *damping, double *whole, double *command) {
    const motion *m = &c->motion;
    controller_scratch *w = &c->scratch;
    int rows = c->setup.levels->end_row, stride = m->stride;
    const double *gave[] = {c->state.delivered, c->state.ideal_rows, c->state.delivered_rate};
    const double *joints[] = {m->qd, c->state.ideal, m->qdd};
    double h = m->elapsed, y[rows], turned[VECTORS][stride], step[stride];
    for (int i = 0; i < VECTORS; i++) {
        for (int k = 0; k < rows; k++)
            y[k] = gave[i][k] - dot(w->rows.J + k * stride, joints[i], stride);
        least_norm(w->rows.J, rows, stride, w->cost.scale, damping, w->basis, y, turned[i]);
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

/* At the `common` shares the whole gap could close on one line. As those reach 1, so do all parts'.
 */
HOT static void close_parts(controller *c, int count, double *whole, shares common,
                            double *command) {
    const motion *m = &c->motion;
    controller_scratch *w = &c->scratch;
    int stride = m->stride, rows = count ? c->setup.task_rows : 0;
    double damping[rows + 1], parts[count + 1][VECTORS * stride], room = 1;
    cascade_hold(&w->cascade, rows, 0);
    for (const level *at = c->setup.levels; at < c->setup.levels + count; at++)
        for (int k = at->first_row; k < at->end_row; k++)
            damping[k] = FIRM / (w->cost.heaviest * pow(c->setup.per_unit[k], 2)) +
                         c->hints.damping[at->index] / (w->cost.lightest * c->setup.weight[k]);
    if (c->setup.shortfall >= 0 && rows && c->state.clocks->has_delivered)
        room -= keep_direction(c, damping, whole, command);
    orthonormalise(w->rows.J, rows, stride, w->cost.scale, damping, w->basis, NULL);
    for (int i = 0; i < VECTORS * stride; i += stride) {
        double scaled[stride], along[rows + 4];
        EACH_BLOCK(j, stride)
            AT(scaled + j) = AT(whole + i + j) * AT(w->cost.metric + j) * AT(w->cost.scale + j);
        multiply(along, w->basis, rows, stride, scaled, stride);
        for (const level *at = c->setup.levels; at < c->setup.levels + count; at++)
            EACH_BLOCK(j, stride) {
                lanes part = mixed(w->basis + at->first_row * stride + j,
                                   at->end_row - at->first_row, stride, along + at->first_row);
                AT(whole + i + j) -= AT(parts[at->index] + i + j) = part * AT(w->cost.scale + j);
            }
    }
    /* What is left is the null space. While it accelerates it keeps some jerk, or it would swing.
     */
    double used = close_gap(m, whole, common, room, room, RESERVE, command).jerk_used;
    double needed = usage(m, whole + ACCELERATION * stride, m->per_qddd_max) / m->elapsed;
    /* A landing that counted on the jerk which keeping the line takes would overshoot. */
    double jerk_room = room - smaller(smaller(used, needed), RESERVE);
    for (int i = 0; i < count; i++) close_gap(m, parts[i], common, room, jerk_room, room, command);
}

/* The caps' rows are approached gently, and would bend the joints' straight line as they are. */
static void slow_for_caps(const row_list *rows, double *proposal) {
    double share = 1;
    for (int i = rows->first; i < rows->count; i++) {
        double speed = row_times(rows, i, proposal);
        if (status_of(rows->names[i]) == ARMQP_TICK_TOOL_SPEED && speed > larger(rows->h[i], 0))
            share = smaller(larger(rows->h[i], 0) / speed, share);
    }
    EACH_BLOCK(j, rows->stride) AT(proposal + j) *= share;
}

/* Where the box or a row turns the proposal down, the levels get its velocities in their order. */
static void restore_levels(controller *c, int count, const double *proposal) {
    controller_scratch *w = &c->scratch;
    cascade *levels = &w->cascade;
    aim_at(c, proposal);
    for (const level *at = c->setup.levels; at < c->setup.levels + count; at++) {
        cascade_hold(levels, at->first_row, HELD / w->cost.heaviest);
        for (int k = at->first_row; k < at->end_row; k++)
            levels->b[k] = dot(levels->J + k * levels->stride, proposal, levels->stride);
        for (int round = 0; round == 0 || (round <= ROW_ROUNDS && add_missing_rows(c)); round++)
            if (!solve_level(c, *at, TASK_PLACE, LEAST_SQUARES + c->hints.damping[at->index]))
                return;
        w->causes[at->index].of_command = strongest_limit(c, *at);
        cascade_accept(levels);
    }
}

HOT armqp_tick_status follow_ideal(controller *c, int level_count, armqp_tick_status status) {
    const motion *m = &c->motion;
    controller_scratch *w = &c->scratch;
    cascade *levels = &w->cascade;
    int stride = m->stride;
    double whole[VECTORS * stride], proposal[stride], moved[stride];
    lane_bits outside = {0};
    EACH_BLOCK(j, stride) {
        AT(whole + GAP * stride + j) = AT(w->ideal + j) - AT(m->qd + j);
        AT(whole + RATE * stride + j) = (AT(w->ideal + j) - AT(c->state.ideal + j)) / m->elapsed;
        AT(whole + ACCELERATION * stride + j) = AT(m->qdd + j);
        AT(moved + j) = (lanes){0};
        outside |= (AT(w->ideal + j) < AT(w->lb + j)) | (AT(w->ideal + j) > AT(w->ub + j));
    }
    shares common = close_gap(m, whole, (shares){0}, 1, 1, 1, moved);
    bool behind = common.landing * common.acceleration * common.jerk < 1;
    /* The ideal meets the first pass's rows. Those of the stop, and their landing, are new. */
    bool new_rows =
        c->setup.avoids || (m->jerk_limited && (w->input->extra_rows || c->setup.capped));
    if (!behind && !new_rows && !any_lane(outside)) return status;
    copy(proposal, behind ? m->qd : w->ideal, stride);
    if (behind) close_parts(c, level_count, whole, common, proposal);
    levels->explained &= !behind;

    w->second_pass = true;
    cascade_begin(levels, w->lb, w->ub, proposal, levels->rows.count);
    status = settle_limits(c);
    EACH_BLOCK(j, stride) AT(moved + j) = AT(levels->best + j) - AT(proposal + j);
    if (usage(m, moved, m->per_unit) <= FLAT * levels->slight) return status;
    if (level_count && c->setup.active == 1 && c->setup.tasks[0]->joints)
        slow_for_caps(&levels->rows, proposal);
    restore_levels(c, level_count, proposal);
    return status;
}
