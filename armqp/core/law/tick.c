/* One control tick. controller_tick shows the whole flow; the rest feeds it and keeps the books. */
#include "law/controller.h"

static const armqp_report BLANK_REPORT = {.closest = {-1, -1}, .scale = 1, .clearance = INFINITY};

/* A heavy base feels little of the tasks' curvature, so its slow stop counts as little. */
INLINE double felt_braking_time(const controller *c, const double *qd) {
    const motion *m = &c->motion;
    if (!m->base_joints || !m->acceleration_limited) return braking_time(m, qd);
    double felt[m->stride];
    copy(felt, qd, m->stride);
    for (int j = 0; j < m->base_joints; j++) felt[j] *= c->scratch.felt[j];
    return braking_time(m, felt);
}

INLINE void start_clocks(controller *c, double elapsed) {
    struct clocks *clocks = c->state.clocks;
    motion *m = &c->motion;
    double dt = c->setup.settings.dt;
    m->elapsed = elapsed > 0 ? clip(elapsed, 1e-9, 1e9) : dt;
    m->uneven = clocks->uneven |= elapsed > 0;
    m->lag = clocks->lag;
    c->scratch.cascade.solver.span = clip(m->elapsed / dt, SHORTEST_TICK, LONGEST_TICK);
    /* The last tick moved the obstacles on by dt, unless they have been placed since. */
    if (clocks->obstacle_time > 0) clocks->obstacle_time += m->elapsed - dt;
}

/* Where a base's guide pulls against its task, the command is the small difference of the two.
 * Both depend on the last command, and would flip it on every tick. So they see that smoothed. */
INLINE void smooth_pace(controller *c) {
    struct clocks *clocks = c->state.clocks;
    motion *m = &c->motion;
    double share = smoothing_share(c);
    double speed = sqrt(m->qd[BASE_X] * m->qd[BASE_X] + m->qd[BASE_Y] * m->qd[BASE_Y]);
    m->base_speed = clocks->base_speed += share * (speed - clocks->base_speed);
    clocks->stopping_time += share * (felt_braking_time(c, m->qd) - clocks->stopping_time);
    m->stopping_time = clocks->stopping_time;
}

/* An endless joint is taken at the turn nearest to where it was, or at first to its goal. */
static void unwrap(controller *c) {
    double *q = c->motion.q, *last = c->state.position;
    int n = c->setup.n;
    if (!c->state.clocks->has_position) {
        copy(last, q, n);
        for (int i = c->setup.attractor_count - 1; i >= 0; i--) {
            const double *one = c->setup.attractors + i * (2 + 2 * n);
            for (int j = 0; j < n; j++)
                if (!one[1] && one[2 + n + j] > 0) last[j] = one[2 + j];
        }
    }
    for (int j = 0; j < n; j++) {
        double away = last[j] - q[j];
        if (c->motion.limits[j].wraps && fabs(away) > M_PI && fabs(away) < 1e9)
            q[j] += 2 * M_PI * rint(away / (2 * M_PI));
        last[j] = q[j];
    }
    c->state.clocks->has_position = true;
}

INLINE void fill_cost(controller *c, const armqp_input *in) {
    const controller_setup *setup = &c->setup;
    const motion *m = &c->motion;
    cost *goal = &c->scratch.cost;
    EACH_BLOCK(j, goal->variables) AT(goal->linear + j) = (lanes){0};
    goal->rate = 0;
    goal->plain = goal->is_vector && !in->linear && setup->peak < 0;
    if (in->joint_velocity) return pull_toward_velocity(goal, m->n, in->joint_velocity);
    for (int j = 0; in->linear && j < m->n; j++)
        goal->linear[j] = clip(in->linear[j], -LARGEST_PULL, LARGEST_PULL);
    if (setup->attractor_count)
        pull_toward_goals(goal, m, setup->attractors, setup->attractor_count, c->state.start);
    for (int i = 0; m->settings->manipulability_gain > 0 && i < setup->task_count; i++)
        if (setup->all[i].task.info.enabled && setup->all[i].task.info.kind == ARMQP_FRAME_TASK)
            pull_from_singularities(goal, m, &setup->all[i].frame, c->scratch.rows.curvature);
    /* The levels aim at the guide too, so it alone calls for no QP of the objectives. */
    bool plain = goal->plain;
    if (setup->leader) pull_toward_velocity(goal, m->n, c->scratch.guide);
    goal->plain = plain;
}

