/* The simulation's tick: reference, controller, plant and one row of the log. */
#include "sim/reference.h"

/* A task without a link has the first tool's place in the log, and one that is off has no error. */
INLINE void record_task(controller *c, const task *t, const double *q, const double *truth,
                        double *row) {
    const posture *at = &c->contacts.now.at;
    const tip *tool = c->caps.each;
    lanes place = t->chain        ? chain_tip(t->chain, at).origin
                  : c->caps.tools ? placed_point(at->bodies + tool->body, tool->point)
                                  : (lanes){0};
    for (int i = 0; i < 3; i++)
        row[i] = place[i], row[3 + i] = t->chain ? truth[4 * i + 3] : place[i];
    row[6] = row[7] = 0;
    if (!t->info.enabled) return;
    t->measure(t, &c->motion, q, at, truth);
    row[6] = t->errors->position, row[7] = t->errors->orientation;
    for (int k = 0; t->input == MATRIX_INPUT && k < t->rows; k++)
        row[6] = hypot(row[6], row_error(t, c->motion.n, truth, k, q));
}

/* The log holds the truth, which under noise is not what the controller sees. */
INLINE void record_truth(controller *c, const plant *arm, const double *truth, double *row) {
    double dt = c->motion.settings->dt;
    row[LOG_PATH_TICK] = arm->clock, row[LOG_ELAPSED] = arm->elapsed > 0 ? arm->elapsed : dt;
    tree_place(c->model, arm->q, &c->contacts.now.at);
    armqp_report seen = {.closest = {-1, -1}, .clearance = INFINITY};
    if (c->scene.pair_count) {
        cache_move(&c->contacts.now, arm->q, obstacle_time(&c->contacts, row[LOG_ELAPSED]));
        cache_report(&c->contacts.now, &seen);
    }
    row[LOG_CLEARANCE] = seen.clearance;
    row[LOG_CLOSEST] = seen.closest[0], row[LOG_CLOSEST + 1] = seen.closest[1];
    copy(row + LOG_JOINTS, arm->q, c->motion.n);
    row += LOG_JOINTS + 2 * c->motion.n;
    for (int k = 0; k < c->tasks.count; k++, row += LOG_PER_TASK) {
        record_task(c, c->tasks.all[k], arm->q, truth, row);
        truth += sample_size(c->tasks.all[k]);
    }
}

INLINE void record_command(controller *c, const armqp_report *report, double *row) {
    row[LOG_SOLVE_US] = 1e6 * report->solve_seconds;
    row[LOG_ITERATIONS] = (double)report->iterations;
    row[LOG_SCALINGS] = (double)report->scalings;
    row[LOG_FACE_SOLVES] = (double)report->face_solves;
    row[LOG_STATUS] = report->status;
    row[LOG_SCALE] = report->scale;
    if (!c->tasks.placed) tree_place(c->model, c->motion.halfway, &c->contacts.midpoint.at);
    tool_speeds(&c->caps, c->motion.qd, row + LOG_TOOL_SPEED);
    write_velocity(c, row + LOG_JOINTS + c->motion.n);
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
    int per_row = LOG_JOINTS + (2 + c->drive.position) * n + LOG_PER_TASK * tasks;
    int base_column = per_row;
    per_row += c->base ? BASE_JOINTS : 0;
    int64_t done = 0;
    c->law.cascade.timed = true;
    for (; done < ticks && arm->clock <= path->end; done++) {
        if (arm->clock + 4 > (double)(path->first + path->count)) break;
        double *row = log + done * per_row;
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
        row[LOG_STEP_US] = 1e6 * (seconds_now() - start);

        record_command(c, &report, row);
        arm->elapsed = lengths ? lengths[done] : dt;
        if (c->drive.position) copy(row + base_column - n, c->drive.set_point, n);
        armqp_controller_base_twist(c, row + base_column);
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
