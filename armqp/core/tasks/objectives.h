/* The objectives, which make each tick's cost. */
#pragma once

#include "math/svd.h"
#include "tasks/task_list.h"

typedef struct {
    const double *attractors; /* as in armqp_setup */
    int attractor_count;
    bool wraps; /* one of them can tell an endless joint's turns apart */

    double *position; /* the last q, with endless joints followed across their wrap */
    double *start;    /* where drift-free returns to */
    struct objective_state {
        bool has_position, has_start;
    } *state;
    svd_vector *bases; /* hints: each task's last left singular vectors */
} objectives;

void objectives_init(objectives *o, memory *from, const armqp_setup *setup, const motion *m);

/* Moves each endless joint in m->q to the turn nearest to where it was, or at first to its goal. */
void unwrap(objectives *o, motion *m);

INLINE void track_posture(objectives *o, motion *m, const armqp_input *in) {
    if (o->wraps) unwrap(o, m);
    if (o->state->has_start || in->joint_velocity) return;
    copy(o->start, m->q, m->n);
    o->state->has_start = true;
}

void pull_toward_goals(const objectives *o, cost *c, const motion *m);
/* Up the gradient of log sqrt(det JJ'), for each pose that is a target. */
void pull_from_singularities(const objectives *o, cost *c, const task_list *tasks);

/* The linear term. */
INLINE void fill_cost(const objectives *o, cost *c, const task_list *tasks) {
    const motion *m = tasks->rows.motion;
    const armqp_input *in = tasks->rows.input;
    EACH_BLOCK(j, c->variables) AT(c->linear + j) = (lanes){0};
    c->rate = 0;
    c->plain = c->is_vector && !in->linear && c->peak < 0;
    if (in->joint_velocity) return pull_toward_velocity(c, m->n, in->joint_velocity);
    for (int j = 0; in->linear && j < m->n; j++)
        c->linear[j] = clip(in->linear[j], -LARGEST_INPUT, LARGEST_INPUT);
    if (o->attractor_count) pull_toward_goals(o, c, m);
    if (m->settings->manipulability_gain > 0) pull_from_singularities(o, c, tasks);
    bool plain = c->plain;
    if (c->nominal) pull_toward_velocity(c, m->n, c->nominal);
    c->plain = plain;
}
