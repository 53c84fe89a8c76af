/* One control tick. settle_levels is the control law; the rest feeds it and keeps the books. */
#include "control/caller_rows.h"
#include "control/controller.h"
#include "control/jerk_box.h"
#include "control/joint_limits.h"

/* Rows are made only for the contacts and folds that a command comes near. If the new command comes
 * near others, the levels are settled again, at most this often. */
enum { MOST_PASSES = 4 };

static const tick_report BLANK_REPORT = {.closest = {-1, -1}, .scale = 1, .clearance = INFINITY};

INLINE tick_status first_of(tick_status higher, tick_status lower) {
    return higher ? higher : lower;
}

INLINE tick_status settle_levels(controller *c, const tick_input *in, const service *s,
                                 int contacts_end, bool near_folds, double *scale) {
    const motion *m = s->motion;
    cascade *levels = s->cascade;
    tick_status status = TICK_OK;

    /* 1. The joints' limits. */
    EACH_BLOCK(j, levels->stride)
        AT(levels->lb + j) = AT(c->scratch.lb + j), AT(levels->ub + j) = AT(c->scratch.ub + j);
    cascade_begin(levels, contacts_end);
    /* 2. Obstacles, and the robot's own links. */
    if (contacts_end > levels->first_row)
        status = cascade_make_room(levels, STAGE_OBSTACLES,
                                   (row_block){levels->first_row, TICK_OBSTACLE}, m);
    /* 3. The caller's rows. */
    if (in->extra_rows)
        status = first_of(status, cascade_make_room(levels, STAGE_CALLER,
                                                    caller_rows(in, m->n, &levels->rows), m));
    if (in->joint_velocity) return serve_objectives_alone(s), status;
    /* 4. The tasks by priority, each inside its edge of reach. 5. With the last, the objectives. */
    for (const level *at = c->setup.levels; at < c->setup.levels + c->setup.level_count; at++) {
        row_block folds = {levels->rows.count, TICK_SINGULAR};
        for (int i = 0; near_folds && i < s->task_count; i++)
            if (s->tasks[i].level == at->index) fold_rows(s->reach, i, m, &levels->rows);
        if (near_folds) cascade_make_room(levels, at->first_stage + STAGE_FOLDS, folds, m);
        double share = 1;
        status = first_of(status, serve_level(s, *at, &share));
        if (at->index == 0) *scale = share;
    }
    return levels->starved ? TICK_SOLVER_BUDGET : status;
}

/* The tasks' rows and errors. J is taken where the joints are expected halfway through the tick.
 * Returns the share of the first level's demand that the caps leave, and whether they cut any. */
INLINE double look_at_tasks(controller *c, const tick_input *in, const motion *m,
                            tick_report *report, bool *cut) {
    controller_scratch *w = &c->scratch;
    int stride = w->cascade.stride;
    double dt = m->settings->dt, *halfway = w->halfway, left = 1;
    EACH_BLOCK(j, m->n)
        AT(halfway + j) = AT(m->q + j) + 0.5 * dt * (AT(m->qd + j) + dt * AT(c->state.trend + j));
    tree_place(c->model, halfway, &w->midpoint);
    for (int i = 0; i < c->setup.task_count; i++) {
        const task *t = c->setup.tasks + i;
        task_now *now = w->tasks + i;
        chain_look(&t->chain, c->model, &w->midpoint, &now->view);
        task_jacobian(t, &now->view, w->cascade.J + t->first_row * stride, stride);
        task_demand(t, now, m, &w->now, in->targets ? in->targets + 16 * i : NULL,
                    in->twists ? in->twists + 6 * i : NULL, in->tool_frame,
                    w->demand + t->first_row);
        report->position_error = larger(now->position_error, report->position_error);
        report->orientation_error = larger(now->orientation_error, report->orientation_error);
        if (!c->setup.capped) continue;
        double share = cap_demand(t, m->settings, w->demand + t->first_row);
        *cut |= share < 1, left = t->level ? left : smaller(share, left);
    }
    return left;
}

