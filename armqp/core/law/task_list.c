/* A controller's tasks: making each of its kind, and ordering the rows of those that are on. */
#include "law/controller.h"

static void make_task(any_task *t, arena *a, const armqp_setup *given, int index, const motion *m) {
    const armqp_task_details *details = given->details + index;
    memset(t, 0, sizeof *t);
    t->task.info = (armqp_task_info){(armqp_task_kind)details->kind, .enabled = details->enabled};
    t->task.index = index;
    t->task.priority = (int)given->tasks[index].level;
    t->task.gain = given->tasks[index].gain;
    t->task.errors = TAKE(a, task_errors, 1);
    switch (t->task.info.kind) {
    case ARMQP_FRAME_TASK: return frame_task_init(&t->frame, a, given);
    case ARMQP_JOINT_TASK: return joint_task_init(&t->joints, a, given, m);
    case ARMQP_GAZE_TASK: return gaze_task_init(&t->gaze, a, given);
    case ARMQP_ROW_TASK: return row_task_init(&t->rows, a, given, m);
    }
}

/* A gaze may turn the base, but is no reason to drive it. Nor is an obstacle or an objective. */
static void claim_base(controller_setup *s, const task *t) {
    for (int k = 0; t->joints && k < t->rows; k++)
        if (t->joints[k] < BASE_JOINTS) s->named[t->joints[k]] = true;
    s->named[BASE_YAW] |= s->named[BASE_X] && s->base == DIFFERENTIAL_BASE;
    bool in_world = t->chain && (t->chain->reference_body < 0 || t->chain->body < 0);
    bool drives = t->info.kind == ARMQP_ROW_TASK || (in_world && t->info.kind == ARMQP_FRAME_TASK);
    for (int j = 0; j < BASE_JOINTS; j++)
        s->idle[j] &= !(s->named[j] || drives || (in_world && j == BASE_YAW));
}

/* A level's lightest row weighs 1, also while the task that it came from is off. */
static void even_out(controller_setup *s, int first_row) {
    double least = INFINITY;
    for (int k = first_row; k < s->task_rows; k++)
        least = smaller(s->weight[k] / (s->per_unit[k] * s->per_unit[k]), least);
    for (int k = first_row; least > 1 + FLAT && k < s->task_rows; k++) s->weight[k] /= least;
}

/* Level by level. A priority whose tasks are all off has no level. */
static void order_rows(controller_setup *s) {
    s->active = s->level_count = s->task_rows = 0;
    s->leader = NULL;
    for (int j = 0; j < BASE_JOINTS; j++) s->named[j] = false, s->idle[j] = s->base;
    s->placed = s->scene.pair_count || s->capped;
    clear(s->weight, s->most_rows);
    clear(s->per_unit, s->most_rows);
    for (int priority = 0; priority < s->most_levels; priority++) {
        int first_row = s->task_rows;
        for (int i = 0; i < s->task_count; i++) {
            task *t = &s->all[i].task;
            if (t->priority != priority || !t->info.enabled) continue;
            s->tasks[s->active++] = t;
            t->level = s->level_count;
            t->first_row = s->task_rows;
            copy(s->weight + t->first_row, t->weight, t->rows);
            copy(s->per_unit + t->first_row, t->per_unit, t->rows);
            s->task_rows += t->rows;
            s->placed |= t->chain != NULL;
            if (s->base) claim_base(s, t);
            if (!s->leader && s->zones[i].far > 0) s->leader = &s->all[i].frame;
        }
        if (s->task_rows == first_row) continue;
        even_out(s, first_row);
        s->levels[s->level_count] = (level){s->level_count, first_row, s->task_rows};
        s->level_count++;
    }
}

INLINE void add_tip(controller_setup *s, int body, lanes point, double speed, double spin) {
    if (s->tips) s->tips[s->tip_count] = (tip){point, body, {speed, spin}};
    s->tip_count++;
}

void lay_out_tasks(controller *c, arena *a, const armqp_setup *given) {
    controller_setup *s = &c->setup;
    double speed = s->settings.max_speed, spin = s->settings.max_spin;
    s->all = TAKE(a, any_task, s->task_count);
    s->zones = TAKE(a, zone, s->task_count);
    s->tips = TAKE(a, tip, s->task_count + given->tip_count + 1);
    for (int i = 0, targets = 0, twists = 0; i < s->task_count; i++) {
        any_task counted, *made = s->all ? s->all + i : &counted;
        const armqp_task_details *details = given->details + i;
        task *t = &made->task;
        make_task(made, a, given, i, &c->motion);
        t->info.first_target = targets;
        t->info.first_twist = twists;
        targets += t->info.target_size;
        twists += t->info.twist_size;
        s->most_rows += t->rows;
        if (t->priority >= s->most_levels) s->most_levels = t->priority + 1;
        if (t->chain) add_tip(s, t->chain->body, t->chain->tool.origin, speed, spin);
        if (s->zones)
            s->zones[i] = (zone){vector_from(details->shoulder), details->near, details->far};
    }
    for (int i = 0; i < given->tip_count; i++)
        add_tip(s, (int)given->tips[i].body, vector_from(given->tips[i].point), speed, spin);
    s->tool_count = s->tip_count;
    /* The corners of a cap's polyhedron stick out, and a base's cap is never to be passed. */
    if (s->base == PLANAR_BASE)
        add_tip(s, BASE_Y, (lanes){0}, given->limits[BASE_X].qd_max / (1 + 2 * CAP_LEEWAY),
                INFINITY);
    s->tasks = TAKE(a, const task *, s->task_count);
    s->levels = TAKE(a, level, s->most_levels);
    s->weight = TAKE(a, double, s->most_rows + 4);
    s->per_unit = TAKE(a, double, s->most_rows + 4);
    if (s->levels) order_rows(s);
}

void take_task_state(controller *c, arena *a, const armqp_setup *given) {
    controller_setup *s = &c->setup;
    c->state.delivered = TAKE(a, double, s->most_rows + 4);
    c->state.delivered_rate = TAKE(a, double, s->most_rows + 4);
    c->state.ideal_rows = TAKE(a, double, s->most_rows + 4);
    for (int i = 0; i < s->task_count; i++)
        if (given->details[i].kind == ARMQP_ROW_TASK)
            row_task_take_state(s->all ? &s->all[i].rows : &(row_task){0}, a,
                                (int)given->details[i].rows, &c->motion);
}

bool armqp_controller_enable(armqp_controller *c, int index, bool enabled) {
    controller_setup *s = &c->setup;
    if (index < 0 || index >= s->task_count) return false;
    task *t = &s->all[index].task;
    if (t->info.enabled == enabled) return true;
    t->info.enabled = enabled;
    *t->errors = (task_errors){0};
    order_rows(s);
    armqp_controller_change_tasks(c);
    return true;
}

/* What was known of the rows is now of others. */
void armqp_controller_change_tasks(armqp_controller *c) {
    c->state.clocks->knows_rows = false;
    c->scratch.cascade.report = NULL;
    *c->hints.radius = c->scratch.lightness = 0;
    clear(c->hints.damping, c->setup.most_levels);
    clear(c->scratch.lost, c->setup.most_rows);
}
