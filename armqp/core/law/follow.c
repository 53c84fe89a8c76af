/* The second pass: from the last command toward the ideal one, in this tick's box.
 *
 * The gap between the two is split into a part for each level and one in their null space. Each part
 * closes on a straight line, so none borrows speed from another that it would have to give back. */
#include "law/controller.h"
#include "math/gram.h"

typedef struct {
    double landing, acceleration, jerk, jerk_used;
} shares;

/* The gap, the ideal's rate of change and the joints' acceleration, or one part of each. */
enum { GAP, RATE, ACCELERATION, VECTORS };

/* Adds the change of velocity for this tick to `command`. No share is less than in `least`. */
INLINE shares close_gap(const motion *m, const double *part, shares least, double room, double reserve, double *command) {
    int stride = m->stride;
    const double *rate = part + RATE * stride, *qdd = part + ACCELERATION * stride;
    double h = m->elapsed, v[stride], trend[stride], lasting = 0;
    /* The rate is a trend as far as the joints already follow it. A jump is none. */
    if (m->smooth) lasting = clip(dot(rate, qdd, stride) / dot(rate, rate, stride), 0, 1);
    EACH_BLOCK(j, stride) {
        AT(trend + j) = lasting * AT(rate + j);
        AT(v + j) = AT(part + j) - h * AT(trend + j);
    }
    double gap = usage(m, v, m->per_qddd_max);
    shares taken = {.landing = larger(h * landing_rate(gap, h, 1), least.landing)};
    EACH_BLOCK(j, stride) AT(v + j) = AT(trend + j) + taken.landing / h * AT(v + j);
    taken.acceleration = clip(room / usage(m, v, m->per_qdd_max), least.acceleration, 1);
    EACH_BLOCK(j, stride) AT(v + j) = taken.acceleration * AT(v + j) - AT(qdd + j);
    double asked = usage(m, v, m->per_qddd_max) / h;
    taken.jerk = clip((room - reserve) / asked, 2 * least.jerk - 1, 1);
    taken.jerk_used = taken.jerk * asked;
    EACH_BLOCK(j, stride) AT(command + j) += h * (AT(qdd + j) + taken.jerk * AT(v + j));
    return taken;
}

/* A straight line of the joints' velocities is not quite one of the tool's, since J turns. This makes
 * up for that in the first level's part of `whole`, and in `command`. It takes a share of the
 * joints' limits, so that they can always brake. Returns the share that it takes. */
static double keep_direction(controller *c, const double *damping, double *whole, double *command) {
    const motion *m = &c->motion;
    controller_scratch *w = &c->scratch;
    int rows = c->setup.levels->end_row, stride = m->stride;
    const double *before[] = {c->state.delivered, c->state.ideal_rows, c->state.delivered_rate};
    const double *vectors[] = {m->qd, c->state.ideal, m->qdd};
    double h = m->elapsed, y[rows], turned[VECTORS][stride], step[stride];
    for (int i = 0; i < VECTORS; i++) {
        for (int k = 0; k < rows; k++) y[k] = before[i][k] - dot(w->rows.J + k * stride, vectors[i], stride);
        orthonormalise(w->rows.J, rows, stride, w->cost.scale, damping, w->basis, y);
        EACH_BLOCK(j, stride) AT(turned[i] + j) = mixed(w->basis + j, rows, stride, y) * AT(w->cost.scale + j);
    }
    EACH_BLOCK(j, stride) AT(step + j) = AT(turned[GAP] + j) + h * AT(turned[ACCELERATION] + j);
    double used = larger(usage(m, turned[GAP], m->per_qdd_max) / h, usage(m, step, m->per_qddd_max) / (h * h));
    double share = smaller(RESERVE / used, 1);
    add_scaled(command, share, turned[GAP], stride);
    add_scaled(whole + GAP * stride, -share, turned[GAP], stride);
    add_scaled(whole + RATE * stride, -share / h, turned[RATE], stride);
    add_scaled(whole + ACCELERATION * stride, share, turned[ACCELERATION], stride);
    return share * used;
}

