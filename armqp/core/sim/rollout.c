#include "sim/rollout.h"

#include "control/joint_box.h"
#include "control/obstacles.h"
#include "control/task.h"
#include "control/tick.h"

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

INLINE lanes in_axes_of(const frame *f, lanes v) {
    return (lanes){inner(f->x, v), inner(f->y, v), inner(f->z, v), 0};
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

INLINE void record(const controller *c, const chain_pose *truth, const frame *target,
                   const tick_report *report, double *row) {
    lanes error[2];
    task_error(c, &truth->tip, target, error);
    for (int i = 0; i < 3; i++)
        row[LOG_TIP + i] = truth->tip.origin[i], row[LOG_REFERENCE + i] = target->origin[i];
    row[LOG_POSITION_ERROR] = length_of(error[0]);
    row[LOG_ORIENTATION_ERROR] = length_of(error[1]);
    row[LOG_SOLVE_US] = 1e6 * report->solve_seconds;
    row[LOG_ITERATIONS] = (double)report->iterations;
    row[LOG_FACE_SOLVES] = (double)report->face_solves;
    row[LOG_STATUS] = report->status;
    row[LOG_SCALE] = report->scale;
    copy(row + LOG_JOINTS + c->n, c->qd, c->n);
}

HOT int64_t rollout(controller *c, plant *arm, const reference *path, const tick_input *extras,
                    const double *noise, double *log, int64_t ticks) {
    int n = c->n;
    double dt = c->settings.dt, decay = arm->lag > 0 ? exp(-dt / arm->lag) : 0;
    double measured[n], joint_velocity[n], twist[6];
    int64_t done = 0;
    c->timed = true;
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
                                    approach_speed(goal[j] - measured[j], c->settings.limit_time,
                                                   0.5 * c->limits[j].qdd_max);
            chain_forward(c->arm, goal, &c->now);
            target = c->now.tip;
            in.joint_velocity = joint_velocity;
        } else {
            target = pose_at(path, arm->clock);
            twist_ahead(path, arm, &target, dt, twist);
            in.tool_frame = path->mode == FOLLOW_TOOL_TWIST;
            in.target = path->mode <= FOLLOW_TARGETS ? &target : NULL;
            in.twist = path->mode == FOLLOW_TARGETS ? NULL : twist;
        }
        /* The log holds the truth, which under noise is not what the controller sees. */
        chain_forward(c->arm, arm->q, &c->now);
        chain_pose truth = c->now;
        row[LOG_CLEARANCE] = survey_obstacles(c, &truth, false);

        tick_report report;
        double start = seconds_now();
        controller_tick(c, &in, &report);
        row[LOG_STEP_US] = 1e6 * (seconds_now() - start);

        record(c, &truth, &target, &report, row);
        row[LOG_PATH_TICK] = arm->clock;
        copy(row + LOG_JOINTS, arm->q, n);
        move(arm, c->qd, n, dt, decay);
        arm->scale = path->mode == FOLLOW_PATH ? report.scale : 1;
        arm->clock =
            arm->clock < path->end ? smaller(arm->clock + arm->scale, path->end) : INFINITY;
    }
    c->timed = false;
    return done;
}
