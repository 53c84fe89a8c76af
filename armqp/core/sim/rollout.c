/* The simulation's tick: reference, controller, plant and one row of the log. */
#include "sim/plant.h"

typedef armqp_reference reference;

/* The parabola through three samples; exact on a whole tick. */
INLINE frame pose_at(const reference *path, int task, int tasks, double clock) {
    int64_t k = (int64_t)clock - path->first;
    double t = clock - (double)(k + path->first), T[12];
    const double *sample = path->samples + 16 * (k * tasks + task);
    EACH_BLOCK(i, 12) {
        lanes a = AT(sample + i), b = AT(sample + 16 * tasks + i), c = AT(sample + 32 * tasks + i);
        AT(T + i) = a + t * ((b - a) + 0.5 * (t - 1) * (c - 2 * b + a));
    }
    return frame_from(T);
}

/* The mean twist over the stretch of path that this tick is expected to cover. */
INLINE void twist_ahead(const reference *path, int task, int tasks, const plant *arm,
                        const frame *here, double dt, double *twist) {
    double stretch = larger(arm->scale, 1e-3);
    frame ahead = pose_at(path, task, tasks, arm->clock + stretch);
    lanes linear = ahead.origin - here->origin, angular = rotation_between(here, &ahead);
    if (path->modes[task] == FOLLOW_TOOL_TWIST) {
        frame halfway = pose_at(path, task, tasks, arm->clock + 0.5 * stretch);
        linear = in_axes_of(&halfway, linear), angular = in_axes_of(&halfway, angular);
    }
    for (int i = 0; i < 3; i++)
        twist[i] = linear[i] / (stretch * dt), twist[3 + i] = angular[i] / (stretch * dt);
}

/* The joint velocity that follows a joint move, and the poses that it passes through. */
INLINE void follow_joints(controller *c, const plant *arm, const reference *path, const double *q,
                          double *velocity, double *poses) {
    int n = c->setup.n;
    const double *sample = path->samples + ((int64_t)arm->clock - path->first) * n;
    double goal[n], part = arm->clock - floor(arm->clock);
    for (int j = 0; j < n; j++) {
        const armqp_limits *limit = c->motion.limits + j;
        double step = sample[n + j] - sample[j], next = sample[2 * n + j] - sample[n + j];
        goal[j] = sample[j] + part * (step + 0.5 * (part - 1) * (next - step));
        double way = limit->wraps ? remainder(goal[j] - q[j], 2 * M_PI) : goal[j] - q[j];
        double speed = braking_speed(way, c->setup.settings.limit_time, BRAKING * limit->qdd_max,
                                     BRAKING * limit->qddd_max);
        velocity[j] = (step + part * (next - step)) / c->setup.settings.dt + speed;
    }
    tree_place(c->model, goal, &c->scratch.contacts.now.at);
    for (int i = 0; i < c->setup.task_count; i++) {
        frame tip = chain_tip(&c->setup.frames[i].chain, &c->scratch.contacts.now.at);
        frame_to(&tip, poses + 16 * i);
    }
}

/* The log holds the truth, which under noise is not what the controller sees. */
INLINE void record_truth(controller *c, const plant *arm, const double *poses, double *row) {
    controller_scratch *w = &c->scratch;
    double dt = c->setup.settings.dt, time = c->state.clocks->obstacle_time;
    row[LOG_PATH_TICK] = arm->clock, row[LOG_ELAPSED] = arm->elapsed > 0 ? arm->elapsed : dt;
    tree_place(c->model, arm->q, &w->contacts.now.at);
    armqp_report seen = {.closest = {-1, -1}, .clearance = INFINITY};
    if (c->setup.scene.pair_count) {
        survey_move(&w->contacts.now, arm->q, time > 0 ? time + (row[LOG_ELAPSED] - dt) : 0);
        survey_report(&w->contacts.now, &seen);
    }
    row[LOG_CLEARANCE] = seen.clearance;
    row[LOG_CLOSEST] = seen.closest[0], row[LOG_CLOSEST + 1] = seen.closest[1];
    copy(row + LOG_JOINTS, arm->q, c->setup.n);
    row += LOG_JOINTS + 2 * c->setup.n;
    for (int k = 0; k < c->setup.task_count; k++, row += LOG_PER_TASK) {
        frame tip = chain_tip(&c->setup.frames[k].chain, &w->contacts.now.at),
              target = frame_from(poses + 16 * k);
        screw error;
        frame_error(c->setup.frames + k, &tip, &target, &error);
        for (int i = 0; i < 3; i++) row[i] = tip.origin[i], row[3 + i] = target.origin[i];
        row[6] = length_of(error.linear), row[7] = length_of(error.angular);
    }
}