/* Where the joints are expected to be in the middle of the tick. */
INLINE void look_ahead(controller *c) {
    motion *m = &c->motion;
    controller_scratch *w = &c->scratch;
    double dt = m->settings->dt;
    EACH_BLOCK(j, m->n)
        AT(w->half_step + j) = 0.5 * dt * (AT(m->qd + j) + dt * AT(c->state.trend + j));
    stepped(m, w->half_step, w->halfway);
    if (!m->differential) return;
    m->heading[0] = cos(w->halfway[BASE_YAW]);
    m->heading[1] = sin(w->halfway[BASE_YAW]);
}

INLINE void weigh(controller *c, const armqp_input *in) {
    const controller_setup *setup = &c->setup;
    controller_scratch *w = &c->scratch;
    const double *W = in->W ? in->W : setup->W;
    bool dense = in->W || setup->dense_W, turns = dense && c->motion.differential;
    if (turns) W = weighting_in_base_axes(c, W);
    if (w->cost_is_own && !in->W) return;
    set_weighting(&w->cost, &c->motion, W, dense, setup->peak);
    w->cost_is_own = !in->W && !turns;
    w->lightness = 0;
    for (int j = 0; j < c->motion.base_joints; j++)
        w->felt[j] = w->cost.lightest * pow(w->cost.scale[j] * c->motion.per_unit[j], 2);
}

/* Only the ideal command waits for joints that trail. The tick's box stays that of the limits, so
 * that the stop check has the last word. Returns whether one does trail. */
static bool wait_for_servos(controller *c, const double *measured, double *ideal) {
    const motion *m = &c->motion;
    controller_scratch *w = &c->scratch;
    if (!m->acceleration_limited) {
        copy(w->lb, w->steady_lb, m->n);
        copy(w->ub, w->steady_ub, m->n);
    }
    if (watch_servos(&c->state.set_point, m, measured) == FOLLOWING) return false;
    bound_lead(&c->state.set_point, m, measured, w->steady_lb, w->steady_ub);
    if (c->setup.capped) cap_return(&w->tips, w->steady_lb, w->steady_ub);
    wait_together(m, w->steady_lb, w->steady_ub, ideal);
    /* A joint that is led back may need the others to make room. */
    cascade_begin(&w->cascade, w->steady_lb, w->steady_ub, ideal, w->cascade.objective_rows);
    settle_limits(c);
    return true;
}

/* The law steers the set-point, but the caller is told how far off the arm itself is. */
static void measure_errors(controller *c, const armqp_input *in) {
    tree_place(c->model, in->q, &c->scratch.query.at);
    for (const task **t = c->setup.tasks; t < c->setup.tasks + c->setup.active; t++)
        (*t)->measure(*t, &c->motion, in->q, &c->scratch.query.at, target_of(*t, in));
}

/* After a change of tasks, or at the start: what the motion so far gives the rows. */
static void recall_rows(controller *c) {
    const motion *m = &c->motion;
    multiply(c->state.delivered, c->scratch.rows.J, c->setup.task_rows, m->stride, m->qd,
             m->stride);
    c->state.clocks->knows_rows = true;
    c->state.clocks->has_delivered = false;
}

