/* Laying a controller out in its block, and what is done to it between ticks. */
#include "control/controller.h"
#include "control/joint_limits.h"

double *armqp_setting(armqp_settings *settings, const char *name) {
#define X(field) \
    if (strcmp(name, #field) == 0) return &settings->field;
    ARMQP_SETTINGS(X)
#undef X
    return NULL;
}

static void *kept(arena *a, const void *given, size_t bytes) {
    void *place = arena_take(a, bytes);
    return place && bytes ? memcpy(place, given, bytes) : place;
}

/* The rows go level by level. */
static void order_rows(controller_setup *s) {
    for (int index = 0, row = 0; index < s->level_count; index++) {
        level *at = s->levels + index;
        *at = (level){index, row, row, SHARED_STAGES + index * LEVEL_STAGES,
                      index == s->level_count - 1};
        for (task *t = s->tasks; t < s->tasks + s->task_count; t++) {
            if (t->level != index) continue;
            t->first_row = row;
            copy(s->weight + row, t->weight, t->rows),
                copy(s->per_unit + row, t->per_unit, t->rows);
            at->end_row = row += t->rows;
        }
    }
}

static void lay_out_setup(controller_setup *s, arena *a, const armqp_setup *given) {
    int n = given->model->n, variables = n;
    *s = (controller_setup){given->settings, n, given->task_count, .dense_W = given->dense_W};
    s->shortfall = s->settings.slow_down ? variables++ : -1;
    s->peak = s->settings.peak_weight > 0 ? variables++ : -1;
    s->attractor_count = given->attractor_count, s->capped = has_caps(&s->settings);
    /* Only an objective can tell one turn from another. */
    for (int j = 0; j < n; j++) s->wraps |= given->limits[j].wraps && s->attractor_count;
    s->limits = kept(a, given->limits, sizeof(armqp_limits) * (size_t)n);
    s->W = kept(a, given->W, sizeof(double) * (size_t)(given->dense_W ? n * n : n));
    s->attractors =
        kept(a, given->attractors, sizeof(double) * (size_t)((2 + 2 * n) * s->attractor_count));
    joint_vectors_init(&s->vectors, a, given);
    s->tasks = TAKE(a, task, s->task_count);
    for (int i = 0; i < s->task_count; i++) {
        task counted, *t = s->tasks ? s->tasks + i : &counted;
        task_init(t, a, given, i, s->vectors.unit);
        s->task_rows += t->rows,
            s->level_count = t->level < s->level_count ? s->level_count : t->level + 1;
    }
    s->levels = TAKE(a, level, s->level_count);
    s->weight = TAKE(a, double, padded(s->task_rows)),
    s->per_unit = TAKE(a, double, padded(s->task_rows));
    if (s->levels) order_rows(s);
    scene_init(&s->scene, a, given);
}

static void lay_out_scratch(controller *c, arena *a, int extra_rows, int stages) {
    const controller_setup *s = &c->setup;
    controller_scratch *w = &c->scratch;
    int variables = s->n + (s->shortfall >= 0) + (s->peak >= 0), stride = padded(variables);
    double **vectors[] = {&w->q,       &w->lb,      &w->ub,          &w->last_lb,
                          &w->last_ub, &w->halfway, &w->cost.linear, &w->cost.pull};
    for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++)
        *vectors[i] = TAKE(a, double, stride);
    w->demand = TAKE(a, double, padded(s->task_rows)), w->rows = TAKE(a, double, 6 * stride);
    w->cost.variables = variables, w->cost.W = TAKE(a, double, variables *stride);
    posture_init(&w->now, a, c->model->joint_count),
        posture_init(&w->midpoint, a, c->model->joint_count);
    w->tasks = TAKE(a, task_now, s->task_count);
    for (int i = 0; i < s->task_count; i++) {
        chain_view counted;
        chain_view_init(w->tasks ? &w->tasks[i].view : &counted, a,
                        &(chain){.length = c->model->joint_count});
    }
    weighting_init(&w->given_W, a, s->n);
    survey_init(&w->survey, a, c->model, &s->scene);
    guard_init(&w->guard, a, c->model, &s->scene);
    reach_init(&w->reach, a, c->model, s->task_count, stride);
    int rows = (s->peak >= 0) * 2 * s->n + contact_room(&s->scene) + extra_rows +
               (ROWS_PER_FOLD * FOLDS + s->capped * 2 * CUTS) * s->task_count;
    cascade_init(&w->cascade, a, s->n, variables, s->task_rows, rows, stages);
}

static controller *lay_out(arena *a, const armqp_setup *given) {
    controller counted, *placed = TAKE(a, controller, 1), *c = placed ? placed : &counted;
    c->model = given->model;
    lay_out_setup(&c->setup, a, given);
    int stride = padded(c->setup.n), stages = SHARED_STAGES + c->setup.level_count * LEVEL_STAGES;
    lay_out_scratch(c, a, given->extra_rows, stages);

    c->memory[0] = TAKE(a, char, 0);
    c->state.clocks = TAKE(a, struct clocks, 1);
    double **vectors[] = {&c->state.qd,       &c->state.qdd,      &c->state.trend,
                          &c->state.start,    &c->state.position, &c->state.wish.velocity,
                          &c->state.wish.rate};
    for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++)
        *vectors[i] = TAKE(a, double, stride);
    c->state.delivered = TAKE(a, double, padded(c->setup.task_rows));
    c->memory[1] = TAKE(a, char, 0);
    c->hints.center = TAKE(a, double, stride), c->hints.radius = TAKE(a, double, 1);
    c->hints.was_near = TAKE(a, bool, 1);
    cascade_init_starts(&c->scratch.cascade, a, stages, c->setup.task_rows);
    c->memory[2] = TAKE(a, char, 0);
    return placed;
}

