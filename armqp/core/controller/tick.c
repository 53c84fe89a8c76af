/* One control tick. controller_tick shows the whole flow. */
#include "controller/controller.h"
#include "drives/waiting.h"
#include "model/history.h"
#include "tasks/jog.h"

static const armqp_report BLANK_REPORT = {.closest = {-1, -1}, .scale = 1, .clearance = INFINITY};

INLINE void advance_clocks(controller *c, double elapsed, armqp_report *report) {
    *report = BLANK_REPORT;
    motion_begin(&c->motion, elapsed);
    *c->contacts.time = obstacle_time(&c->contacts, c->motion.elapsed);
}

INLINE void choose_weighting(controller *c, const armqp_input *in) {
    if (c->has_own_W && !in->W) return;
    const double *W = in->W ? in->W : c->setup->given.W;
    bool dense = in->W || c->setup->given.dense_W, turns = dense && c->motion.differential;
    set_weighting(&c->cost, &c->motion, turns ? weighting_in_base_axes(c->base, W) : W, dense);
    c->has_own_W = !in->W && !turns;
    if (c->base) base_weigh(c->base);
}

INLINE void place_bodies(controller *c, const double *measured, armqp_report *report) {
    if (c->tasks.placed) tree_place(c->model, c->motion.q, &c->contacts.now.at);
    if (!c->scene.pair_count) return;
    cache_move(&c->contacts.now, c->motion.q, *c->contacts.time);
    cache_report(&c->contacts.now, report);
    place_arm(&c->trailing, measured, report);
}

/* Slows the ideal command for a position drive's joints that trail. Returns whether one does. */
static bool wait_for_servos(controller *c, const double *measured) {
    if (!bound_lead(&c->drive, measured, &c->box)) return false;
    if (c->caps.source.on) cap_return(&c->caps, &c->box);
    wait_for_blocked(&c->motion, c->law.level_count ? &c->tasks.levels : NULL, &c->cost, &c->box,
                     c->law.command);
    refit_ideal(&c->law); /* a joint that is led back may need the others to make way */
    return true;
}

/* Without acceleration limits the command can leap, and J was then taken at the wrong place. What
 * ranks lower would push the levels above it off their paths. */
INLINE void correct_midpoint(controller *c) {
    law *law = &c->law;
    if (c->motion.acceleration_limited || !levels_at_stake(law)) return;
    if (!motion_correct(&c->motion, law->command, LEAST_MARGIN)) return;
    const levels *all = &c->tasks.levels;
    double velocities[all->rows + 4];
    multiply(velocities, all->J, all->rows, c->motion.stride, law->command, c->motion.stride);
    evaluate_tasks(&c->tasks, c->motion.halfway);
    restore_velocities(law, velocities);
}

INLINE void report_tasks(controller *c, const armqp_input *in, armqp_report *report) {
    const levels *on = &c->tasks.levels;
    if (c->cost.shortfall >= 0 && !in->joint_velocity && report->status)
        report->scale = delivered_share(&c->law);
    /* The law steers a set-point, but the caller is told how far off the arm itself is. */
    bool measures = c->drive.position && in->targets;
    posture *arm = c->scene.pair_count ? &c->trailing.arm->at : &c->query.at;
    if (measures && !c->scene.pair_count) tree_place(c->model, in->q, arm);
    for (task **t = on->tasks; t < on->tasks + on->task_count; t++) {
        if (measures) (*t)->kind->measure(*t, &c->motion, in->q, arm, target_of(*t, in));
        report->position_error = larger((*t)->errors->position, report->position_error);
        report->orientation_error = larger((*t)->errors->orientation, report->orientation_error);
    }
}

INLINE void send_command(controller *c, const double *ideal) {
    motion_record(&c->motion, c->law.command, ideal);
    *c->contacts.time += c->motion.settings->dt;
    if (!c->drive.position) return;
    double velocity[c->motion.n];
    write_velocity(c, velocity);
    advance_set_point(&c->drive, velocity);
}

HOT void controller_tick(controller *c, const armqp_input *in, armqp_report *report) {
    motion *m = &c->motion;
    mobile_base *base = c->base;
    law *law = &c->law;

    /* Where the robot is, and where it will be in the middle of the tick. */
    m->state->tick++;
    advance_clocks(c, in->elapsed, report);
    drive_begin(&c->drive, in->q);
    if (base) base_note_yaw(base, m->q[BASE_YAW], in->elapsed);
    track_posture(&c->objectives, m, in);
    motion_predict(m);
    c->tasks.rows.input = in = base ? input_in_base_axes(base, in) : in;
    choose_weighting(c, in);
    m->stopping_time = weighted_braking_time(m, m->qd);
    bool outside = fill_steady_box(m, &c->box);
    place_bodies(c, in->q, report);

    /* The levels and the cost. */
    evaluate_tasks(&c->tasks, m->halfway);
    if (base) base_plan(base);
    form_demand(&c->tasks, &c->cost);
    bool jogs = !in->targets && !in->joint_velocity;
    if (jogs) steer_jog(&c->tasks);
    if (c->caps.source.on) cap_demand(&c->caps, &c->tasks.levels);
    if (c->cost.shortfall >= 0) find_unreachable(&c->tasks, &c->cost);
    if (base) base_guide(base, *law->next_damping);
    fill_cost(&c->objectives, &c->cost, &c->tasks);

    /* The box, and the caller's rows. */
    if (outside && c->caps.source.on) cap_return(&c->caps, &c->box);
    if (m->acceleration_limited) fill_tick_box(m, &c->box);
    if (base) base_park(base);
    take_constraints(&c->constraints, in);

    /* The law. */
    find_ideal(law, !in->joint_velocity, report);
    bool blocked = c->drive.position && wait_for_servos(c, in->q);
    follow_ideal(law);
    if (!blocked) correct_midpoint(c);
    bool shortened = c->drive.position && shorten_late_step(m, &c->box, law->command);
    verify_command(law, blocked || shortened);

    /* The report, and the state for the next tick. */
    if (base) base_record(base, law->command);
    report->status = law_finish(law);
    if (outside && !law->cascade.starved) report->status = ARMQP_TICK_RECOVERING;
    if (blocked) report->status = ARMQP_TICK_BLOCKED;
    report_tasks(c, in, report);
    if (jogs) record_jog(&c->tasks, law->ideal);
    send_command(c, law->ideal);
}

void controller_brake(controller *c, const double *measured, double elapsed, armqp_report *report) {
    motion *m = &c->motion;
    double *braking = c->law.command;
    advance_clocks(c, elapsed, report);
    drive_observe(&c->drive, measured);
    report->status = ARMQP_TICK_STOPPING, report->scale = 0;
    for (int j = 0; j < m->n; j++) {
        c->box.lb[j] = c->box.ub[j] = braking[j] = stopping_command(m, j);
        /* The joints move on unseen, maybe by more than half a turn. */
        c->objectives.position[j] += braking[j] * m->elapsed;
    }
    for (int i = 0; i < c->tasks.count; i++) *c->tasks.all[i]->errors = (task_errors){0};
    send_command(c, braking);
    law_skip(&c->law);
}