/* What the command gives the task rows. */
INLINE void record_rows(controller *c, const double *command) {
    const motion *m = &c->motion;
    const double *J = c->scratch.rows.J;
    for (int k = 0; c->setup.shortfall >= 0 && k < c->setup.task_rows; k++) {
        const double *row = J + k * m->stride;
        double before =
            c->state.clocks->has_delivered ? c->state.delivered[k] : dot(row, m->qd, m->stride);
        c->state.delivered_rate[k] = (dot(row, command, m->stride) - before) / m->elapsed;
        c->state.ideal_rows[k] = dot(row, c->scratch.ideal, m->stride);
    }
    multiply(c->state.delivered, J, c->setup.task_rows, m->stride, command, m->stride);
    c->state.clocks->has_delivered = true;
}

static void move_set_point(controller *c, const double *command) {
    double velocity[c->setup.n];
    copy(velocity, command, c->setup.n);
    if (c->motion.differential) world_velocity(c, velocity);
    set_point_advance(&c->state.set_point, &c->motion, velocity);
}

INLINE void record_command(controller *c, const double *command, const double *ideal) {
    double rate = 1 / c->motion.elapsed;
    EACH_BLOCK(j, c->setup.n) {
        lanes qdd = (AT(command + j) - AT(c->state.qd + j)) * rate, before = AT(c->state.qdd + j);
        /* Looking ahead along a jolt or a swing would feed it back into J. So the lesser of the two
         * counts, and half of a swing is taken back, which leaves its mean velocity. */
        lanes lesser = lanes_max(lanes_min(before, lanes_abs(qdd)), -lanes_abs(qdd));
        AT(c->state.trend + j) = choose(qdd * before < 0, 0.5 * lesser, lesser);
        AT(c->state.qdd + j) = qdd;
        AT(c->state.qd + j) = AT(command + j);
        AT(c->state.ideal + j) = AT(ideal + j);
    }
    c->state.clocks->obstacle_time += c->setup.settings.dt;
    if (c->setup.position_drive) move_set_point(c, command);
    if (!c->motion.acceleration_limited) return;
    double gap[c->motion.stride], *lag = &c->state.clocks->lag;
    EACH_BLOCK(j, c->setup.n) AT(gap + j) = AT(ideal + j) - AT(command + j);
    *lag += (felt_braking_time(c, gap) / BRAKING - *lag) * c->motion.elapsed /
            (c->setup.settings.limit_time + c->motion.elapsed);
    if (*lag < HELD * c->motion.elapsed) *lag = 0;
}

/* The quick way to a status, which most ticks take. */
INLINE bool is_plainly_ok(const controller *c) {
    const controller_scratch *w = &c->scratch;
    lane_bits missed = {0};
    EACH_BLOCK(k, c->setup.task_rows) {
        lanes miss = (AT(w->demand + k) - AT(c->state.delivered + k)) * AT(c->setup.per_unit + k);
        missed |= (double)c->setup.task_rows * lanes_abs(miss) > w->cascade.slight;
    }
    bool cut = false;
    for (int i = 0; i < c->setup.level_count; i++) cut |= w->causes[i].of_demand;
    return !any_lane(missed) && !cut && !w->input->extra_rows;
}

