/* The simulated arm: its servos and its encoders. */
#include "sim/sim.h"

#define FULL_LOAD_LEVER 0.1 /* in arm lengths: a tip that is nearer to a joint loads it less */

INLINE double in_counts(const plant *arm, int j, double q) {
    return arm->resolution[j] > 0 ? rint(q / arm->resolution[j]) * arm->resolution[j] : q;
}

void read_encoders(const controller *c, const plant *arm, const double *noise, double *q) {
    for (int j = 0; j < c->motion.n; j++) {
        q[j] = in_counts(arm, j, arm->q[j] + (noise ? noise[j] : 0));
        if (c->motion.limits[j].wraps && !isnan(arm->wrap_from))
            q[j] -= 2 * M_PI * floor((q[j] - arm->wrap_from) / (2 * M_PI));
    }
}

/* The command that reaches servo j as this one is sent. */
INLINE double delayed(plant *arm, int n, int j, double command) {
    if (!arm->delay) return command;
    double *slot = arm->queue + arm->tick % arm->delay * n + j, oldest = *slot;
    *slot = command;
    return oldest;
}

/* Of the first so many joints: a first-order lag, integrated exactly over the tick. */
INLINE void move_velocity_servos(const controller *c, plant *arm, int count, double decay) {
    double steps[c->motion.n];
    for (int j = 0; j < count; j++) {
        double goal = delayed(arm, c->motion.n, j, c->motion.qd[j]),
               behind = arm->velocity[j] - goal;
        steps[j] = goal * arm->elapsed + behind * arm->lag * (1 - decay);
        arm->velocity[j] = goal + behind * decay;
    }
    if (c->motion.differential) into_world_axes(arm->q[BASE_YAW], steps[BASE_YAW], steps);
    for (int j = 0; j < count; j++) arm->q[j] += steps[j];
}

/* For each joint, from -1 to 1: how a weight at the tips turns it. It is greatest where the joint
 * moves a tip straight down, and zero for an upright axis. */
static void find_loads(controller *c, const plant *arm, double *load) {
    posture *at = &c->query.at;
    tree_place(c->model, arm->q, at);
    clear(load, c->motion.n);
    for (const tip *tool = c->caps.each; tool < c->caps.each + c->caps.tools; tool++) {
        lanes point = placed_point(at->bodies + tool->body, tool->point);
        for (int i = tool->body; i >= 0; i = c->model->joints[i].parent) {
            int j = c->model->joints[i].variable;
            lanes sweep = sweep_of(c->model, at, i, point);
            double least = FULL_LOAD_LEVER * c->motion.settings->length * c->motion.per_unit[j];
            load[j] = clip(load[j] - sweep[2] / larger(length_of(sweep), least), -1, 1);
        }
    }
}

/* A servo does not move for an error within its dead band. */
static void move_position_servos(controller *c, plant *arm, int first, double decay) {
    int n = c->motion.n;
    double load[n];
    find_loads(c, arm, load);
    for (int j = first; j < n; j++) {
        double sent = delayed(arm, n, j, in_counts(arm, j, c->drive.set_point[j]));
        double aim = sent + arm->sag[j] * load[j];
        double goal = clip(arm->q[j], aim - arm->dead_band[j], aim + arm->dead_band[j]);
        arm->q[j] = goal + (arm->q[j] - goal) * decay;
    }
}

void move_plant(controller *c, plant *arm) {
    double decay = arm->lag > 0 ? exp(-arm->elapsed / arm->lag) : 0;
    int by_velocity = c->drive.position ? c->motion.base_joints : c->motion.n;
    if (c->drive.position) move_position_servos(c, arm, by_velocity, decay);
    move_velocity_servos(c, arm, by_velocity, decay);
    arm->tick++;
}
