#include "control/tick.h"

#include "control/escape.h"
#include "control/joint_box.h"
#include "control/objectives.h"
#include "control/obstacles.h"
#include "control/softness.h"
#include "control/task.h"

/* Strain comes quickly, so that a stretched arm has no time to shake, and goes slowly. */
#define STRAIN_RISE_TIME 0.02
#define STRAIN_FALL_TIME 0.2
#define STANDSTILL_SCALE 0.02
/* With a smaller error, in radians, an arm that has stalled in the slow-down mode stays put. */
#define DETOUR_ERROR 1e-3

static const tick_report BLANK_REPORT = {.scale = 1, .clearance = INFINITY};

void controller_init(controller *c, arena *a, const chain *arm,
                     const controller_settings *settings) {
    int n = arm->n;
    *c = (controller){.arm = arm, .settings = *settings, .n = n, .variables = n};
    c->shortfall = settings->slow_down ? c->variables++ : -1;
    c->peak = settings->peak_weight > 0 ? c->variables++ : -1;
    for (int axis = 0; axis < 6; axis++)
        if (settings->task_weights[axis] > 0) c->task_axis[c->task_rows++] = axis;
    c->peak_rows = c->peak >= 0 ? 2 * n : 0;
    c->obstacle_rows = settings->avoid ? obstacle_row_count(arm, settings) : 0;
    int rows = c->task_rows + c->peak_rows + c->obstacle_rows + settings->max_extra_rows;

    c->limits = TAKE(a, joint_limits, n);
    c->spheres = TAKE(a, sphere, settings->spheres);
    c->planes = TAKE(a, plane, settings->planes);
    c->attractors = TAKE(a, attractor, settings->attractors);
    for (int i = 0; i < settings->attractors; i++) {
        attractor pull = {.goal = TAKE(a, double, n)};
        pull.gain = TAKE(a, double, n);
        if (c->attractors) c->attractors[i] = pull;
    }
    double **vectors[] = {&c->qd,     &c->earlier_qd, &c->start, &c->preferred,
                          &c->linear, &c->lb,         &c->ub};
    for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++)
        *vectors[i] = TAKE(a, double, padded(c->variables));
    c->jacobian = TAKE(a, double, 6 * n);
    c->scratch = TAKE(a, double, 6 * n);
    c->c = TAKE(a, double, rows);
    c->eps = TAKE(a, double, rows);
    c->A = TAKE(a, double, rows * c->variables);
    c->base_W = TAKE(a, double, settings->dense_W ? n * n : n);
    c->W = TAKE(a, double, c->variables * c->variables);
    chain_pose_init(&c->now, a, arm);
    chain_pose_init(&c->midpoint, a, arm);
    qp_init(&c->solver, a, c->variables, rows, true);
    qp_start_init(&c->warm, a, c->variables, rows);
    weighting_init(&c->given_W, a, n);
}

void controller_prepare(controller *c) {
    c->problem = (qp_problem){
        .equalities = c->task_rows,
        .W = c->W,
        .q = c->linear,
        .J = c->A,
        .b = c->c,
        .G = c->A + c->task_rows * c->variables,
        .h = c->c + c->task_rows,
        .lb = c->lb,
        .ub = c->ub,
        .eps = c->eps,
        .leeway = 1e-9,
    };
    qp_use(&c->solver, &c->warm);
    for (joint_limits *limit = c->limits; limit < c->limits + c->n; limit++) {
        double v = limit->qd_max;
        limit->free_distance =
            isinf(v) ? v : v * c->settings.limit_time + v * v / (2 * limit->qdd_max);
    }
    if (c->peak >= 0) fill_peak_rows(c);
}

void controller_reset(controller *c, const double *qd) {
    c->state = (controller_state){0};
    for (int j = 0; j < c->n; j++) c->qd[j] = c->earlier_qd[j] = qd ? qd[j] : 0;
    qp_reset(&c->solver);
}

