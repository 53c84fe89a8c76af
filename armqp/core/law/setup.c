/* Laying a controller out in its block, and what is done to it between ticks. */
#include "law/controller.h"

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

/* The tasks and their rows go level by level. */
static void order_rows(controller_setup *s) {
    for (int index = 0, row = 0, count = 0; index < s->level_count; index++) {
        s->levels[index] = (level){index, row, row};
        for (int i = 0; i < s->task_count; i++) {
            task *t = &s->frames[i].task;
            if (t->level != index) continue;
            s->tasks[count++] = t;
            t->first_row = row;
            copy(s->weight + row, t->weight, t->rows);
            copy(s->per_unit + row, t->per_unit, t->rows);
            s->levels[index].end_row = row += t->rows;
        }
    }
}

static void lay_out_setup(controller_setup *s, arena *a, const armqp_setup *given) {
    int n = given->model->n;
    *s = (controller_setup){given->settings, n, given->task_count, .dense_W = given->dense_W};
    s->shortfall = s->settings.slow_down ? n : -1;
    s->peak = s->settings.peak_weight > 0 ? n + (s->shortfall >= 0) : -1;
    s->attractor_count = given->attractor_count;
    s->capped = s->settings.max_speed < INFINITY || s->settings.max_spin < INFINITY;
    /* Only an objective can tell one turn from another. */
    for (int j = 0; j < n; j++) s->wraps |= given->limits[j].wraps && s->attractor_count;
    s->W = kept(a, given->W, sizeof(double) * (size_t)(given->dense_W ? n * n : n));
    s->attractors =
        kept(a, given->attractors, sizeof(double) * (size_t)((2 + 2 * n) * s->attractor_count));
    s->frames = TAKE(a, frame_task, s->task_count);
    for (int i = 0; i < s->task_count; i++) {
        frame_task counted, *t = s->frames ? s->frames + i : &counted;
        frame_task_init(t, a, given, i);
        s->task_rows += t->task.rows;
        if (t->task.level >= s->level_count) s->level_count = t->task.level + 1;
    }
    s->tasks = TAKE(a, const task *, s->task_count);
    s->levels = TAKE(a, level, s->level_count);
    s->weight = TAKE(a, double, s->task_rows + 4);
    s->per_unit = TAKE(a, double, s->task_rows + 4);
    if (s->levels) order_rows(s);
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
              (double **[]){&w->steady_lb, &w->steady_ub, &w->lb, &w->ub, &w->halfway, &w->ideal,
                            &w->cost.linear, &w->cost.metric, &w->cost.scale, NULL});
    take_each(a, s->task_rows + 4,
              (double **[]){&w->demand, &w->lost, &w->rows.error, &w->rows.twist, NULL});
    w->cost.variables = variables;
    w->cost.W = TAKE(a, double, variables *stride);
    w->basis = TAKE(a, double, s->task_rows *stride);
    w->folds.sigmas = TAKE(a, double, s->level_count);
    w->causes = TAKE(a, cause, s->level_count);
    survey_init(&w->contacts.midpoint, a, c->model, &s->scene);
    weighting_init(&w->given_W, a, s->n);
    survey_init(&w->contacts.now, a, c->model, &s->scene);
    for (int i = 0; i < STOP_SAMPLES; i++)
        survey_init(w->contacts.later + i, a, c->model, &s->scene);
    survey_init(&w->query, a, c->model, &s->scene);
    survey_take_hints(&w->query, a);
    w->contacts.searched = TAKE(a, double, stride);
    w->contacts.listed = TAKE(a, uint8_t, pairs_and_bounds(&s->scene));
    swept_init(&w->swept, a, &w->contacts.now, w->contacts.later + STOP_SAMPLES - 1);
    rows_init(&w->folds.rows, a, folds, stride);
    w->rows.curvature = TAKE(a, double, s->n *stride);
    int rows = (s->peak >= 0) * 2 * s->n + contact_room(&s->scene) + extra_rows + folds +
               s->capped * CAP_ROWS * (s->task_count + 1);
    cascade_init(&w->cascade, a, s->n, variables, s->task_rows, rows);
}

