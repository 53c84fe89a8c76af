/* A level of tasks, and what is needed to serve one. */
#ifndef ARMQP_LEVEL_H
#define ARMQP_LEVEL_H

#include "control/cascade.h"
#include "control/reach.h"

/* Each level has these stages. */
enum {
    STAGE_FOLDS,
    STAGE_EXACT,
    STAGE_GAUGE,
    STAGE_STEADY_GAUGE,
    STAGE_STEADY_EXACT,
    STAGE_DAMPED,
    STAGE_LINE,
    STAGE_SLOWER,
    STAGE_BRAKE,
    LEVEL_STAGES,
};

typedef struct {
    int index, first_row, end_row, first_stage;
    bool last;
} level;

typedef struct {
    cascade *cascade;
    const motion *motion;
    const cost *cost;
    const task *tasks;
    const task_now *now;
    reach_space *reach;
    int task_count;
    const double *weight, *per_unit, *demand; /* of each task row */
    const double *delivered;                  /* what the last command gave each row */
    int shortfall;                            /* the slow-down mode's variable, or -1 */
    int final_stage;                          /* two stages for the objectives */
} service;

#define EACH_TASK(t, s, up_to)                                              \
    for (const task *t = (s)->tasks; t < (s)->tasks + (s)->task_count; t++) \
        if (t->level <= (up_to))

INLINE const chain_view *view_of(const service *s, const task *t) {
    return &s->now[t - s->tasks].view;
}

INLINE screw load_on(const service *s, const task *t, const double *u, double scale) {
    return task_load(t, view_of(s, t), u + t->first_row, scale);
}

/* The norm of the level's part of the padded `rows`, without units. */
INLINE double norm_of(const service *s, level at, const double *rows) {
    lanes square = {0};
    EACH_BLOCK(k, at.end_row) {
        lanes part = only(lane_below(k, at.end_row) & ~lane_below(k, at.first_row),
                          AT(rows + k) * AT(s->per_unit + k));
        square += part * part;
    }
    return sqrt(lanes_sum(square));
}

/* The same of b - Jx. */
INLINE double miss_at(const service *s, level at, const double *x) {
    const cascade *c = s->cascade;
    double miss[padded(at.end_row)];
    multiply(miss, c->J, at.end_row, c->stride, x, c->stride);
    EACH_BLOCK(k, at.end_row) AT(miss + k) -= AT(c->b + k);
    return norm_of(s, at, miss);
}

/* Give the level's rows this softness, over their weights. */
INLINE void soften(const service *s, level at, double softness) {
    double *eps = s->cascade->eps;
    EACH_BLOCK(k, at.end_row)
        AT(eps + k) = only(lane_below(k, at.end_row) & ~lane_below(k, at.first_row),
                           softness / AT(s->weight + k));
}

/* How many more joints can move than the tasks down to this level need. */
INLINE int spare_joints(const service *s, level at) {
    int spare = 0;
    for (int j = 0; j < s->cascade->n; j++) spare += s->cascade->lb[j] < s->cascade->ub[j];
    EACH_TASK(t, s, at.index) spare -= t->rank;
    return spare;
}

#endif
