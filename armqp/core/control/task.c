#include "control/task.h"

/* Demands are cut to this many m/s or rad/s, keeping their direction, so that nothing overflows. */
#define LARGEST_DEMAND 1e6
/* In rad/s. Slow, so that a detour ends as soon as the arm is clear of the singularity. */
#define DETOUR_SPEED 0.3
#define HALF_TURN (M_PI - 1e-3)

INLINE lanes on_task_axes(lanes v, const double *weights) {
    return (lanes){weights[0] > 0 ? v[0] : 0, weights[1] > 0 ? v[1] : 0, weights[2] > 0 ? v[2] : 0};
}

INLINE void measure(const controller *c, const frame *from, const frame *to, lanes error[2]) {
    const double *weights = c->settings.task_weights;
    error[0] = on_task_axes(to->origin - from->origin, weights);
    if (c->settings.pointing)
        error[1] = pointing_between(from, to);
    else if (c->task_axis[c->task_rows - 1] >= 3)
        error[1] = on_task_axes(rotation_between(from, to), weights + 3);
    else
        error[1] = (lanes){0};
}

HOT void task_error(const controller *c, const frame *from, const frame *to, lanes error[2]) {
    measure(c, from, to, error);
}

INLINE double peak_of(lanes v) { return larger(larger(fabs(v[0]), fabs(v[1])), fabs(v[2])); }

/* gain * error, but no faster than the tip can brake from: without that, an arm with acceleration
 * limits swings through a distant target. */
INLINE double feedback_gain(double gain, double error, double braking) {
    if (error * gain * gain <= braking) return gain;
    return sqrt(braking * (2 * error - braking / (gain * gain))) / error;
}

/* A half turn can go either way, and one may end at a joint limit. Go the way that centres the
 * joints that turn the tool without moving it, or on as the tool is already turning. */
INLINE double half_turn_sense(const controller *c, const double *q, lanes turn) {
    double merit = 0;
    for (int i = 0; i < c->arm->joint_count; i++) {
        int j = c->arm->joints[i].variable;
        double to_middle = 0.5 * (c->limits[j].q_min + c->limits[j].q_max) - q[j];
        double lever =
            length_of(sweep_of(c->arm, &c->now, i, c->now.tip.origin)) / (0.2 * c->settings.reach);
        double wish = (isfinite(to_middle) ? to_middle : 0) / (1 + lever * lever) + 10 * c->qd[j];
        if (!c->limits[j].locked) merit += wish * inner(spin_of(c->arm, &c->now, i), turn);
    }
    return merit < 0 ? -1 : 1;
}

INLINE void add_feedback(const controller *c, const tick_input *in, lanes demand[2],
                         tick_report *report) {
    lanes error[2];
    measure(c, &c->now.tip, in->target, error);
    double distance = length_of(error[0]), angle = length_of(error[1]);
    report->position_error = distance;
    report->orientation_error = angle;
    if (angle > HALF_TURN) error[1] *= half_turn_sense(c, in->q, error[1]);
    if (distance > LARGEST_DEMAND) {
        report->position_error = hypot(hypot(error[0][0], error[0][1]), error[0][2]);
        error[0] *= LARGEST_DEMAND / peak_of(error[0]);
        distance = length_of(error[0]);
    }
    demand[0] += error[0] * feedback_gain(c->settings.gain, distance, c->settings.braking[0]);
    /* Asked for more spin than any joint has, all would add to it and drag the tip far off. */
    double turning = feedback_gain(c->settings.gain, angle, c->settings.braking[1]);
    if (turning * angle > c->settings.top_spin) turning = c->settings.top_spin / angle;
    demand[1] += error[1] * turning;
}

INLINE void select_jacobian_rows(controller *c) {
    int n = c->n;
    for (int k = 0; k < c->task_rows; k++) {
        int axis = c->task_axis[k];
        double *row = c->A + k * c->variables;
        if (axis < 3 || !c->settings.pointing) {
            copy(row, c->jacobian + axis * n, n);
            continue;
        }
        lanes about = axis == 3 ? c->midpoint.tip.x : c->midpoint.tip.y;
        const double *spin = c->jacobian + 3 * n;
        for (int j = 0; j < n; j++)
            row[j] = about[0] * spin[j] + about[1] * spin[n + j] + about[2] * spin[2 * n + j];
    }
}

HOT void fill_task_rows(controller *c, const tick_input *in, tick_report *report) {
    if (c->task_rows == 6) {
        chain_jacobian(c->arm, &c->midpoint, c->A, c->variables);
    } else {
        chain_jacobian(c->arm, &c->midpoint, c->jacobian, c->n);
        select_jacobian_rows(c);
    }
    lanes demand[2] = {{0}, {0}};
    if (in->twist && !c->state.detour) {
        demand[0] = vector_from(in->twist), demand[1] = vector_from(in->twist + 3);
        double peak = larger(peak_of(demand[0]), peak_of(demand[1]));
        for (int i = 0; i < 2; i++) {
            if (peak > LARGEST_DEMAND) demand[i] *= LARGEST_DEMAND / peak;
            if (in->tool_frame) demand[i] = rotated(&c->midpoint.tip, demand[i]);
        }
    }
    if (in->target) add_feedback(c, in, demand, report);
    if (c->state.detour) {
        double speed = length_of(demand[0]) / c->settings.reach + length_of(demand[1]);
        for (int i = 0; speed > DETOUR_SPEED && i < 2; i++) demand[i] *= DETOUR_SPEED / speed;
    }
    for (int k = 0; k < c->task_rows; k++) c->c[k] = task_entry(c, k, demand);
}
