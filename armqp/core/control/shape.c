/* From the levels' wish to the command, under the limits that no row can state: a cap is round, and
 * a jerk limit needs foresight. */
#include "control/controller.h"
#include "control/joint_limits.h"
#include "control/slow_down.h"

/* A cap is judged in another posture if the expected one could be wrong by this share of it. */
#define MISJUDGED 1e-3

/* Returns whether the expected posture was near enough. */
INLINE bool look_halfway_along(controller *c, const double *qd) {
    const motion *m = &c->motion;
    controller_scratch *w = &c->scratch;
    double half = 0.5 * m->settings->dt;
    lanes off = {0}, speed = {0};
    EACH_BLOCK(j, m->n) {
        lanes per_unit = AT(m->of.per_unit + j);
        off += lanes_abs(AT(m->q + j) + half * AT(qd + j) - AT(w->halfway + j)) * per_unit;
        speed += lanes_abs(AT(qd + j)) * per_unit;
    }
    double cap = smaller(m->settings->max_speed / m->settings->length, m->settings->max_spin);
    if (lanes_sum(off) * lanes_sum(speed) <= MISJUDGED * cap) return true;
    for (int j = 0; j < m->n; j++) w->halfway[j] = m->q[j] + half * qd[j];
    tree_place(c->model, w->halfway, &w->midpoint);
    return false;
}

INLINE double allowed_share(const controller *c, const double *from, const double *to) {
    return smaller(share_under_caps(&c->scratch.tips, &c->motion, from, to),
                   share_to_stop_under_caps(&c->scratch.tips, &c->motion, to));
}

/* The objectives give way first. Then the whole motion slows, and keeps its direction. */
static bool slow_to_caps(controller *c, const tick_input *in, tick_report *report) {
    const motion *m = &c->motion;
    controller_scratch *w = &c->scratch;
    double *wish = w->cascade.best, pulled[padded(m->n)];
    if (w->cost.pulls && !in->joint_velocity) {
        copy(pulled, wish, padded(m->n)), clear(w->cost.pull, w->cost.variables),
            w->cost.pulls = false;
        memset(w->survey.listed, 0, (size_t)c->setup.scene.pair_count);
        find_wish(c, in, report);
        double share = allowed_share(c, wish, pulled);
        for (int j = 0; share >= 0 && j < m->n; j++) wish[j] += share * (pulled[j] - wish[j]);
    }
    double share = allowed_share(c, NULL, wish);
    for (int j = 0; j < m->n; j++) wish[j] *= share;
    return share < 1 - 1e-9;
}

/* Begin the cascade anew in the command's own box, with the best command and this many rows. */
static void reopen(controller *c, int row_count) {
    controller_scratch *w = &c->scratch;
    cascade *levels = &w->cascade;
    int n = c->setup.n, z = c->setup.shortfall;
    double kept[n];
    copy(kept, levels->best, n);
    copy(levels->lb, w->last_lb, levels->stride), copy(levels->ub, w->last_ub, levels->stride);
    cascade_begin(levels, row_count);
    copy(levels->best, kept, n);
    for (int k = 0; z >= 0 && k < c->setup.task_rows; k++) levels->J[k * levels->stride + z] = 0;
}

/* The caps outrank all rows, so where one binds, those are let go. */
INLINE bool keep_caps(controller *c) {
    controller_scratch *w = &c->scratch;
    cascade *levels = &w->cascade;
    int cut = 0;
    for (; cut < CUTS; cut++) {
        look_halfway_along(c, levels->best);
        row_block block = cap_rows(&w->tips, &c->motion, levels->best, cut, &levels->rows);
        if (levels->rows.count == block.first) break;
        if (cut == 0) {
            reopen(c, levels->first_row);
            /* Only by braking. Speeding one joint up to cancel another would run away. */
            for (int j = 0; j < levels->n; j++) {
                double stop = clip(stopping_command(&c->motion, j), levels->lb[j], levels->ub[j]);
                levels->lb[j] = smaller(stop, levels->best[j]),
                levels->ub[j] = larger(stop, levels->best[j]);
            }
            block = cap_rows(&w->tips, &c->motion, levels->best, cut, &levels->rows);
        }
        if (cascade_make_room(levels, STAGE_CAPS, block, &c->motion)) return true;
    }
    return cut > 0;
}

HOT void shape_command(controller *c, const tick_input *in, tick_report *report) {
    const motion *m = &c->motion;
    controller_scratch *w = &c->scratch;
    cascade *levels = &w->cascade;
    bool over = false, capped = false;
    bool near_caps = c->setup.capped && !(look_halfway_along(c, levels->best) &&
                                          well_under_caps(&w->tips, m, levels->best));
    if (near_caps) {
        over = allowed_share(c, NULL, levels->best) < 1;
        if (over) capped = slow_to_caps(c, in, report), levels->explained = false;
    }
    tick_status behind = TICK_OK;
    if (m->smooth || over)
        behind =
            follow_wish(m, &c->state.wish, w->last_lb, w->last_ub, levels->slight, levels->best);
    bool changed = behind || over;
    service s = service_of(c);
    if (changed) {
        reopen(c, levels->rows.count);
        if (keep_rows(levels, m, STAGE_ROWS_AGAIN)) behind = behind ? behind : TICK_TOOL_SPEED;
    }
    if (behind && !in->joint_velocity) {
        double wish[levels->stride];
        clear(wish, levels->stride), copy(wish, c->state.wish.velocity, m->n);
        if (restore_tasks(&s, c->setup.levels, STAGE_FOLLOW, wish)) behind = TICK_OK;
        levels->held = 0;
    }
    if ((near_caps || (changed && c->setup.capped)) && keep_caps(c)) capped = changed = true;
    if (!changed) return;

    tick_status status = capped ? TICK_TOOL_SPEED : behind;
    if (!report->status) report->status = status;
    if (c->setup.shortfall >= 0 && status && !in->joint_velocity)
        report->scale = delivered_share(&s, c->setup.levels[0]);
    levels->explained = false;
}
