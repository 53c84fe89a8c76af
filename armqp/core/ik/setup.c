/* Laying an IK solver out in its block: for a controller, or for one chain of a model. */
#include "controller/controller.h"
#include "ik/ik.h"

static void describe_joints(ik_solver *s, const armqp_limits *limits) {
    for (int j = 0; j < s->n; j++)
        s->joints[j] = (ik_joint){limits[j].q_min, limits[j].q_max, 1, limits[j].locked != 0,
                                  .periodic = true};
    for (const joint *j = s->model.joints + s->model.joint_count; j-- > s->model.joints;) {
        ik_joint *own = s->joints + j->variable;
        own->periodic &= !j->prismatic && j->multiplier == rint(j->multiplier);
        /* A mimic joint of another kind does not change its leader's unit. */
        if (j->multiplier == 1 && j->offset == 0) own->slides = j->prismatic;
        own->unit = own->slides ? s->length : 1;
    }
}

/* All but the goals and the probe. `rows` is the most that the goals have. */
static void lay_out(ik_solver *s, arena *a, const tree *model, const armqp_limits *limits,
                    double length, int rows) {
    int n = s->n = model->n;
    s->model = *model;
    s->model.differential = false;
    s->length = length;
    s->joints = TAKE(a, ik_joint, n);
    s->bodies = TAKE_BY_BODY(a, frames, model->joint_count);
    s->q = TAKE(a, lanes, n), s->metric = TAKE(a, lanes, n);
    s->step = TAKE(a, lanes, n), s->kept = TAKE(a, lanes, n);
    TAKE_EACH(a, n, &s->seed, &s->answer, &s->trial, &s->row);
    rows++;
    s->J = TAKE(a, lanes, rows * n), s->factor = TAKE(a, lanes, rows * rows);
    s->error = TAKE(a, lanes, rows), s->load = TAKE(a, lanes, rows);
    s->weights = TAKE(a, double, rows);
    s->stored = TAKE(a, pose_block, STORED_POSES / 8);
    if (!a->block) return;
    s->bodies[-1] = four_frames(model->scratch.bodies - 1);
    describe_joints(s, limits);
}

static ik_solver *for_controller(arena *a, const controller *c) {
    ik_solver counted, *placed = TAKE(a, ik_solver, 1), *s = placed ? placed : &counted;
    int rows = 0;
    s->time = c->contacts.time;
    s->goals = TAKE(a, ik_goal, s->goal_count = c->tasks.count);
    for (int i = 0; i < s->goal_count; i++) {
        const task *t = c->tasks.all[i];
        if (placed) s->goals[i].task = t;
        if (t->input != MATRIX_INPUT) rows += t->rows;
    }
    lay_out(s, a, c->model, c->motion.limits, c->motion.settings->length, rows);
    if (c->scene.pair_count) controller_probe(c, &s->model, a, s->probe = &s->own_probe);
    return placed;
}

size_t armqp_ik_size(const armqp_controller *c) { return BYTES_FOR(for_controller, c); }

armqp_ik *armqp_ik_init(void *block, const armqp_controller *c) {
    if (!block) return NULL;
    return for_controller(&(arena){memset(block, 0, armqp_ik_size(c)), 0}, c);
}

static ik_solver *for_chain(arena *a, const armqp_setup *setup) {
    ik_solver counted, *placed = TAKE(a, ik_solver, 1), *s = placed ? placed : &counted;
    frame_task uncounted = {0}, *own = TAKE(a, frame_task, 1);
    memory from = {.scratch = *a};
    frame_task_init(placed ? &own->task : &uncounted.task, &from, setup, NULL);
    *a = from.scratch;
    s->goals = TAKE(a, ik_goal, s->goal_count = 1);
    if (placed) {
        own->task.info.enabled = true;
        s->goals->task = &own->task;
    }
    lay_out(s, a, setup->model, setup->limits, setup->settings.length, 6);
    return placed;
}

size_t armqp_chain_ik_size(const armqp_setup *setup) { return BYTES_FOR(for_chain, setup); }

armqp_ik *armqp_chain_ik_init(void *block, const armqp_setup *setup) {
    return for_chain(&(arena){block, 0}, setup);
}