size_t armqp_controller_size(const armqp_setup *setup) {
    arena a = {0};
    lay_out(&a, setup);
    return a.used + ARENA_ALIGNMENT;
}

armqp_controller *armqp_controller_init(void *block, const armqp_setup *setup) {
    controller *c = lay_out(&(arena){block, 0}, setup);
    c->motion =
        (motion){c->setup.n,   &c->setup.settings, c->setup.limits, c->setup.vectors,
                 c->scratch.q, c->state.qd,        c->state.qdd,    .elapsed = setup->settings.dt};
    controller_scratch *w = &c->scratch;
    for (int j = 0; j < c->setup.n; j++) c->motion.smooth |= setup->limits[j].qddd_max < INFINITY;
    if (!c->motion.smooth) w->last_lb = w->lb, w->last_ub = w->ub;
    w->tips = (tips){c->model, &w->midpoint, c->setup.tasks, w->tasks, c->setup.task_count};
    cascade *levels = &c->scratch.cascade;
    levels->options = setup->options;
    /* A millionth of a radian a second, at the usual limit time. */
    levels->slight = larger(1e-7 / setup->settings.limit_time, 10 * setup->options.tol);
    if (c->setup.peak >= 0) peak_rows(c->setup.n, c->setup.peak, &levels->rows);
    levels->first_row = levels->rows.count;
    return c;
}

void armqp_controller_place(armqp_controller *c, const armqp_obstacle *obstacles) {
    scene_set_obstacles(&c->setup.scene, obstacles);
    c->state.clocks->obstacle_time = 0;
}

void armqp_controller_reset(armqp_controller *c, const double *qd, const double *qdd) {
    memset(c->memory[0], 0, (size_t)(c->memory[2] - c->memory[0]));
    copy(c->state.qd, qd, c->setup.n);
    for (int j = 0; j < c->setup.n; j++)
        c->state.qdd[j] = clip(qdd[j], -c->setup.limits[j].qdd_max, c->setup.limits[j].qdd_max);
    c->scratch.cascade.report = NULL;
}

int armqp_controller_qp(armqp_controller *c, qp_problem *qp) {
    cascade *levels = &c->scratch.cascade;
    if (!levels->report) return 0;
    *qp = levels->last;
    if (levels->explained) return levels->variables;
    /* No QP had the last word. The one that says so has the command for its box. */
    for (int j = 0; j < levels->stride; j++) levels->W[j] = 1, levels->linear[j] = 0;
    for (int k = 0; k < c->setup.task_rows; k++) levels->eps[k] = 1;
    *qp = (qp_problem){c->setup.task_rows, 0,
                       levels->W,          levels->linear,
                       levels->J,          c->scratch.demand,
                       levels->rows.G,     levels->rows.h,
                       levels->best,       levels->best,
                       levels->eps,        .W_is_vector = true};
    return levels->variables;
}

char *armqp_controller_memory(armqp_controller *c, size_t *state, size_t *bytes) {
    *state = (size_t)(c->memory[1] - c->memory[0]), *bytes = (size_t)(c->memory[2] - c->memory[0]);
    return c->memory[0];
}
