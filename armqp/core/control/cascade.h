/* Strict levels, as a chain of QPs. Each level is settled in the room that those above leave, and
 * is then written into the box and the rows, so that no later QP can take anything from it. */
#ifndef ARMQP_CASCADE_H
#define ARMQP_CASCADE_H

#include "control/objectives.h"
#include "qp/qp.h"

/* The softness of a row that is to hold wherever it can, against a unit weight. It then holds to
 * about this share of its multiplier, and else misses by the least that it must. */
#define FIRM 1e-10

/* One place in the chain. Each has its own start, since its QPs follow on from tick to tick. */
typedef struct {
    qp_start start;
    int *names;    /* of the inequality rows that the start is for */
    int64_t *used; /* the last tick, the equalities then, and the number of names */
} stage;

typedef struct {
    int n, variables, stride;
    int first_row; /* the rows before it belong to the objectives */
    qp_solver solver;
    stage *stages;
    qp_options options;
    double slight; /* a velocity that is no miss, in radians or arm lengths a second */
    bool timed;

    /* The tick's problem. The first `held` task rows are settled, and their b is what they got. */
    row_list rows;
    double *lb, *ub, *J, *b, *eps;
    int held;
    tick_status *pinned_by; /* of a joint that a level has fixed: what to blame for it */
    double *best;           /* serves every settled level as well as can be */
    double *W, *linear, *eps_G, *wide_lb, *wide_ub, *spare;

    int64_t tick;
    tick_report *report; /* of the running tick; after it, only a sign that there was one */
    qp_problem last;     /* the QP that `best` solves, if `explained` */
    bool explained, starved;
} cascade;

/* What one QP asks. The rest of it is the cascade's. */
typedef struct {
    int stage, equalities;
    const double *W, *linear;
    bool W_is_vector;
    bool with_objective_rows, soft_inequalities;
    const motion *steady; /* if given, the box leaves out the limits on a change of velocity */
    bool may_fail;        /* the walk is too slow for it, unless W is singular */
    bool half_budget;     /* another QP may have to follow */
} question;

void cascade_init(cascade *c, arena *a, int n, int variables, int task_rows, int most_rows,
                  int stages);
/* Apart from the rest, so that the starts lie together. */
void cascade_init_starts(cascade *c, arena *a, int stages, int task_rows);

/* Given the box: nothing is settled, and `best` brakes. */
void cascade_begin(cascade *c, int row_count);

/* True if solved. The solver then holds x and the multipliers. */
bool cascade_solve(cascade *c, const question *ask);

/* Whether the last solve's multipliers prove that its rows cannot all be exact (Farkas' lemma),
 * short of a joint moving by a whole unit in one tick. */
bool cascade_disproved(const cascade *c, const motion *m);

INLINE bool cascade_used_last_tick(const cascade *c, int stage) {
    return c->stages[stage].used[0] >= c->tick - 1 && c->stages[stage].used[1] > 0;
}

INLINE void cascade_forget(cascade *c, int stage) { c->stages[stage].used[1] = -1; }

/* Make the solver's x the best command. */
void cascade_accept(cascade *c);

/* Hold the task rows up to `end` at what `best` gives them. */
void cascade_hold(cascade *c, int end);

/* Fix the joints that the last solve pressed on a bound with more than this force. */
void cascade_pin(cascade *c, double force, tick_status owner);

/* Settle a block of inequality rows: any that cannot hold is moved out by the least that it must.
 * Returns the block's level if one was, and else TICK_OK. */
tick_status cascade_make_room(cascade *c, int stage, row_block block, const motion *m);

/* W for a question that weighs no joint above another. */
const double *cascade_even_weights(cascade *c, const motion *m);

#endif