INLINE void record_command(const controller *c, const armqp_report *report, double *row) {
    row[LOG_SOLVE_US] = 1e6 * report->solve_seconds;
    row[LOG_ITERATIONS] = (double)report->iterations;
    row[LOG_SCALINGS] = (double)report->scalings;
    row[LOG_FACE_SOLVES] = (double)report->face_solves;
    row[LOG_STATUS] = report->status;
    row[LOG_SCALE] = report->scale;
    tip_speeds(&c->scratch.tips, c->state.qd, row + LOG_TOOL_SPEED);
    copy(row + LOG_JOINTS + c->setup.n, c->state.qd, c->setup.n);
}

HOT int64_t armqp_rollout(controller *c, plant *arm, const reference *path,
                          const armqp_input *extras, const double *noise, const double *lengths,
                          double *log, int64_t ticks) {
    int n = c->setup.n, tasks = c->setup.task_count, mode = path->modes[0];
    double dt = c->setup.settings.dt;
    double measured[n], joint_velocity[n], twists[6 * tasks], poses[16 * tasks];
    double aimed[16 * tasks];
    int per_row = LOG_JOINTS + (2 + c->setup.position_drive) * n + LOG_PER_TASK * tasks;
    reference aims = *path;
    if (path->aims) aims.samples = path->aims;
    int64_t done = 0;
    c->scratch.cascade.timed = true;
    for (; done < ticks && arm->clock <= path->end; done++) {
        if (arm->clock + 4 > (double)(path->first + path->count)) break;
        double *row = log + done * per_row;
        read_encoders(c, arm, noise ? noise + done * n : NULL, measured);
        armqp_input in = *extras;
        in.q = measured, in.elapsed = arm->elapsed;
        if (mode == FOLLOW_JOINTS) {
            follow_joints(c, arm, path, commanded_posture(c, measured), joint_velocity, poses);
            in.joint_velocity = joint_velocity;
        } else {
            for (int k = 0; k < tasks; k++) {
                frame target = pose_at(&aims, k, tasks, arm->clock);
                frame truth = path->aims ? pose_at(path, k, tasks, arm->clock + arm->lost) : target;
                frame_to(&target, aimed + 16 * k);
                frame_to(&truth, poses + 16 * k);
                twist_ahead(&aims, k, tasks, arm, &target, dt, twists + 6 * k);
                if (path->modes[k] == FOLLOW_TARGETS) clear(twists + 6 * k, 6);
            }
            in.tool_frame = mode == FOLLOW_TOOL_TWIST, in.twists = twists;
            in.targets = mode <= FOLLOW_TARGETS ? aimed : NULL;
        }
        record_truth(c, arm, poses, row);

        armqp_report report;
        double start = seconds_now();
        controller_tick(c, &in, &report);
        row[LOG_STEP_US] = 1e6 * (seconds_now() - start);

        record_command(c, &report, row);
        arm->elapsed = lengths ? lengths[done] : dt;
        if (c->setup.position_drive) copy(row + per_row - n, c->state.set_point.q, n);
        move_plant(c, arm);
        bool slows = true;
        for (int k = 0; k < tasks; k++)
            slows &= c->setup.frames[k].task.level > 0 || path->modes[k] == FOLLOW_PATH;
        arm->scale = slows ? report.scale : 1;
        /* Servos trail by a time. While the clock is slowed, that is less of the path. */
        if (path->early > 0)
            arm->lost += (path->early * (1 - arm->scale) - arm->lost) * -expm1(-1 / path->early);
        double advanced = arm->clock + arm->scale * (arm->elapsed / dt);
        arm->clock = arm->clock < path->end ? smaller(advanced, path->end) : INFINITY;
    }
    c->scratch.cascade.timed = false;
    return done;
}