static controller *lay_out(arena *a, const armqp_setup *given) {
    controller counted, *placed = TAKE(a, controller, 1), *c = placed ? placed : &counted;
    const controller_setup *s = &c->setup;
    cascade *levels = &c->scratch.cascade;
    c->model = given->model;
    lay_out_setup(&c->setup, a, given);
    int variables = s->n + (s->shortfall >= 0) + (s->peak >= 0), stride = padded(variables);
    motion_init(&c->motion, a, given, stride);
    c->motion.limits = kept(a, given->limits, sizeof(armqp_limits) * (size_t)s->n);
    lay_out_scratch(c, a, variables, given->extra_rows);
    int streams = stream_count(s);
    levels->streams = TAKE(a, qp_stream, streams);

    c->memory[0] = TAKE(a, char, 0);
    c->state.clocks = TAKE(a, struct clocks, 1);
    take_each(a, stride,
              (double **[]){&c->state.qd, &c->state.qdd, &c->state.trend, &c->state.ideal,
                            &c->state.start, &c->state.position, NULL});
    take_each(
        a, s->task_rows + 4,
        (double **[]){&c->state.delivered, &c->state.delivered_rate, &c->state.ideal_rows, NULL});
    c->memory[1] = TAKE(a, char, 0);
    c->hints = (controller_hints){TAKE(a, double, stride), NULL, NULL};
    c->hints.radius = TAKE(a, double, 1);
    c->hints.damping = TAKE(a, double, s->level_count);
    for (int i = 0; i < streams; i++)
        qp_stream_init(placed ? levels->streams + i : &(qp_stream){0}, a, &levels->solver,
                       s->task_rows);
    survey_take_hints(&c->scratch.contacts.now, a);
    survey_take_hints(&c->scratch.contacts.midpoint, a);
    for (int i = 0; i < STOP_SAMPLES; i++) survey_take_hints(c->scratch.contacts.later + i, a);
    c->scratch.contacts.allowances = TAKE(a, allowance, pairs_and_bounds(&s->scene));
    c->memory[2] = TAKE(a, char, 0);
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
    if (!m->gradual) {
        w->lb = w->steady_lb;
        w->ub = w->steady_ub;
    }
    for (int j = m->n; j < levels->variables; j++) {
        w->lb[j] = w->steady_lb[j] = -INFINITY;
        w->ub[j] = w->steady_ub[j] = INFINITY;
    }
    w->rows = (task_rows){
        m,         c->model,      NULL,          &w->contacts.now.at, &w->contacts.midpoint.at,
        levels->J, w->rows.error, w->rows.twist, w->rows.curvature};
    w->tips = (tips){m,
                     c->model,
                     &w->contacts.midpoint.at,
                     &w->contacts.now.at,
                     c->setup.frames,
                     c->setup.task_count};
    w->contacts.motion = m;
    w->contacts.halfway = w->halfway;
    levels->options = setup->options;
    /* A millionth of a radian a second, at the usual limit time. */
    levels->slight = larger(1e-7 / setup->settings.limit_time, 10 * setup->options.tol);
    if (c->setup.peak >= 0) peak_rows(m->n, c->setup.peak, &levels->rows);
    levels->objective_rows = levels->rows.count;
    return c;
}

void armqp_controller_place(armqp_controller *c, const armqp_obstacle *obstacles) {
    controller_scratch *w = &c->scratch;
    survey *all[] = {&w->contacts.now, &w->contacts.midpoint, &w->query};
    scene_set_obstacles(&c->setup.scene, obstacles);
    for (size_t i = 0; i < sizeof all / sizeof *all; i++) survey_forget_obstacles(all[i]);
    for (int i = 0; i < STOP_SAMPLES; i++) survey_forget_obstacles(w->contacts.later + i);
    c->state.clocks->obstacle_time = 0;
}