static void append_extra_rows(controller *c, const tick_input *in) {
    int first = c->task_rows + c->peak_rows + c->obstacle_rows;
    for (int i = 0; i < in->extra_rows; i++) {
        /* Unit rows, so that rows in conflict yield alike. */
        double scale = normaliser(max_abs(in->G + i * c->n, c->n));
        for (int j = 0; j < c->n; j++)
            c->A[(first + i) * c->variables + j] = scale * in->G[i * c->n + j];
        c->c[first + i] = larger(scale * in->h[i], -1e12);
    }
}

/* Returns whether a joint is outside its range. */
INLINE bool build_problem(controller *c, const tick_input *in, tick_report *report) {
    /* The Jacobian halfway through the tick makes the step accurate to second order. */
    double half_tick = 0.5 * c->settings.dt, trend = 1 - c->state.strain;
    for (int j = 0; j < c->n; j++) {
        c->scratch[j] = in->q[j] + half_tick * (c->qd[j] + trend * (c->qd[j] - c->earlier_qd[j]));
        c->earlier_qd[j] = c->qd[j];
    }
    chain_forward(c->arm, c->scratch, &c->midpoint);
    bool has_obstacles = c->settings.spheres + c->settings.planes > 0;
    if (in->target || has_obstacles) chain_forward(c->arm, in->q, &c->now);

    if (in->joint_velocity) {
        clear(c->A, c->task_rows * c->variables);
        clear(c->c, c->task_rows);
    } else {
        fill_task_rows(c, in, report);
    }
    fill_cost(c, in);
    if (has_obstacles) report->clearance = survey_obstacles(c, &c->now, c->settings.avoid);
    if (in->extra_rows) append_extra_rows(c, in);
    c->problem.inequalities = c->peak_rows + c->obstacle_rows + in->extra_rows;
    return fill_joint_box(c, in->q);
}

/* The residual below which a row counts as met. */
INLINE double leeway(const controller *c, double demand) {
    return 1e-6 * (1 + fabs(demand)) + 10 * c->settings.options.tol;
}

INLINE double row_miss(const controller *c, int k) {
    return c->solver.Fu[k] - c->eps[k] * c->solver.u[k];
}

INLINE bool task_rows_met(const controller *c) {
    bool met = true;
    for (int k = 0; k < c->task_rows; k++) met &= fabs(row_miss(c, k)) <= leeway(c, c->c[k]);
    return met;
}

static tick_status row_owner(const controller *c, int k) {
    return k < c->task_rows + c->peak_rows + c->obstacle_rows ? TICK_OBSTACLE : TICK_CONSTRAINT;
}

/* Who owns the first obstacle or caller's row that the solver's x breaks, or TICK_OK. */
INLINE tick_status broken_row(const controller *c) {
    for (int k = c->task_rows + c->peak_rows; k < c->solver.m; k++)
        if (!(row_miss(c, k) <= leeway(c, c->solver.c[k]))) return row_owner(c, k);
    return TICK_OK;
}

/* The constraint that pushes back hardest. If none does, the arm's own geometry is in the way. */
static tick_status strongest_restraint(const controller *c, const double *q) {
    const qp_solver *s = &c->solver;
    tick_status status = TICK_SINGULAR;
    double strongest = 1e-3 * max_abs(s->u, c->task_rows) * smaller(c->settings.reach, 1);
    for (int j = 0; j < c->n; j++) {
        if (fabs(s->Fx[j]) <= strongest) continue;
        strongest = fabs(s->Fx[j]);
        status = limit_behind(c, j, q[j], s->Fx[j] < 0);
    }
    for (int k = c->task_rows + c->peak_rows; k < s->m; k++) {
        double push = s->u[k] == 0 ? 0 : -s->u[k] * max_abs(c->A + k * c->variables, c->n);
        if (push > strongest) strongest = push, status = row_owner(c, k);
    }
    return status;
}

static double missed_share(const controller *c) {
    double miss = 0;
    for (int k = 0; k < c->task_rows; k++) miss = larger(fabs(row_miss(c, k)), miss);
    return smaller(miss / max_abs(c->c, c->task_rows), 1);
}