INLINE void fill_cost(controller *c, const tick_input *in, const motion *m) {
    const controller_setup *setup = &c->setup;
    controller_scratch *w = &c->scratch;
    cost *goal = &w->cost;
    if (in->W || !w->cost_is_own)
        set_weighting(goal, m, in->W ? in->W : setup->W, in->W || setup->dense_W, setup->peak);
    w->cost_is_own = !in->W, goal->pulls = false, goal->rate = 0;
    EACH_BLOCK(j, goal->variables) AT(goal->linear + j) = AT(goal->pull + j) = (lanes){0};
    goal->plain =
        goal->is_vector && goal->heaviest == goal->lightest && !in->linear && setup->peak < 0;
    if (in->joint_velocity) return pull_toward_velocity(goal, m->n, in->joint_velocity);
    for (int j = 0; in->linear && j < m->n; j++) goal->linear[j] = clip(in->linear[j], -1e12, 1e12);
    if (setup->attractor_count)
        pull_toward_goals(goal, m, setup->attractors, setup->attractor_count, c->state.start);
    for (int i = 0; m->settings->manipulability_gain > 0 && i < setup->task_count; i++)
        pull_from_singularities(goal, m, setup->tasks + i, &w->tasks[i].view, w->rows);
}

/* Whether qd could need a fold's row. The folds are then found for this tick. */
INLINE bool folds_matter(controller *c, const motion *m, const double *qd, bool *found) {
    controller_hints *safe = &c->hints;
    if (brakes_within(m, qd, safe->center, *safe->radius)) return false;
    if (*found) return true;
    *found = true, *safe->radius = INFINITY;
    copy(safe->center, m->q, m->n);
    for (int i = 0; i < c->setup.task_count; i++)
        *safe->radius =
            smaller(find_folds(&c->scratch.reach, i, c->setup.tasks + i, c->scratch.tasks + i,
                               c->model, m, c->scratch.cascade.stride),
                    *safe->radius);
    return !brakes_within(m, qd, safe->center, *safe->radius);
}

HOT void find_wish(controller *c, const tick_input *in, tick_report *report) {
    const controller_setup *setup = &c->setup;
    const motion *m = &c->motion;
    controller_scratch *w = &c->scratch;
    cascade *levels = &w->cascade;
    service s = service_of(c);
    bool avoid = setup->scene.pair_count > 0 && m->settings->avoid_obstacles;
    levels->report = report, levels->tick = ++c->state.clocks->tick,
    levels->rows.count = levels->first_row;
    if (avoid) obstacle_rows(&w->survey, m, m->qd, &levels->rows, levels->first_row);
    bool found = false, near_folds = *c->hints.was_near && !in->joint_velocity &&
                                     folds_matter(c, m, m->qd, &found);
    for (int pass = 1, contacts_end = levels->rows.count;; pass++) {
        EACH_BLOCK(k, setup->task_rows) AT(levels->b + k) = AT(w->demand + k);
        for (int k = 0; setup->shortfall >= 0 && k < setup->task_rows; k++)
            levels->J[k * levels->stride + setup->shortfall] = 0;
        report->status = settle_levels(c, in, &s, contacts_end, near_folds, &report->scale);
        if (pass == MOST_PASSES || levels->starved) return;

        bool again = !near_folds && !in->joint_velocity &&
                     (near_folds = folds_matter(c, m, levels->best, &found));
        if (avoid && needs_more_rows(&w->survey, m, levels->best)) {
            levels->rows.count = contacts_end, again = true;
            obstacle_rows(&w->survey, m, levels->best, &levels->rows, levels->first_row);
            contacts_end = levels->rows.count;
        }
        *c->hints.was_near = near_folds;
        if (!again) return;
    }
}

