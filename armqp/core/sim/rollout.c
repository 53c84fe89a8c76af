/* The simulation's tick: reference, controller, plant and one row of the log. */
#include "control/controller.h"

typedef armqp_reference reference;
typedef armqp_plant plant;

/* The parabola through three samples; exact on a whole tick. */
INLINE frame pose_at(const reference *path, double clock) {
    int64_t k = (int64_t)clock - path->first;
    double t = clock - (double)(k + path->first), T[12];
    const double *sample = path->samples + 16 * k;
    EACH_BLOCK(i, 12) {
        lanes a = AT(sample + i), b = AT(sample + 16 + i), c = AT(sample + 32 + i);
        AT(T + i) = a + t * ((b - a) + 0.5 * (t - 1) * (c - 2 * b + a));
    }
    return frame_from(T);
}

/* The mean twist over the stretch of path that this tick is expected to cover. */
INLINE void twist_ahead(const reference *path, const plant *arm, const frame *here, double dt,
                        double *twist) {
    double stretch = larger(arm->scale, 1e-3);
    frame ahead = pose_at(path, arm->clock + stretch);
    lanes linear = ahead.origin - here->origin, angular = rotation_between(here, &ahead);
    if (path->mode == FOLLOW_TOOL_TWIST) {
        frame halfway = pose_at(path, arm->clock + 0.5 * stretch);
        linear = in_axes_of(&halfway, linear), angular = in_axes_of(&halfway, angular);
    }
    for (int i = 0; i < 3; i++)
        twist[i] = linear[i] / (stretch * dt), twist[3 + i] = angular[i] / (stretch * dt);
}

/* A first-order servo behind a delay, integrated exactly over the tick. */
INLINE void move(plant *arm, const double *command, int n, double dt, double decay) {
    for (int j = 0; j < n; j++) {
        double goal = command[j];
        if (arm->delay) {
            double *slot = arm->queue + arm->tick % arm->delay * n + j;
            goal = *slot, *slot = command[j];
        }
        double behind = arm->velocity[j] - goal;
        arm->q[j] += goal * dt + behind * arm->lag * (1 - decay);
        arm->velocity[j] = goal + behind * decay;
    }
    arm->tick++;
}

/* The log holds the truth, which under noise is not what the controller sees. */
INLINE void record_truth(controller *c, const plant *arm, const frame *target, double *row) {
    controller_scratch *w = &c->scratch;
    tree_place(c->model, arm->q, &w->now);
    survey_measure(&w->survey, &w->now, c->state.clocks->obstacle_time);
    row[LOG_CLEARANCE] = w->survey.clearance, row[LOG_PATH_TICK] = arm->clock;
    frame tip = chain_tip(&c->setup.tasks->chain, &w->now);
    screw error;
    task_error(c->setup.tasks, &tip, target, &error);
    for (int i = 0; i < 3; i++)
        row[LOG_TIP + i] = tip.origin[i], row[LOG_REFERENCE + i] = target->origin[i];
    row[LOG_POSITION_ERROR] = length_of(error.linear);
    row[LOG_ORIENTATION_ERROR] = length_of(error.angular);
    copy(row + LOG_JOINTS, arm->q, c->setup.n);
}

INLINE void record_command(const controller *c, const tick_report *report, double *row) {
    row[LOG_SOLVE_US] = 1e6 * report->solve_seconds;
    row[LOG_ITERATIONS] = (double)report->iterations;
    row[LOG_FACE_SOLVES] = (double)report->face_solves;
    row[LOG_STATUS] = report->status;
    row[LOG_SCALE] = report->scale;
    copy(row + LOG_JOINTS + c->setup.n, c->state.qd, c->setup.n);
}

HOT int64_t armqp_rollout(controller *c, plant *arm, const reference *path,
                          const tick_input *extras, const double *noise, double *log,
                          int64_t ticks) {
    const armqp_settings *settings = &c->setup.settings;
    int n = c->setup.n;
    double dt = settings->dt, decay = arm->lag > 0 ? exp(-dt / arm->lag) : 0;
    double measured[n], joint_velocity[n], twist[6], pose[16];
    int64_t done = 0;
    c->scratch.cascade.timed = true;
    for (; done < ticks && arm->clock <= path->end; done++) {
        if (arm->clock + 4 > (double)(path->first + path->count)) break;
        double *row = log + done * (LOG_JOINTS + 2 * n);
        for (int j = 0; j < n; j++) measured[j] = arm->q[j] + (noise ? noise[done * n + j] : 0);
        frame target;
        tick_input in = *extras;
        in.q = measured;
        if (path->mode == FOLLOW_JOINTS) {
            const double *goal = path->samples + ((int64_t)arm->clock - path->first) * n;
            for (int j = 0; j < n; j++)
                joint_velocity[j] = (goal[n + j] - goal[j]) / dt +
                                    approach_speed(goal[j] - measured[j], settings->limit_time,
                                                   0.5 * c->setup.limits[j].qdd_max);
            tree_place(c->model, goal, &c->scratch.now);
            target = chain_tip(&c->setup.tasks->chain, &c->scratch.now);
            in.joint_velocity = joint_velocity;
        } else {
            target = pose_at(path, arm->clock);
            twist_ahead(path, arm, &target, dt, twist);
            frame_to(&target, pose);
            in.tool_frame = path->mode == FOLLOW_TOOL_TWIST;
            in.targets = path->mode <= FOLLOW_TARGETS ? pose : NULL;
            in.twists = path->mode == FOLLOW_TARGETS ? NULL : twist;
        }
        record_truth(c, arm, &target, row);

        tick_report report;
        double start = seconds_now();
        controller_tick(c, &in, &report);
        row[LOG_STEP_US] = 1e6 * (seconds_now() - start);

        record_command(c, &report, row);
        move(arm, c->state.qd, n, dt, decay);
        arm->scale = path->mode == FOLLOW_PATH ? report.scale : 1;
        arm->clock =
            arm->clock < path->end ? smaller(arm->clock + arm->scale, path->end) : INFINITY;
    }
    c->scratch.cascade.timed = false;
    return done;
}
