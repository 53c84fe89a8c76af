/* One control tick. settle_levels is the control law; the rest feeds it and keeps the books. */
#include "control/caller_rows.h"
#include "control/controller.h"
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

/* The tasks' rows and errors. J is taken where the joints are expected halfway through the tick. */
INLINE void look_at_tasks(controller *c, const tick_input *in, const motion *m,
                          tick_report *report) {
    controller_scratch *w = &c->scratch;
    int stride = w->cascade.stride;
    double dt = m->settings->dt, halfway[stride];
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
    }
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

INLINE void find_command(controller *c, const tick_input *in, const motion *m, bool avoid,
                         tick_report *report) {
    const controller_setup *setup = &c->setup;
    controller_scratch *w = &c->scratch;
    cascade *levels = &w->cascade;
    service s = {levels,          m,         &w->cost,           setup->tasks,
                 w->tasks,        &w->reach, setup->task_count,  setup->weight,
                 setup->per_unit, w->demand, c->state.delivered, setup->shortfall,
                 STAGE_OBJECTIVES};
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

INLINE void record_command(controller *c, const double *command) {
    double rate = 1 / c->setup.settings.dt;
    EACH_BLOCK(j, c->setup.n) {
        lanes qd = only(lane_below(j, c->setup.n), AT(command + j));
        lanes qdd = (qd - AT(c->state.qd + j)) * rate, before = AT(c->state.qdd + j);
        /* Looking ahead along a jolt would feed it back into J. */
        AT(c->state.trend + j) = only(lanes_abs(qdd - before) <= lanes_abs(before), qdd);
        AT(c->state.qdd + j) = qdd, AT(c->state.qd + j) = qd;
    }
    c->state.clocks->obstacle_time += c->setup.settings.dt;
}

HOT void controller_tick(controller *c, const tick_input *in, tick_report *report) {
    const controller_setup *setup = &c->setup;
    controller_scratch *w = &c->scratch;
    cascade *levels = &w->cascade;
    const motion *m = &c->motion;
    *report = BLANK_REPORT;
    copy_padded(w->q, in->q, m->n);
    if (!c->state.clocks->started && !in->joint_velocity)
        copy(c->state.start, m->q, m->n), c->state.clocks->started = true;

    bool outside = fill_joint_box(m, w->lb, w->ub), has_pairs = setup->scene.pair_count > 0;
    if (setup->peak >= 0) w->lb[setup->peak] = -INFINITY, w->ub[setup->peak] = INFINITY;
    if (in->targets || has_pairs) tree_place(c->model, m->q, &w->now);
    look_at_tasks(c, in, m, report);
    fill_cost(c, in, m);
    if (has_pairs)
        survey_measure(&w->survey, &w->now, c->state.clocks->obstacle_time),
            survey_report(&w->survey, report);
    bool avoid = has_pairs && m->settings->avoid_obstacles;
    find_command(c, in, m, avoid, report);

    if (avoid) {
        double braking[m->n];
        for (int j = 0; j < m->n; j++)
            braking[j] = clip(stopping_command(m, j), w->lb[j], w->ub[j]);
        double share = guard_command(&w->guard, &w->survey, m, braking, levels->best);
        if (share < 1) {
            for (int j = 0; j < m->n; j++)
                levels->best[j] = clip(levels->best[j], w->lb[j], w->ub[j]);
            report->status = TICK_OBSTACLE, levels->explained = false;
            if (setup->shortfall >= 0) report->scale *= share;
        }
    }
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

void armqp_controller_stop(armqp_controller *c, double *command, tick_report *report) {
    const motion *m = &c->motion;
    double braking[padded(m->n)];
    *report = BLANK_REPORT, report->status = TICK_STOPPING, report->scale = 0;
    for (int j = 0; j < padded(m->n); j++) braking[j] = j < m->n ? stopping_command(m, j) : 0;
    record_command(c, braking);
    clear(c->state.delivered, c->setup.task_rows);
    copy(command, braking, m->n), clear(command + m->n, 2 * c->setup.task_count);
}