INLINE void start_clocks(controller *c, double elapsed) {
    struct clocks *clocks = c->state.clocks;
    double dt = c->setup.settings.dt;
    c->motion.elapsed = elapsed > 0 ? elapsed : dt;
    c->motion.uneven = clocks->uneven |= fabs(c->motion.elapsed - dt) > 1e-6 * dt;
    c->motion.lag = clocks->lag,
    c->scratch.cascade.solver.span = clip(c->motion.elapsed / dt, SHORTEST_TICK, LONGEST_TICK);
    /* The last tick moved the obstacles on by dt, unless they have been placed since. */
    if (clocks->obstacle_time > 0) clocks->obstacle_time += c->motion.elapsed - dt;
}

/* An endless joint is taken at the turn nearest to where it was, or at first to its goal. */
static void unwrap(controller *c) {
    const controller_setup *setup = &c->setup;
    double *q = c->scratch.q, *last = c->state.position;
    int n = setup->n;
    if (!c->state.clocks->has_position) {
        copy(last, q, n), c->state.clocks->has_position = true;
        for (int i = setup->attractor_count - 1; i >= 0; i--) {
            const double *one = setup->attractors + i * (2 + 2 * n);
            for (int j = 0; j < n; j++)
                if (!one[1] && one[2 + n + j] > 0) last[j] = one[2 + j];
        }
    }
    for (int j = 0; j < n; j++) {
        double away = last[j] - q[j];
        if (setup->limits[j].wraps && fabs(away) > M_PI && fabs(away) < 1e9)
            q[j] += 2 * M_PI * rint(away / (2 * M_PI));
        last[j] = q[j];
    }
}

/* Returns whether a joint is outside its range. */
INLINE bool fill_boxes(controller *c) {
    controller_scratch *w = &c->scratch;
    motion *m = &c->motion;
    m->return_share = 1;
    bool outside = (m->smooth ? fill_steady_box : fill_joint_box)(m, w->lb, w->ub);
    if (outside && c->setup.capped) {
        fill_steady_box(m, w->lb, w->ub);
        m->return_share = return_share(&w->tips, m, w->lb, w->ub);
        (m->smooth ? fill_steady_box : fill_joint_box)(m, w->lb, w->ub);
    }
    if (m->smooth) fill_jerk_box(m, w->lb, w->ub, w->last_lb, w->last_ub);
    if (c->setup.peak >= 0) w->lb[c->setup.peak] = -INFINITY, w->ub[c->setup.peak] = INFINITY;
    return outside;
}

INLINE void guard_best(controller *c, tick_report *report) {
    const motion *m = &c->motion;
    controller_scratch *w = &c->scratch;
    double braking[m->n], *best = w->cascade.best;
    for (int j = 0; j < m->n; j++)
        braking[j] = clip(stopping_command(m, j), w->last_lb[j], w->last_ub[j]);
    double share = guard_command(&w->guard, &w->survey, m, braking, best);
    if (share == 1) return;
    for (int j = 0; j < m->n; j++) best[j] = clip(best[j], w->last_lb[j], w->last_ub[j]);
    report->status = TICK_OBSTACLE, w->cascade.explained = false;
    if (c->setup.shortfall >= 0) report->scale *= share;
}

INLINE void record_command(controller *c, const double *command) {
    double rate = 1 / c->motion.elapsed;
    EACH_BLOCK(j, c->setup.n) {
        lanes qd = only(lane_below(j, c->setup.n), AT(command + j));
        lanes qdd = (qd - AT(c->state.qd + j)) * rate, before = AT(c->state.qdd + j);
        /* Looking ahead along a jolt would feed it back into J. */
        AT(c->state.trend + j) = only(lanes_abs(qdd - before) <= lanes_abs(before), qdd);
        AT(c->state.qdd + j) = qdd, AT(c->state.qd + j) = qd;
    }
    c->state.clocks->obstacle_time += c->setup.settings.dt;
    if (!c->motion.smooth) return;
    double lag = larger(braking_time(&c->motion, c->state.qd),
                        braking_time(&c->motion, c->state.wish.velocity));
    /* The next wish falls as the lag grows, so the two would swing without this mean. */
    c->state.clocks->lag = 0.5 * (c->state.clocks->lag + lag);
}

