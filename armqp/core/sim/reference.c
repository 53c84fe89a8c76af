/* What a simulated tick is given of the reference, and what the log holds it against. */
#include "sim/sim.h"

/* One task's samples, `width` numbers apart. */
typedef struct {
    const double *samples;
    int64_t first;
    int width;
} track;

int armqp_sample_size(const controller *c) {
    int size = 0;
    for (int i = 0; i < c->tasks.count; i++) size += sample_size(c->tasks.all[i]);
    return size;
}

INLINE const double *sample_at(track own, double clock) {
    return own.samples + ((int64_t)clock - own.first) * own.width;
}

/* The parabola through three samples; exact on a whole tick. */
INLINE frame pose_at(track own, double clock) {
    const double *sample = sample_at(own, clock);
    double t = clock - floor(clock), T[12];
    EACH_BLOCK(i, 12) {
        lanes a = AT(sample + i), b = AT(sample + own.width + i),
              c = AT(sample + 2 * own.width + i);
        AT(T + i) = a + t * ((b - a) + 0.5 * (t - 1) * (c - 2 * b + a));
    }
    return frame_from(T);
}

/* The mean twist over the stretch of path that this tick is expected to cover. */
INLINE void twist_ahead(track own, int mode, const plant *arm, const frame *here, double dt,
                        double *twist) {
    double stretch = larger(arm->scale, 1e-3);
    frame ahead = pose_at(own, arm->clock + stretch);
    lanes linear = ahead.origin - here->origin, angular = rotation_between(here, &ahead);
    if (mode == FOLLOW_TOOL_TWIST) {
        frame halfway = pose_at(own, arm->clock + 0.5 * stretch);
        linear = in_axes_of(&halfway, linear), angular = in_axes_of(&halfway, angular);
    }
    for (int i = 0; i < 3; i++)
        twist[i] = linear[i] / (stretch * dt), twist[3 + i] = angular[i] / (stretch * dt);
}

/* The caller's rows have no feedback of their own, so b gets it here, as a caller would do. */
static void aim_rows(const controller *c, const task *t, const double *sample, const double *next,
                     const double *q, double *twist) {
    int n = c->motion.n, entries = t->rows * n;
    copy(twist, sample, entries);
    for (int k = 0; k < t->rows; k++)
        twist[entries + k] = (next[entries + k] - sample[entries + k]) / c->motion.settings->dt +
                             t->gain * row_error(t, n, sample, k, q);
}

HOT void aim_at_reference(const controller *c, const plant *arm, const reference *path,
                          const double *q, double *targets, double *twists, double *truth) {
    int width = armqp_sample_size(c), jog = false;
    for (int i = 0; i < c->tasks.count; i++) jog |= path->modes[i] > FOLLOW_TARGETS;
    for (int i = 0, place = 0; i < c->tasks.count; i++) {
        const task *t = c->tasks.all[i];
        track given = {(path->aims ? path->aims : path->samples) + place, path->first, width};
        track own = {path->samples + place, path->first, width};
        double *target = targets + t->info.first_target, *twist = twists + t->info.first_twist;
        const double *sample = sample_at(given, arm->clock);
        if (t->chain) {
            frame aim = pose_at(given, arm->clock);
            frame due = path->aims ? pose_at(own, arm->clock + arm->lost) : aim;
            frame_to(&aim, target);
            frame_to(&due, truth + place);
            twist_ahead(given, path->modes[i], arm, &aim, c->motion.settings->dt, twist);
        } else {
            copy(target, sample, t->info.target_size);
            copy(truth + place, sample_at(own, arm->clock), sample_size(t));
        }
        if (path->modes[i] == FOLLOW_TARGETS || t->input == VECTOR_INPUT)
            clear(twist, t->info.twist_size);
        if (t->input == MATRIX_INPUT) aim_rows(c, t, sample, sample + width, q, twist);
        for (int k = 0; jog && t->input == POINT_INPUT && k < 3; k++) twist[k] = target[4 * k + 3];
        place += sample_size(t);
    }
}

void follow_joints(controller *c, const plant *arm, const reference *path, const double *q,
                   double *velocity, double *truth) {
    int n = c->motion.n;
    const double *sample = path->samples + ((int64_t)arm->clock - path->first) * n;
    double goal[n], part = arm->clock - floor(arm->clock);
    for (int j = 0; j < n; j++) {
        const armqp_limits *limit = c->motion.limits + j;
        double step = sample[n + j] - sample[j], next = sample[2 * n + j] - sample[n + j];
        goal[j] = sample[j] + part * (step + 0.5 * (part - 1) * (next - step));
        double error = limit->wraps ? remainder(goal[j] - q[j], 2 * M_PI) : goal[j] - q[j];
        double speed = braking_speed(error, c->motion.settings->limit_time,
                                     BRAKING * limit->qdd_max, BRAKING * limit->qddd_max);
        velocity[j] = (step + part * (next - step)) / c->motion.settings->dt + speed;
    }
    tree_place(c->model, goal, &c->contacts.now.at);
    for (int i = 0; i < c->tasks.count; i++) {
        const task *t = c->tasks.all[i];
        clear(truth, sample_size(t));
        for (int k = 0; t->joints && k < t->rows; k++) truth[k] = goal[t->joints[k]];
        if (t->chain) {
            frame link = chain_tip(t->chain, &c->contacts.now.at);
            frame_to(&link, truth);
        }
        truth += sample_size(t);
    }
}
