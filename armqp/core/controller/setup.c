/* Laying a controller out in its block. Each function here runs twice: to count, and to place. */
#include "controller/controller.h"

static void *kept(arena *a, const void *given, size_t bytes) {
    void *place = arena_take(a, bytes);
    return place && bytes ? memcpy(place, given, bytes) : (void *)given;
}

#define KEEP(a, table, rows) (table = kept(a, table, sizeof *table * (size_t)(rows)))

static void lay_out_setup(controller_setup *s, arena *a, const armqp_setup *given) {
    armqp_setup *own = &s->given;
    int n = given->model->n;
    *s = (controller_setup){*given, .model = *given->model};
    s->model.differential = given->base == DIFFERENTIAL_BASE;
    own->model = &s->model;
    KEEP(a, own->limits, n);
    KEEP(a, own->W, own->dense_W ? n * n : n);
    KEEP(a, own->attractors, (2 + 2 * n) * own->attractor_count);
    KEEP(a, own->tasks, own->task_count);
    KEEP(a, own->details, own->task_count);
    KEEP(a, own->task_joints, n * own->task_count);
    KEEP(a, own->tips, own->tip_count);
    KEEP(a, own->capsules, own->capsule_count);
    KEEP(a, own->pairs, own->pair_count);
    motion_describe(&s->joints, a, own, padded(variable_count(own)));
    scene_init_shapes(&s->shapes, a, own);
    own->corners = NULL, own->outlines = NULL;
}

static void lay_out_stages(controller *c, memory *from, const controller_setup *s) {
    const armqp_setup *given = &s->given;
    arena *a = &from->scratch;
    motion *m = &c->motion;
    *c = (controller){s, &s->model, .motion = s->joints};
    motion_init(m, from);
    drive_init(&c->drive, from, m, &s->joints);
    cost_init(&c->cost, a, given);
    objectives_init(&c->objectives, from, given, m);
    box_init(&c->box, a, m, c->cost.variables, c->drive.position);
    scene_init(&c->scene, a, &s->shapes, given);
    task_list_init(&c->tasks, from, given,
                   (task_rows){m, c->model, .now = &c->contacts.now.at,
                               .midpoint = &c->contacts.midpoint.at, .lb = c->box.steady_lb,
                               .ub = c->box.steady_ub});
    c->own_base = (mobile_base){m, &c->tasks, &c->cost, &c->box, .setup = given};
    if (given->base) base_init(c->base = &c->own_base, from);

    contacts_init(&c->contacts, from, c->model, &c->scene, m);
    trailing_limit_init(&c->trailing, from, &c->contacts);
    stop_limit_init(&c->stop, from, &c->contacts, &c->trailing);
    caps_init(&c->caps, a, given, m, &c->tasks);
    constraints_init(&c->constraints, m, given->extra_rows);
    singularities_init(&c->singularities, from, &c->tasks);
    source *by_rank[] = {&c->stop.source,
                         &c->caps.source,
                         &c->contacts.source,
                         &c->trailing.source,
                         &c->constraints.source,
                         &c->singularities.source,
                         NULL};
    c->law = (law){m, &c->tasks.levels, &c->cost, &c->box, .singularities = &c->singularities};
    law_init(&c->law, from, &given->options, by_rank);

    c->has_reading = TAKE(&from->motion, bool, 1);
    weighting_init(&c->given_W, a, m->n);
    cache_init(&c->query, a, a, c->model, &c->scene);
}

/* Returns NULL if the arena only counts. */
static controller *lay_out(arena *a, const controller_setup *s) {
    controller counted, *c = TAKE(a, controller, 1);
    memory sizes = {0}, parts = {0};
    lay_out_stages(&counted, &sizes, s);
    parts.scratch.block = arena_take(a, sizes.scratch.used);
    parts.motion.block = arena_take(a, sizes.motion.used);
    parts.rows.block = arena_take(a, sizes.rows.used);
    parts.hints.block = arena_take(a, sizes.hints.used);
    if (!c) return NULL;
    lay_out_stages(c, &parts, s);
    char *ends[] = {parts.motion.block, parts.rows.block, parts.hints.block, arena_take(a, 0)};
    memcpy(c->memory, ends, sizeof ends);
    armqp_controller_change_tasks(c);
    return c;
}

static controller *lay_out_both(arena *a, const armqp_setup *given) {
    controller_setup counted, *s = TAKE(a, controller_setup, 1);
    lay_out_setup(s ? s : &counted, a, given);
    return lay_out(a, s ? s : &counted);
}

size_t armqp_controller_size(const armqp_setup *setup) { return BYTES_FOR(lay_out_both, setup); }

armqp_controller *armqp_controller_init(void *block, const armqp_setup *setup) {
    /* A crowded scene needs many pages, and no tick should wait for the system to provide them. */
    if (setup->pair_count || setup->obstacle_count) memset(block, 0, armqp_controller_size(setup));
    return lay_out_both(&(arena){block, 0}, setup);
}

size_t armqp_sibling_size(const armqp_controller *c) { return BYTES_FOR(lay_out, c->setup); }

armqp_controller *armqp_sibling_init(void *block, const armqp_controller *c) {
    if (!block) return NULL;
    controller *sibling = lay_out(&(arena){memset(block, 0, armqp_sibling_size(c)), 0}, c->setup);
    scene_copy_obstacles(&sibling->scene, &c->scene);
    for (int i = 0; i < c->tasks.count; i++)
        armqp_controller_enable(sibling, i, c->tasks.all[i]->info.enabled);
    return sibling;
}