HOT void controller_tick(controller *c, const armqp_input *in, armqp_report *report) {
    const controller_setup *setup = &c->setup;
    const motion *m = &c->motion;
    controller_scratch *w = &c->scratch;
    cascade *levels = &w->cascade;
    struct clocks *clocks = c->state.clocks;
    double *command = levels->best;
    *report = BLANK_REPORT;
    levels->report = report;
    levels->tick = ++clocks->tick;
    levels->starved = levels->explained = false;
    start_clocks(c, in->elapsed);
    copy_padded(m->q, commanded_posture(c, in->q), m->n);
    if (setup->base && setup->position_drive) lead_base(&c->state.set_point, m);
    if (setup->base) note_yaw(c, m->q[BASE_YAW], in->elapsed);
    if (setup->wraps) unwrap(c);
    if (!clocks->started && !in->joint_velocity) {
        copy(c->state.start, m->q, m->n);
        clocks->started = true;
    }
    look_ahead(c);
    if (m->differential) in = in_base_axes(c, in);
    w->input = w->rows.input = in;
    weigh(c, in);
    if (setup->base)
        smooth_pace(c);
    else
        c->motion.stopping_time = braking_time(m, m->qd);

    /* The joints' limits, the tasks, the objectives and the shapes, as they stand. */
    bool outside = fill_steady_box(m, w->steady_lb, w->steady_ub);
    if (setup->placed) tree_place(c->model, m->q, &w->contacts.now.at);
    look_at_tasks(c);
    if (!clocks->knows_rows) recall_rows(c);
    fill_cost(c, in);
    if (setup->scene.pair_count) {
        cache_move(&w->contacts.now, m->q, clocks->obstacle_time);
        cache_report(&w->contacts.now, report);
    }
    if (outside && setup->capped) cap_return(&w->tips, w->steady_lb, w->steady_ub);
    if (m->acceleration_limited) fill_tick_box(m, w->steady_lb, w->steady_ub, w->lb, w->ub);
    if (setup->base && !in->joint_velocity) hold_idle_base(c);

    /* The two passes, and the two last resorts. */
    int level_count = in->joint_velocity ? 0 : setup->level_count;
    armqp_tick_status status = find_ideal(c, level_count);
    bool blocked = setup->position_drive && wait_for_servos(c, in->q, command);
    EACH_BLOCK(j, m->stride)
        AT(w->ideal + j) = AT(command + j) = only(lane_below(j, m->n), AT(command + j));
    if (m->acceleration_limited) {
        status = follow_ideal(c, level_count, status);
        EACH_BLOCK(j, m->stride) AT(command + j) = only(lane_below(j, m->n), AT(command + j));
    }
    if (setup->position_drive && (shorten_late_step(c, command) || blocked))
        levels->explained = false;
    if (setup->capped && keep_caps(c, command)) {
        status = ARMQP_TICK_TOOL_SPEED;
        levels->explained = false;
    }
    if (setup->avoids && check_stop(c, command)) {
        status = ARMQP_TICK_OBSTACLE;
        levels->explained = false;
    }

    if (m->differential) command[BASE_Y] = 0; /* the solver may leave a speck there */
    if (m->differential) record_stall(c);
    record_rows(c, command);
    report->status = blocked                      ? ARMQP_TICK_BLOCKED
                     : levels->starved            ? ARMQP_TICK_SOLVER_BUDGET
                     : outside                    ? ARMQP_TICK_RECOVERING
                     : status || is_plainly_ok(c) ? status
                                                  : command_status(c);
    if (setup->shortfall >= 0 && !in->joint_velocity && report->status)
        report->scale = delivered_share(c);
    if (setup->position_drive && in->targets) measure_errors(c, in);
    for (const task **t = setup->tasks; t < setup->tasks + setup->active; t++) {
        report->position_error = larger((*t)->errors->position, report->position_error);
        report->orientation_error = larger((*t)->errors->orientation, report->orientation_error);
    }
    record_command(c, command, w->ideal);
}

void controller_brake(controller *c, double elapsed, armqp_report *report) {
    const motion *m = &c->motion;
    double *braking = c->scratch.cascade.best;
    start_clocks(c, elapsed);
    if (c->setup.base) smooth_pace(c);
    *report = BLANK_REPORT, report->status = ARMQP_TICK_STOPPING, report->scale = 0;
    for (int j = 0; j < m->n; j++) {
        c->scratch.lb[j] = c->scratch.ub[j] = braking[j] = stopping_command(m, j);
        /* The joints move on unseen, maybe by more than half a turn. */
        c->state.position[j] += braking[j] * m->elapsed;
    }
    for (int i = 0; i < c->setup.task_count; i++) *c->setup.all[i].task.errors = (task_errors){0};
    record_command(c, braking, braking);
    c->scratch.cascade.explained = c->state.clocks->has_delivered = false;
}