void armqp_controller_reset(armqp_controller *c, const double *qd, const double *qdd) {
    memset(c->memory[0], 0, (size_t)(c->memory[2] - c->memory[0]));
    for (int j = 0; j < c->setup.n; j++) {
        c->state.qd[j] = c->state.ideal[j] = qd[j];
        c->state.qdd[j] = clip(qdd[j], -c->motion.qdd_max[j], c->motion.qdd_max[j]);
    }
    c->scratch.cascade.report = NULL;
}

int armqp_controller_qp(armqp_controller *c, qp_problem *qp) {
    controller_scratch *w = &c->scratch;
    cascade *levels = &w->cascade;
    if (!levels->report) return 0;
    *qp = levels->last;
    if (!levels->explained) {
        /* No QP had the last word. This one asks for the command itself, in the tick's box. */
        cascade_hold(levels, c->setup.task_rows, FIRM);
        for (int j = 0; j < levels->variables; j++)
            levels->linear[j] = -w->cost.metric[j] * levels->best[j];
        *qp = (qp_problem){c->setup.task_rows, 0,
                           w->cost.metric,     levels->linear,
                           levels->J,          levels->b,
                           levels->rows.G,     levels->bounds,
                           .eps = levels->eps, .W_is_vector = true};
    }
    qp->lb = w->lb;
    qp->ub = w->ub;
    return levels->variables;
}

double armqp_controller_clearance(armqp_controller *c, const double *q) {
    survey *v = &c->scratch.query;
    tick_report report;
    tree_place(c->model, q, &v->at);
    survey_move(v, q, c->state.clocks->obstacle_time);
    survey_report(v, &report);
    return report.clearance;
}

int armqp_controller_pairs(armqp_controller *c, const double *q, double time, double *table) {
    survey *v = &c->scratch.query;
    const scene *s = v->scene;
    if (!q) return s->pair_count;
    tree_place(c->model, q, &v->at);
    survey_move(v, q, time);
    for (int i = 0; i < s->pair_count; i++, table += 4) {
        table[0] = first_shape(s, s->pairs + i);
        table[1] = second_shape(s, s->pairs + i);
        table[2] = exact_clearance(v, i);
        table[3] = margin_of(&c->motion, s->pairs + i);
    }
    return s->pair_count;
}

/* Returns how many rows it wrote. */
static int describe_pair(controller *c, int index, double *table) {
    survey *v = &c->scratch.query;
    const pair *two = v->scene->pairs + index;
    contact found[CONTACTS_PER_PAIR];
    int count = main_contacts(v, index, found);
    if (two->by_solids)
        count += rim_contacts(v, index, flatness(&c->motion), STEEPEST_RIM, found + count);
    for (int k = 0; k < count; k++, table += 7 + c->setup.n) {
        contact_facts facts = describe_contact(v, &c->motion, index, found + k, table + 7);
        memcpy(table, &facts, sizeof facts);
    }
    return count;
}

int armqp_controller_contacts(armqp_controller *c, const double *q, double time, double *table) {
    survey *v = &c->scratch.query;
    const scene *s = v->scene;
    int count = 0, width = 7 + c->setup.n;
    if (!q) return CONTACTS_PER_PAIR * s->pair_count;
    tree_place(c->model, q, &v->at);
    survey_move(v, q, time);
    for (int g = 0; g < s->group_count; g++) {
        bool afar = seen_from_afar(v, &c->motion, g);
        if (afar) count += describe_pair(c, s->pair_count + g, table + count * width);
        for (int i = s->groups[g].first; !afar && i < s->groups[g].end; i++)
            count += describe_pair(c, i, table + count * width);
    }
    return count;
}

char *armqp_controller_memory(armqp_controller *c, size_t *state, size_t *bytes) {
    *state = (size_t)(c->memory[1] - c->memory[0]), *bytes = (size_t)(c->memory[2] - c->memory[0]);
    return c->memory[0];
}
