/* Laying a controller out in its block, and what is done to it between ticks. */
#include "law/controller.h"

static void *kept(arena *a, const void *given, size_t bytes) {
    void *place = arena_take(a, bytes);
    return place && bytes ? memcpy(place, given, bytes) : place;
}

static void lay_out_setup(controller_setup *s, arena *a, const armqp_setup *given) {
    int n = given->model->n;
    *s = (controller_setup){given->settings, n, given->task_count, .dense_W = given->dense_W};
    s->shortfall = s->settings.slow_down ? n : -1;
    s->peak = s->settings.peak_weight > 0 ? n + (s->shortfall >= 0) : -1;
    s->attractor_count = given->attractor_count;
    s->extra_rows = given->extra_rows;
    s->position_drive = s->settings.position_drive != 0;
    s->names = given->names;
    s->base = given->base;
    s->capped = s->settings.max_speed < INFINITY || s->settings.max_spin < INFINITY ||
                s->base == PLANAR_BASE;
    /* Only an objective can tell one turn from another. */
    for (int j = 0; j < n; j++) s->wraps |= given->limits[j].wraps && s->attractor_count;
    s->W = kept(a, given->W, sizeof(double) * (size_t)(given->dense_W ? n * n : n));
    s->attractors =
        kept(a, given->attractors, sizeof(double) * (size_t)((2 + 2 * n) * s->attractor_count));
    scene_init(&s->scene, a, given);
    s->avoids = s->scene.pair_count && s->settings.avoid_obstacles;
}

static void take_each(arena *a, int length, double **vectors[]) {
    for (; *vectors; vectors++) **vectors = TAKE(a, double, length);
}

static void lay_out_scratch(controller *c, arena *a, int variables, int extra_rows) {
    const controller_setup *s = &c->setup;
    controller_scratch *w = &c->scratch;
    int stride = padded(variables), folds = FOLDS * s->task_count;
    take_each(a, stride,
              (double **[]){&w->steady_lb, &w->steady_ub, &w->lb, &w->ub, &w->half_step,
                            &w->halfway, &w->guide, &w->ideal, &w->cost.linear, &w->cost.metric,
                            &w->cost.scale, NULL});
    take_each(a, s->most_rows + 4,
              (double **[]){&w->demand, &w->lost, &w->rows.error, &w->rows.twist, NULL});
    w->turned_numbers = TAKE(a, double, c->motion.differential * s->n * (s->n + extra_rows + 2));
    w->cost.variables = variables;
    w->cost.W = TAKE(a, double, variables *stride);
    w->basis = TAKE(a, double, s->most_rows *stride);
    w->folds.sigmas = TAKE(a, double, s->most_levels);
    w->causes = TAKE(a, cause, s->most_levels);
    cache_init(&w->contacts.midpoint, a, c->model, &s->scene);
    weighting_init(&w->given_W, a, s->n);
    cache_init(&w->contacts.now, a, c->model, &s->scene);
    for (int i = 0; i < STOP_SAMPLES; i++)
        cache_init(w->contacts.later + i, a, c->model, &s->scene);
    cache_init(&w->query, a, c->model, &s->scene);
    cache_take_hints(&w->query, a);
    w->contacts.searched = TAKE(a, double, stride);
    w->contacts.listed = TAKE(a, uint8_t, pairs_and_bounds(&s->scene));
    swept_init(&w->swept, a, &w->contacts.now, w->contacts.later + STOP_SAMPLES - 1);
    rows_init(&w->folds.rows, a, folds, stride);
    w->rows.curvature = TAKE(a, double, s->n *stride);
    int rows = (s->peak >= 0) * 2 * s->n + contact_room(&s->scene) + extra_rows + folds +
               s->capped * CAP_ROWS * (s->tip_count + 1);
    cascade_init(&w->cascade, a, s->n, variables, s->most_rows, rows);
}

static controller *lay_out(arena *a, const armqp_setup *given) {
    controller counted, *placed = TAKE(a, controller, 1), *c = placed ? placed : &counted;
    const controller_setup *s = &c->setup;
    cascade *levels = &c->scratch.cascade;
    c->own_model = *given->model;
    c->own_model.differential = given->base == DIFFERENTIAL_BASE;
    c->model = &c->own_model;
    lay_out_setup(&c->setup, a, given);
    int variables = s->n + (s->shortfall >= 0) + (s->peak >= 0), stride = padded(variables);
    motion_init(&c->motion, a, given, stride);
    c->motion.limits = kept(a, given->limits, sizeof(armqp_limits) * (size_t)s->n);
    lay_out_tasks(c, a, given);
    lay_out_scratch(c, a, variables, given->extra_rows);
    int streams = stream_count(s);
    levels->streams = TAKE(a, warm_start, streams);

    c->memory[0] = TAKE(a, char, 0);
    c->state.clocks = TAKE(a, struct clocks, 1);
    take_each(a, stride,
              (double **[]){&c->state.qd, &c->state.qdd, &c->state.trend, &c->state.ideal,
                            &c->state.start, &c->state.position, NULL});
    set_point *held = &c->state.set_point;
    take_each(a, s->position_drive * s->n,
              (double **[]){&held->q, &held->confirmed, &held->measured, &held->risen,
                            &held->fallen, NULL});
    c->memory[1] = TAKE(a, char, 0);
    take_task_state(c, a, given);
    c->memory[2] = TAKE(a, char, 0);
    c->hints = (controller_hints){TAKE(a, double, stride), NULL, NULL};
    c->hints.radius = TAKE(a, double, 1);
    c->hints.damping = TAKE(a, double, s->most_levels);
    for (int i = 0; i < streams; i++)
        warm_start_init(placed ? levels->streams + i : &(warm_start){0}, a, &levels->solver,
                        s->most_rows);
    cache_take_hints(&c->scratch.contacts.now, a);
    cache_take_hints(&c->scratch.contacts.midpoint, a);
    for (int i = 0; i < STOP_SAMPLES; i++) cache_take_hints(c->scratch.contacts.later + i, a);
    c->scratch.contacts.allowances = TAKE(a, allowance, pairs_and_bounds(&s->scene));
    c->memory[3] = TAKE(a, char, 0);
    return placed;
}