/* Returns false if the proposal is the ideal command itself. */
HOT static bool propose(controller *c, int level_count, double *proposal) {
    const motion *m = &c->motion;
    controller_scratch *w = &c->scratch;
    int stride = m->stride;
    double whole[VECTORS * stride], parts[level_count + 1][VECTORS * stride], rest[VECTORS * stride];
    EACH_BLOCK(j, stride) {
        AT(whole + GAP * stride + j) = AT(w->ideal + j) - AT(m->qd + j);
        AT(whole + RATE * stride + j) = (AT(w->ideal + j) - AT(c->state.ideal + j)) / m->elapsed;
        AT(whole + ACCELERATION * stride + j) = AT(m->qdd + j);
        AT(proposal + j) = (lanes){0};
    }
    shares common = close_gap(m, whole, (shares){0}, 1, 0, proposal);
    bool behind = common.landing * common.acceleration * common.jerk < 1;
    EACH_BLOCK(j, stride) AT(proposal + j) = AT((behind ? m->qd : w->ideal) + j);
    if (!behind) return false;

    cascade_hold(&w->cascade, c->setup.task_rows, 0);
    int rows = level_count ? c->setup.task_rows : 0;
    double damping[rows + 1];
    for (int k = 0; k < rows; k++)
        damping[k] = FIRM / (w->cost.heaviest * c->setup.per_unit[k] * c->setup.per_unit[k]);
    double room = 1;
    if (c->setup.shortfall >= 0 && rows && c->state.clocks->has_delivered)
        room -= keep_direction(c, damping, whole, proposal);
    orthonormalise(w->rows.J, rows, stride, w->cost.scale, damping, w->basis, NULL);
    copy(rest, whole, VECTORS * stride);
    for (int i = 0; i < VECTORS * stride; i += stride)
        EACH_BLOCK(j, stride) AT(whole + i + j) *= AT(w->cost.metric + j) * AT(w->cost.scale + j);
    for (const level *at = c->setup.levels; at < c->setup.levels + level_count; at++) {
        const double *basis = w->basis + at->first_row * stride;
        double *part = parts[at->index];
        int count = at->end_row - at->first_row;
        for (int i = 0; i < VECTORS * stride; i += stride) {
            double along[padded(count)];
            multiply(along, basis, count, stride, whole + i, stride);
            EACH_BLOCK(j, stride) {
                AT(part + i + j) = mixed(basis + j, count, stride, along) * AT(w->cost.scale + j);
                AT(rest + i + j) -= AT(part + i + j);
            }
        }
    }
    double reserve = close_gap(m, rest, common, room, 0, proposal).jerk_used;
    reserve = smaller(smaller(reserve, usage(m, rest + ACCELERATION * stride, m->per_qddd_max) / m->elapsed), RESERVE);
    for (int index = 0; index < level_count; index++)
        close_gap(m, parts[index], common, room, reserve, proposal);
    return true;
}

HOT tick_status follow_ideal(controller *c, tick_status status) {
    controller_scratch *w = &c->scratch;
    cascade *levels = &w->cascade;
    int count = w->input->joint_velocity ? 0 : c->setup.level_count, stride = levels->stride;
    double proposal[stride], moved[stride], solved[stride];
    bool behind = propose(c, count, proposal), explained = levels->explained && !behind;
    /* The ideal command meets the first pass's rows, so only those of the stop can be new. */
    bool has_rows = behind || c->setup.avoids || (c->motion.smooth && (w->input->extra_rows || c->setup.capped));
    EACH_BLOCK(j, stride) {
        AT(solved + j) = lanes_min(lanes_max(AT(proposal + j), AT(w->lb + j)), AT(w->ub + j));
        has_rows |= any_lane(AT(solved + j) != AT(proposal + j));
    }
    if (!has_rows) return status;

    w->second_pass = true;
    int rows_before = levels->rows.count;
    cascade_begin(levels, w->lb, w->ub, proposal);
    status = settle_limits(c);
    EACH_BLOCK(j, stride) AT(moved + j) = AT(levels->best + j) - AT(proposal + j);
    (void)rows_before;
    levels->explained = false;
    (void)explained;
    if (usage(&c->motion, moved, c->motion.per_unit) <= FLAT * levels->slight) return status;
    EACH_BLOCK(j, stride) AT(levels->linear + j) = -AT(w->cost.metric + j) * AT(proposal + j);
    for (const level *at = c->setup.levels; at < c->setup.levels + count; at++) {
        cascade_hold(levels, at->first_row, HELD / w->cost.heaviest);
        for (int k = at->first_row; k < at->end_row; k++)
            levels->b[k] = dot(levels->J + k * stride, proposal, stride);
        double softness = LEAST_SQUARES + c->hints.damping[at->index];
        for (int round = 0;; round++) {
            if (!solve_level(c, *at, softness, levels->b)) return status;
            if (round == ROW_ROUNDS || !add_missing_rows(c)) break;
        }
        double miss[padded(at->end_row)];
        EACH_BLOCK(k, at->end_row) AT(miss + k) = AT(levels->solver.u + k) * softness / (w->cost.lightest * AT(c->setup.weight + k));
        if (level_norm(c, *at, miss) > 10 * levels->slight) w->causes[c->setup.level_count + at->index] = strongest_limit(c, *at);
        cascade_accept(levels);
    }
    return status;
}
