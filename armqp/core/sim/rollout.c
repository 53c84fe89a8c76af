/* The simulation's tick: reference, controller, plant and one row of the log. */
#include "sim/sim.h"

/* A task without a link has the first tool's place in the log, and one that is off has no error. */
INLINE void record_task(controller *c, const task *t, const double *q, const double *truth,
                        armqp_log_task *log) {
    const posture *at = &c->contacts.now.at;
    const tip *tool = c->caps.each;
    lanes place = t->chain        ? chain_tip(t->chain, at).origin
                  : c->caps.tools ? placed_point(at->bodies + tool->body, tool->point)
                                  : (lanes){0};
    for (int i = 0; i < 3; i++)
        log->tip[i] = place[i], log->reference[i] = t->chain ? truth[4 * i + 3] : place[i];
    log->position_error = log->orientation_error = 0;
    if (!t->info.enabled) return;
    t->kind->measure(t, &c->motion, q, at, truth);
    log->position_error = t->errors->position, log->orientation_error = t->errors->orientation;
    for (int k = 0; t->input == MATRIX_INPUT && k < t->rows; k++)
        log->position_error = hypot(log->position_error, row_error(t, c->motion.n, truth, k, q));
}

/* The parts of one row of the log, as tables.h orders them. */
typedef struct {
    armqp_log_tick *tick;
    double *q, *qd;
    armqp_log_task *tasks;
    double *set_point, *base_twist, *end;
} log_row;

INLINE log_row row_at(const controller *c, double *start) {
    log_row row = {.tick = (armqp_log_tick *)start};
    row.q = (double *)(row.tick + 1);
    row.qd = row.q + c->motion.n;
    row.tasks = (armqp_log_task *)(row.qd + c->motion.n);
    row.set_point = (double *)(row.tasks + c->tasks.count);
    row.base_twist = row.set_point + c->drive.position * c->motion.n;
    row.end = row.base_twist + c->motion.base_joints;
    return row;
}

/* The log holds the truth, which under noise is not what the controller sees. */
INLINE void record_truth(controller *c, const plant *arm, const double *truth, log_row row) {
    armqp_report seen = {.closest = {-1, -1}, .clearance = INFINITY};
    row.tick->path_tick = arm->clock;
    row.tick->elapsed = arm->elapsed > 0 ? arm->elapsed : c->motion.settings->dt;
    tree_place(c->model, arm->q, &c->contacts.now.at);
    if (c->scene.pair_count) {
        cache_move(&c->contacts.now, arm->q, obstacle_time(&c->contacts, row.tick->elapsed));
        cache_report(&c->contacts.now, &seen);
    }
    row.tick->clearance = seen.clearance;
    row.tick->closest[0] = seen.closest[0], row.tick->closest[1] = seen.closest[1];
    copy(row.q, arm->q, c->motion.n);
    for (int k = 0; k < c->tasks.count; k++) {
        record_task(c, c->tasks.all[k], arm->q, truth, row.tasks + k);
        truth += sample_size(c->tasks.all[k]);
    }
}

INLINE void record_command(controller *c, const armqp_report *report, log_row row) {
    double speeds[2];
    row.tick->solve_us = 1e6 * report->solve_seconds;
    row.tick->iterations = (double)report->iterations;
    row.tick->scalings = (double)report->scalings;
    row.tick->face_solves = (double)report->face_solves;
    row.tick->status = report->status;
    row.tick->scale = report->scale;
    if (!c->tasks.placed) tree_place(c->model, c->motion.halfway, &c->contacts.midpoint.at);
    tool_speeds(&c->caps, c->motion.qd, speeds);
    row.tick->tool_speed = speeds[0], row.tick->tool_spin = speeds[1];
    write_velocity(c, row.qd);
    if (c->drive.position) copy(row.set_point, c->drive.set_point, c->motion.n);
    armqp_controller_base_twist(c, row.base_twist);
}

HOT int64_t armqp_rollout(controller *c, plant *arm, const reference *path,
                          const armqp_input *extras, const double *noise, const double *lengths,
                          double *log, int64_t ticks) {
    int n = c->motion.n, tasks = c->tasks.count, mode = FOLLOW_PATH;
    for (int k = 0; k < tasks; k++) mode = path->modes[k] > mode ? path->modes[k] : mode;
    const armqp_task_info *last = &c->tasks.all[tasks - 1]->info;
    double dt = c->motion.settings->dt, measured[n], joint_velocity[n], truth[armqp_sample_size(c)];
    double targets[last->first_target + last->target_size + 1];
    double twists[last->first_twist + last->twist_size];
    int64_t done = 0;
    c->law.cascade.timed = true;
    for (; done < ticks && arm->clock <= path->end; done++) {
        if (arm->clock + 4 > (double)(path->first + path->count)) break;
        log_row row = row_at(c, log);
        log = row.end;
        read_encoders(c, arm, noise ? noise + done * n : NULL, measured);
        armqp_input in = *extras;
        in.q = measured, in.elapsed = arm->elapsed;
        const double *q = steered_posture(&c->drive, measured);
        if (mode == FOLLOW_JOINTS) {
            follow_joints(c, arm, path, q, joint_velocity, truth);
            in.joint_velocity = joint_velocity;
        } else {
            aim_at_reference(c, arm, path, q, targets, twists, truth);
            in.tool_frame = mode == FOLLOW_TOOL_TWIST, in.twists = twists;
            in.targets = mode <= FOLLOW_TARGETS ? targets : NULL;
        }
        record_truth(c, arm, truth, row);

        armqp_report report;
        double start = seconds_now();
        controller_tick(c, &in, &report);
        row.tick->step_us = 1e6 * (seconds_now() - start);

        record_command(c, &report, row);
        arm->elapsed = lengths ? lengths[done] : dt;
        move_plant(c, arm);
        const levels *on = &c->tasks.levels;
        bool slows = true;
        for (task **t = on->tasks; t < on->tasks + on->task_count; t++)
            slows &= (*t)->level > 0 || path->modes[(*t)->index] == FOLLOW_PATH;
        arm->scale = slows ? report.scale : 1;
        /* Servos trail by a time. While the clock is slowed, that is less of the path. */
        if (path->early > 0)
            arm->lost += (path->early * (1 - arm->scale) - arm->lost) * -expm1(-1 / path->early);
        double advanced = arm->clock + arm->scale * (arm->elapsed / dt);
        arm->clock = arm->clock < path->end ? smaller(advanced, path->end) : INFINITY;
    }
    c->law.cascade.timed = false;
    return done;
}