INLINE void update_strain(controller *c, bool strained) {
    double dt = c->settings.dt, strain = c->state.strain;
    double rise = smaller(dt / STRAIN_RISE_TIME, 1), missed = c->state.missed;
    c->state.missed = strained ? missed + (missed_share(c) - missed) * rise : 0;
    c->state.strain =
        strained ? strain + (1 - strain) * rise : larger(strain - dt / STRAIN_FALL_TIME, 0);
}

/* Stopping short, an unconverged x is still used, unless it is unsafe. */
static void settle_for_less(controller *c, qp_status status, tick_report *report) {
    bool inside = true;
    for (int j = 0; j < c->n; j++) inside &= fabs(c->qd[j] - c->solver.x[j]) <= leeway(c, 0);
    bool has_rows = c->problem.inequalities > c->peak_rows;
    bool usable = (status == QP_MAX_ITER || status == QP_TIME_LIMIT) &&
                  (!has_rows || (inside && broken_row(c) == TICK_OK));
    for (int j = 0; !usable && j < c->n; j++) c->qd[j] = clip(0, c->lb[j], c->ub[j]);
    if (!usable && c->shortfall >= 0) report->scale = 0;
    report->status = TICK_SOLVER_BUDGET;
}

HOT void controller_tick(controller *c, const tick_input *in, tick_report *report) {
    *report = BLANK_REPORT;
    if (!c->state.started && !in->joint_velocity) {
        copy(c->start, in->q, c->n);
        c->state.started = true;
    }
    if (!in->target) c->state.detour = false;
    bool outside = build_problem(c, in, report);
    c->state.obstacle_time += c->settings.dt;

    double error = report->position_error / c->settings.reach + report->orientation_error;
    qp_status status = solve_tick(c, error, report);
    const double *x = c->solver.x;
    for (int j = 0; j < c->n; j++) c->qd[j] = clip(x[j], c->lb[j], c->ub[j]);
    if (c->shortfall >= 0 && c->ub[c->shortfall] > 0)
        report->scale = clip(1 - x[c->shortfall] / c->ub[c->shortfall], 0, 1);
    if (c->state.detour) report->scale = 0;
    bool met = task_rows_met(c), standstill = report->scale < STANDSTILL_SCALE;
    update_strain(c, !met || standstill);

    if (status != QP_SOLVED) {
        settle_for_less(c, status, report);
        return;
    }
    report->status = broken_row(c);
    if (report->status == TICK_OK && !(met && report->scale > 1 - 1e-6)) {
        report->status = strongest_restraint(c, in->q);
        bool stuck = standstill && report->status == TICK_SINGULAR && error > DETOUR_ERROR;
        if (c->shortfall < 0 || c->state.detour) escape_saddle(c, in->q, report);
        c->state.detour = c->state.detour ? !met : stuck;
    }
    if (outside) report->status = TICK_RECOVERING;
}

static bool extras_valid(controller *c, const tick_input *in) {
    budget unlimited = {0};
    if (in->W && !(weighting_load(&c->given_W, in->W) && weighting_convex(&c->given_W, &unlimited)))
        return false;
    for (int i = 0; i < in->extra_rows; i++)
        if (!(in->h[i] > -INFINITY)) return false;
    return (!in->linear || all_finite(in->linear, c->n)) &&
           all_finite(in->G, in->extra_rows * c->n);
}

HOT bool controller_step(controller *c, tick_input *in, const double *target, tick_report *report) {
    if (!all_finite(in->q, c->n) || (in->twist && !all_finite(in->twist, 6))) return false;
    if (target && !is_rigid(target)) return false;
    if ((in->W || in->linear || in->extra_rows) && !extras_valid(c, in)) return false;
    frame goal;
    if (target) goal = frame_from(target);
    in->target = target ? &goal : NULL;
    controller_tick(c, in, report);
    in->target = NULL;
    return true;
}

void controller_stop(controller *c, tick_report *report) {
    *report = BLANK_REPORT;
    report->status = TICK_STOPPING;
    report->scale = 0;
    for (int j = 0; j < c->n; j++) c->qd[j] = within_one_tick(c, j, 0);
    c->state.obstacle_time += c->settings.dt;
}