HOT void controller_tick(controller *c, const tick_input *in, tick_report *report) {
    const controller_setup *setup = &c->setup;
    controller_scratch *w = &c->scratch;
    cascade *levels = &w->cascade;
    const motion *m = &c->motion;
    *report = BLANK_REPORT;
    start_clocks(c, in->elapsed);
    copy_padded(w->q, in->q, m->n);
    if (setup->wraps) unwrap(c);
    if (!c->state.clocks->started && !in->joint_velocity)
        copy(c->state.start, m->q, m->n), c->state.clocks->started = true;

    bool has_pairs = setup->scene.pair_count > 0, cut = false;
    if (in->targets || has_pairs) tree_place(c->model, m->q, &w->now);
    double uncut = look_at_tasks(c, in, m, report, &cut);
    bool outside = fill_boxes(c);
    fill_cost(c, in, m);
    if (has_pairs)
        survey_measure(&w->survey, &w->now, c->state.clocks->obstacle_time),
            survey_report(&w->survey, report);
    find_wish(c, in, report);
    if (m->smooth || setup->capped) shape_command(c, in, report);
    if (cut && !report->status) report->status = TICK_TOOL_SPEED;
    if (setup->shortfall >= 0) report->scale *= uncut;
    if (has_pairs && m->settings->avoid_obstacles) guard_best(c, report);
    if (outside && report->status != TICK_SOLVER_BUDGET) report->status = TICK_RECOVERING;
    record_command(c, levels->best);
    for (int k = 0; setup->shortfall >= 0 && k < setup->task_rows; k++)
        c->state.delivered[k] = dot(levels->J + k * levels->stride, c->state.qd, padded(m->n));
}

static bool extras_valid(controller *c, const tick_input *in) {
    weighting *W = &c->scratch.given_W;
    if (in->W && !(weighting_load(W, in->W) && weighting_convex(W, &(budget){0}))) return false;
    for (int i = 0; i < in->extra_rows; i++)
        if (!(in->h[i] > -INFINITY)) return false;
    return (!in->linear || all_finite(in->linear, c->setup.n)) &&
           all_finite(in->G, in->extra_rows * c->setup.n);
}

HOT bool armqp_controller_step(armqp_controller *c, const tick_input *in, double *command,
                               tick_report *report) {
    int n = c->setup.n, count = c->setup.task_count;
    if (!all_finite(in->q, n) || (in->twists && !all_finite(in->twists, 6 * count))) return false;
    for (int i = 0; in->targets && i < count; i++)
        if (!is_rigid(in->targets + 16 * i)) return false;
    if ((in->W || in->linear || in->extra_rows) && !extras_valid(c, in)) return false;
    controller_tick(c, in, report);
    for (int j = 0; j < n; j++) command[j] = c->state.qd[j];
    for (const task_now *now = c->scratch.tasks; now < c->scratch.tasks + count; now++)
        command[n++] = now->position_error, command[n++] = now->orientation_error;
    return true;
}

void armqp_controller_stop(armqp_controller *c, double elapsed, double *command,
                           tick_report *report) {
    const motion *m = &c->motion;
    double braking[padded(m->n)];
    start_clocks(c, elapsed);
    *report = BLANK_REPORT, report->status = TICK_STOPPING, report->scale = 0;
    for (int j = 0; j < padded(m->n); j++) braking[j] = j < m->n ? stopping_command(m, j) : 0;
    record_command(c, braking);
    clear(c->state.delivered, c->setup.task_rows);
    clear(c->state.wish.velocity, m->n), clear(c->state.wish.rate, m->n);
    /* The joints move on unseen, maybe by more than half a turn. */
    for (int j = 0; j < m->n; j++) c->state.position[j] += braking[j] * m->elapsed;
    copy(command, braking, m->n), clear(command + m->n, 2 * c->setup.task_count);
}
