#include "control/softness.h"

#include "control/objectives.h"
#include "qp/lvi.h"

#define LEAST_SOFTNESS 1e-10
/* The cap, per second: high while the tip tracks, low once it is off target or under strain. */
#define TRACKING_CAP 1000.0
#define STRAINED_CAP 5.0 /* per limit_time, so that slow servos get a lower one */
#define BRAKING_RATE 3.0 /* per time that the joints need to stop */
#define TRACKING_ERROR 1e-3
/* In the slow-down mode the cap prices slowing, and leaving the direction costs this much more. */
#define DIRECTION_PRIORITY 30.0
/* Inequality rows that cannot all hold get this softness, and the task at least a million times it.
 */
#define YIELDING_ROWS 1e-10

static double braking_time(const controller *c) {
    double longest = 0;
    for (int j = 0; j < c->n; j++) longest = larger(fabs(c->qd[j]) / c->limits[j].qdd_max, longest);
    return longest;
}

INLINE double force_cap(const controller *c, double error) {
    /* The stiffest mode of a stretched arm grows with its joints, and must be slow against a tick.
     */
    double strained = smaller(STRAINED_CAP / c->settings.limit_time,
                              1 / (c->settings.dt * larger(0.8 * c->n, 5)));
    /* Joints can follow a mode of rate k only if they can stop in about 1/k. That matters once the
     * task is mostly missed: until then the task's own feedback brakes in time. */
    double missed = c->state.missed * c->state.missed;
    if (missed > 0) strained /= 1 + strained * missed * braking_time(c) / BRAKING_RATE;
    double tracking = (1 - c->state.strain) * TRACKING_ERROR / (TRACKING_ERROR + error);
    return c->W_size * (strained + (TRACKING_CAP - strained) * tracking);
}

INLINE double lever(const controller *c, int k) {
    return c->task_axis[k] < 3 ? c->settings.reach : 1;
}

INLINE double task_force(const controller *c) {
    double squares = 0;
    for (int k = 0; k < c->task_rows; k++) {
        double torque = c->solver.u[k] * lever(c, k);
        squares += torque * torque;
    }
    return sqrt(squares);
}

/* A softness at which the force cannot pass the cap. */
static double ample_softness(const controller *c, double cap) {
    double squares = 0;
    for (int k = 0; k < c->task_rows; k++) {
        double weight = c->settings.task_weights[c->task_axis[k]];
        double torque = c->c[k] * weight * weight * lever(c, k);
        squares += torque * torque;
    }
    return sqrt(squares) / cap;
}

/* J qd + shortfall * b/|b| = b, with the shortfall between 0 and |b|, at a price just under the
 * cap. */
static void price_shortfall(controller *c, double cap) {
    double squares = 0, motion = 0;
    for (int k = 0; k < c->task_rows; k++) {
        squares += c->c[k] * c->c[k];
        motion += c->c[k] * c->c[k] / (lever(c, k) * lever(c, k));
    }
    bool moving = squares > 1e-24;
    double demand = moving ? sqrt(squares) : 1, price = moving ? cap * sqrt(motion / squares) : 0;
    for (int k = 0; k < c->task_rows; k++) c->A[k * c->variables + c->shortfall] = c->c[k] / demand;
    c->ub[c->shortfall] = moving && !c->state.detour ? demand : 0;
    c->linear[c->shortfall] = price;
    *diagonal_of_W(c, c->shortfall) = moving ? 0.1 * price / demand : 1;
}

qp_status solve_again(controller *c, tick_report *report) {
    qp_options options = c->settings.options;
    options.max_iter -= report->iterations + report->face_solves;
    bool timed = c->timed || options.time_limit >= 0;
    if (options.time_limit >= 0)
        options.time_limit = larger(options.time_limit - report->solve_seconds, 0);
    double start = timed ? seconds_now() : 0;
    qp_status status = qp_solve(&c->solver, &c->problem, &options);
    if (timed) report->solve_seconds += seconds_now() - start;
    if (options.method == QP_SCALED_94LVI) lvi_evaluate(&c->solver);
    report->iterations += c->solver.work.iterations;
    report->face_solves += c->solver.work.face_solves;
    return status;
}

INLINE qp_status solve_with(controller *c, double softness, double least, tick_report *report) {
    c->state.softness = softness = larger(softness, least);
    for (int k = 0; k < c->task_rows; k++) {
        double weight = c->settings.task_weights[c->task_axis[k]];
        c->eps[k] = weight == 1 ? softness : larger(softness / (weight * weight), least);
    }
    return solve_again(c, report);
}

static void soften_inequalities(controller *c, double softness) {
    for (int k = c->peak_rows; k < c->problem.inequalities; k++)
        c->eps[c->task_rows + k] = softness;
}

HOT qp_status solve_tick(controller *c, double error, tick_report *report) {
    double cap = force_cap(c, error), least = LEAST_SOFTNESS / c->W_size;
    if (c->shortfall >= 0) {
        price_shortfall(c, cap);
        if (!c->state.detour) cap *= DIRECTION_PRIORITY;
    }
    if (c->problem.inequalities) soften_inequalities(c, 0);
    qp_status status = solve_with(c, c->state.softness, least, report);
    if (status == QP_INFEASIBLE) {
        soften_inequalities(c, YIELDING_ROWS / c->W_size);
        least = 1e6 * YIELDING_ROWS / c->W_size;
        status = solve_with(c, c->state.softness, least, report);
    }

    /* The miss eps * |u| barely depends on eps once the task gives way: scale eps by |u| / cap. */
    double load = task_force(c) / cap;
    if (status == QP_SOLVED && load < 0.5 && c->state.softness > least) {
        double scaled = c->state.softness * load;
        status = solve_with(c, least, least, report);
        if (status == QP_SOLVED && task_force(c) > cap)
            status = solve_with(c, scaled, least, report);
        load = task_force(c) / cap;
    }
    for (int round = 0; status == QP_SOLVED && load > 2 && round < 3; round++) {
        double scaled = c->state.softness * load;
        if (round == 2) scaled = larger(scaled, ample_softness(c, cap));
        status = solve_with(c, scaled, least, report);
        load = task_force(c) / cap;
    }
    c->state.softness = clip(c->state.softness * load, 0, 1e30);
    return status;
}