size_t armqp_controller_size(const armqp_setup *setup) {
    arena a = {0};
    lay_out(&a, setup);
    return a.used + ARENA_ALIGNMENT;
}

armqp_controller *armqp_controller_init(void *block, const armqp_setup *setup) {
    /* A crowded scene needs many pages, and no tick should wait for the system to provide them. */
    if (setup->pair_count || setup->obstacle_count) memset(block, 0, armqp_controller_size(setup));
    controller *c = lay_out(&(arena){block, 0}, setup);
    controller_scratch *w = &c->scratch;
    cascade *levels = &w->cascade;
    motion *m = &c->motion;
    m->settings = &c->setup.settings;
    m->qd = c->state.qd;
    m->qdd = c->state.qdd;
    if (!m->acceleration_limited && !c->setup.position_drive) {
        w->lb = w->steady_lb;
        w->ub = w->steady_ub;
    }
    for (int j = m->n; j < levels->variables; j++) {
        w->lb[j] = w->steady_lb[j] = -INFINITY;
        w->ub[j] = w->steady_ub[j] = INFINITY;
    }
    w->rows = (task_rows){
        m,           c->model,      NULL,          &w->contacts.now.at, &w->contacts.midpoint.at,
        levels->J,   w->rows.error, w->rows.twist, w->rows.curvature,   w->steady_lb,
        w->steady_ub};
    w->tips = (tips){m,
                     c->model,
                     &w->contacts.midpoint.at,
                     &w->contacts.now.at,
                     c->setup.tips,
                     c->setup.tool_count,
                     c->setup.tip_count};
    w->contacts.motion = m;
    w->contacts.halfway = w->halfway;
    w->contacts.half_step = w->half_step;
    levels->options = setup->options;
    /* A millionth of a radian a second, at the usual limit time. */
    levels->slight = larger(1e-7 / setup->settings.limit_time, 10 * setup->options.tol);
    if (c->setup.peak >= 0) peak_rows(m->n, c->setup.peak, &levels->rows);
    levels->objective_rows = levels->rows.count;
    return c;
}

void armqp_controller_place(armqp_controller *c, const armqp_obstacle *obstacles) {
    controller_scratch *w = &c->scratch;
    distance_cache *all[] = {&w->contacts.now, &w->contacts.midpoint, &w->query};
    scene_set_obstacles(&c->setup.scene, obstacles);
    for (size_t i = 0; i < sizeof all / sizeof *all; i++) cache_forget_obstacles(all[i]);
    for (int i = 0; i < STOP_SAMPLES; i++) cache_forget_obstacles(w->contacts.later + i);
    c->state.clocks->obstacle_time = 0;
}

bool armqp_controller_set_obstacles(armqp_controller *c, const armqp_obstacle *obstacles,
                                    int count) {
    if (count != c->setup.scene.obstacle_count) return false;
    for (int i = 0; i < count; i++)
        if (!obstacle_is_valid(obstacles + i)) return false;
    if (count) armqp_controller_place(c, obstacles);
    return true;
}

bool armqp_controller_reset(armqp_controller *c, const double *qd, const double *qdd,
                            const double *q) {
    int n = c->setup.n;
    if ((qd && !all_finite(qd, n)) || (qdd && !all_finite(qdd, n)) || (q && !all_finite(q, n)))
        return false;
    if (q && wrong_units(c, q, &(int){0})) return false;
    memset(c->memory[0], 0, (size_t)(c->memory[3] - c->memory[0]));
    for (int j = 0; j < n; j++) {
        c->state.qd[j] = c->state.ideal[j] = qd ? qd[j] : 0;
        c->state.qdd[j] = qdd ? clip(qdd[j], -c->motion.qdd_max[j], c->motion.qdd_max[j]) : 0;
    }
    if (c->motion.differential) await_yaw(c);
    if (q) commanded_posture(c, q);
    if (q && c->setup.base) note_yaw(c, q[BASE_YAW], 0);
    c->scratch.cascade.report = NULL;
    return true;
}

char *armqp_controller_memory(armqp_controller *c, size_t *ends) {
    for (int i = 0; i < 3; i++) ends[i] = (size_t)(c->memory[i + 1] - c->memory[0]);
    return c->memory[0];
}
