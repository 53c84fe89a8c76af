/* Strict levels, as a chain of QPs. Each starts from `best`, which meets all the levels above as
 * well as can be, and keeps what they achieved. */
#pragma once

#include "limits/rows.h"
#include "qp/warm_start.h"
#include "tasks/levels.h"

typedef struct {
    const motion *motion;
    int n, variables, stride;
    int objective_rows; /* the first of the list */
    qp_solver solver;
    armqp_options options;
    double tolerance; /* the motion's */
    bool timed;

    row_list rows;
    const double *lb, *ub;
    double *J, *b, *eps, *best;
    double *linear, *bounds, *eps_G;
    double *binding; /* scratch for the rows of a QP */

    armqp_report *report; /* of the running tick; after it, only a sign that there was one */
    armqp_problem last;   /* the QP that `best` solves, if `explained` */
    bool holding, explained, starved;
} cascade;

/* What one QP asks. Its linear term is the cascade's. */
typedef struct {
    int start, equalities; /* `start` numbers its warm start */
    const double *W;
    bool dense, with_objective_rows;
    /* Or 0. If it is given, a more damped QP can follow. So this one may fail if an equality's
     * multiplier passes that. */
    double greatest_multiplier;
    /* The inequality rows of this status, from `first` on, may miss. The others hold, or stay
     * as near to it as `best` is. */
    struct {
        armqp_tick_status status;
        int first;
        double damping;
    } soft;
} subproblem;

void cascade_init(cascade *c, arena *a, const motion *m, int variables, const levels *tasks,
                  int most_rows);

/* From the point of the box that is nearest to `start`, with new rows from `first` on. */
INLINE void cascade_begin(cascade *c, const double *lb, const double *ub, const double *start,
                          int first) {
    c->holding = false;
    c->lb = lb;
    c->ub = ub;
    c->rows.count = c->rows.first = first;
    EACH_BLOCK(j, c->stride)
        AT(c->best + j) =
            lanes_min(lanes_max(start ? AT(start + j) : (lanes){0}, AT(lb + j)), AT(ub + j));
}

/* True if solved. The solver then holds x and the multipliers. */
bool cascade_solve(cascade *c, const subproblem *ask, warm_start *start);

/* Makes the solver's x the best command. */
INLINE void cascade_accept(cascade *c) {
    /* What the solver cannot tell from a bound is on it. */
    EACH_BLOCK(j, c->stride) {
        lanes x = AT(c->solver.x + j), lb = AT(c->lb + j), ub = AT(c->ub + j);
        lane_bits lower = x - lb < ub - x;
        AT(c->best + j) =
            choose(choose(lower, x - lb, ub - x) < c->options.tol, choose(lower, lb, ub), x);
    }
    c->explained = true;
}

/* Holds the task rows up to `end` at what `best` gives them. */
void cascade_hold(cascade *c, int end, double damping);

/* How far x breaks the worst of the rows from `first` on. */
INLINE double worst_excess(const cascade *c, int first, const double *x) {
    double worst = 0;
    for (int i = first; i < c->rows.count; i++)
        worst = larger(row_times(&c->rows, i, x) - c->rows.h[i], worst);
    return worst;
}
