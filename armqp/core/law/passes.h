/* What the files of the law share. */
#pragma once

#include "law/law.h"

#define KAPPA 4.0    /* the stiffest curvature that is left undamped, in 1 / limit_time */
#define RESERVE 0.25 /* of acceleration and jerk: for keeping a line, and for the null space */

/* Each QP of a pass has its own warm start: one for each source above the levels; for each level,
 * one for each per_level source and then its own; and in the first pass the objectives' two. */
enum { AT_ONCE_START, REDUNDANCY_START, OBJECTIVE_STARTS };

INLINE int starts_before(const law *l, int level) {
    return l->limit_count + (l->source_count - l->limit_count + 1) * level;
}

INLINE int level_start(const law *l, int level) { return starts_before(l, level + 1) - 1; }

INLINE int objective_start(const law *l, int start) {
    return starts_before(l, l->levels->most_levels) + start;
}

INLINE int starts_of_pass(const law *l, bool second) {
    return second * objective_start(l, OBJECTIVE_STARTS);
}

INLINE bool keeps_line(const law *l, level at) { return l->cost->shortfall >= 0 && at.index == 0; }

/* Makes the next QPs' cost the distance from `goal`, or from rest. */
INLINE void aim_at(law *l, const double *goal) {
    cascade *c = &l->cascade;
    EACH_BLOCK(j, c->stride)
        AT(c->linear + j) =
            goal ? only(lane_below(j, c->n), -AT(l->cost->metric + j) * AT(goal + j)) : (lanes){0};
}

/* The largest of the level's multipliers in the last solve, without units. */
INLINE double level_force(const law *l, level at) {
    lanes force = {0};
    EACH_BLOCK(k, at.end_row) {
        lanes part = lanes_abs(AT(l->cascade.solver.u + k)) / AT(l->levels->per_unit + k);
        force =
            lanes_max(only(lane_below(k, at.end_row) & ~lane_below(k, at.first_row), part), force);
    }
    return largest_lane(force);
}

/* 1 over the largest stiffness that the arm can follow to rest. The more a level is `blocked`, the
 * less it gains by speed, and the more of the stopping time counts. */
INLINE double damping_time(const motion *m, double blocked) {
    return (m->settings->limit_time + (1 + 2 * blocked) * m->stopping_time) / KAPPA +
           m->settings->dt + m->lag;
}

/* rows.c: settles the sources above the levels. Returns the status of one that cannot hold. */
armqp_tick_status settle_limits(law *l);

/* Starts a pass at the point of its box that is nearest to `start`, and does that. */
INLINE armqp_tick_status begin_pass(law *l, bool second, const double *start) {
    cascade *c = &l->cascade;
    pass *p = &l->pass;
    p->second = second;
    p->lb = second ? l->box->lb : l->box->steady_lb;
    p->ub = second ? l->box->ub : l->box->steady_ub;
    p->starts = l->starts + starts_of_pass(l, second);
    p->start_count = objective_start(l, 0) + !second * OBJECTIVE_STARTS;
    cascade_begin(c, p->lb, p->ub, start, second ? c->rows.count : c->objective_rows);
    for (l->open = 0; l->open < l->limit_count; l->open++)
        if (l->sources[l->open]->on) return settle_limits(l);
    return ARMQP_TICK_OK;
}

/* In the first pass: settles the sources that rank just above this level. */
void begin_level(law *l, level at);

/* Solves, adds the rows that the solution breaks, and solves again. True if it has a solution. */
bool solve_with_rows(law *l, const subproblem *ask);

/* damping.c: the level's QP at one damping, and `off_line` more across a line that it keeps. */
subproblem level_problem(law *l, level at, double damping, double off_line);
/* Solves it, at a damping that keeps the arm calm. */
bool solve_damped(law *l, level at);

/* stiffness.c: of the last solve, per second. The quick test may say no to one that is under. */
double stiffness(law *l, level at, double time, double share_of_rows);
bool stiffness_is_under(law *l, level at, double limit);

/* status.c: the limit that takes most of the level's force in the last solve. */
armqp_tick_status strongest_limit(law *l, level at);
