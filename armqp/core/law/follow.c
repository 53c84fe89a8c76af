/* The second pass: from the last command toward the ideal one, in this tick's box.
 *
 * The gap between the two is split into a part for each level and one in their null space. Each part
 * closes on a straight line, so none borrows speed from another that it would have to give back. */
#include "law/controller.h"
#include "math/gram.h"

typedef struct {
    double landing, acceleration, jerk, lasting;
} shares;

/* The gap, the ideal's rate of change and the joints' acceleration, or one part of each. */
enum { GAP, RATE, ACCELERATION, VECTORS };

/* Adds the change of velocity for this tick to `command`. No share is less than in `least`. */
INLINE shares close_gap(const motion *m, const double *part, shares least, double *command) {
    int stride = m->stride;
    const double *rate = part + RATE * stride, *qdd = part + ACCELERATION * stride;
    double h = m->elapsed, v[stride], trend[stride], lasting = 0;
    /* The rate is a trend as far as the joints already follow it. A jump is none. */
    if (m->smooth) lasting = clip(dot(rate, qdd, stride) / dot(rate, rate, stride), 0, 1);
    EACH_BLOCK(j, stride) {
        AT(trend + j) = lasting * AT(rate + j);
        AT(v + j) = AT(part + j) - h * AT(trend + j);
    }
    shares taken = {.lasting = lasting, .landing = larger(h * landing_rate(usage(m, v, m->per_qddd_max), h, 1), least.landing)};
    EACH_BLOCK(j, stride) AT(v + j) = AT(trend + j) + taken.landing / h * AT(v + j);
    taken.acceleration = clip(1 / usage(m, v, m->per_qdd_max), least.acceleration, 1);
    EACH_BLOCK(j, stride) AT(v + j) = taken.acceleration * AT(v + j) - AT(qdd + j);
    taken.jerk = clip(h / usage(m, v, m->per_qddd_max), least.jerk, 1);
    EACH_BLOCK(j, stride) AT(command + j) += h * (AT(qdd + j) + taken.jerk * AT(v + j));
    return taken;
}

/* Returns false if the proposal is the ideal command itself. */
HOT static bool propose(controller *c, int level_count, double *proposal, shares *taken) {
    const motion *m = &c->motion;
    controller_scratch *w = &c->scratch;
    int stride = m->stride;
    double whole[VECTORS * stride], part[VECTORS * stride], rest[VECTORS * stride];
    EACH_BLOCK(j, stride) {
        AT(whole + GAP * stride + j) = AT(w->ideal + j) - AT(m->qd + j);
        AT(whole + RATE * stride + j) = (AT(w->ideal + j) - AT(c->state.ideal + j)) / m->elapsed;
        AT(whole + ACCELERATION * stride + j) = AT(m->qdd + j);
        AT(proposal + j) = (lanes){0};
    }
    shares common = close_gap(m, whole, (shares){0}, proposal);
    bool behind = common.landing * common.acceleration * common.jerk < 1 - HELD;
    EACH_BLOCK(j, stride) AT(proposal + j) = AT((behind ? m->qd : w->ideal) + j);
    if (!behind) return false;

    int rows = level_count ? c->setup.task_rows : 0;
    double damping[rows + 1];
    for (int k = 0; k < rows; k++)
        damping[k] = FIRM / (w->cost.heaviest * c->setup.per_unit[k] * c->setup.per_unit[k]);
    orthonormalise(w->rows.J, rows, stride, w->cost.scale, damping, w->basis, NULL);
    copy(rest, whole, VECTORS * stride);
    for (int i = 0; i < VECTORS * stride; i += stride)
        EACH_BLOCK(j, stride) AT(whole + i + j) *= AT(w->cost.metric + j) * AT(w->cost.scale + j);
    for (const level *at = c->setup.levels; at < c->setup.levels + level_count; at++) {
        const double *basis = w->basis + at->first_row * stride;
        int count = at->end_row - at->first_row;
        for (int i = 0; i < VECTORS * stride; i += stride) {
            double along[padded(count)];
            multiply(along, basis, count, stride, whole + i, stride);
            EACH_BLOCK(j, stride) {
                AT(part + i + j) = mixed(basis + j, count, stride, along) * AT(w->cost.scale + j);
                AT(rest + i + j) -= AT(part + i + j);
            }
        }
        taken[at->index] = close_gap(m, part, common, proposal);
    }
    close_gap(m, rest, common, proposal);
    return true;
}

/* A straight line of the joints' velocities is not quite one of the tool's, since J turns. So the
 * slow-down mode takes the same step as close_gap, but among the task's rows. */
static void keep_direction(controller *c, level at, shares taken) {
    cascade *levels = &c->scratch.cascade;
    double h = c->motion.elapsed;
    for (int k = at.first_row; k < at.end_row; k++) {
        double ideal = dot(levels->J + k * levels->stride, c->scratch.ideal, levels->stride);
        double v = c->state.delivered[k], change = h * c->state.delivered_rate[k];
        double trend = taken.lasting * (ideal - c->state.ideal_rows[k]);
        double wanted = taken.acceleration * (trend + taken.landing * (ideal - v - trend));
        levels->b[k] = v + change + taken.jerk * (wanted - change);
    }
}

HOT tick_status follow_ideal(controller *c, tick_status status) {
    controller_scratch *w = &c->scratch;
    cascade *levels = &w->cascade;
    int count = w->input->joint_velocity ? 0 : c->setup.level_count, stride = levels->stride;
    shares taken[count + 1];
    double proposal[stride], moved[stride], solved[stride];
    bool behind = propose(c, count, proposal, taken), explained = levels->explained && !behind;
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
    bool on_line = c->setup.shortfall >= 0 && behind;
    if (usage(&c->motion, moved, c->motion.per_unit) <= FLAT * levels->slight && !on_line) return status;
    EACH_BLOCK(j, stride) AT(levels->linear + j) = -AT(w->cost.metric + j) * AT(proposal + j);
    for (const level *at = c->setup.levels; at < c->setup.levels + count; at++) {
        cascade_hold(levels, at->first_row, HELD / w->cost.heaviest);
        for (int k = at->first_row; k < at->end_row; k++)
            levels->b[k] = dot(levels->J + k * stride, proposal, stride);
        if (on_line && c->state.clocks->has_delivered) keep_direction(c, *at, taken[at->index]);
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
