/* A source of inequality rows: all that the law knows of a limit that is not a box.
 *
 * The law takes its sources in their order of rank. For each it calls `begin`, and moves the best
 * command until the new rows hold. From then on it shows the source every QP's solution, and solves
 * again if that brings a row which the solution breaks. So rows are made only where they matter. */
#pragma once

#include "limits/joints.h"
#include "limits/rows.h"
#include "qp/warm_start.h"
#include "tasks/cost.h"

/* One of the law's two passes, as far as it has come. */
typedef struct {
    bool second;
    int level; /* that is being solved, for a source that is `per_level` */
    row_list *rows;
    cost *cost;
    const double *lb, *ub;
    const double *best; /* the command so far */
    warm_start *starts; /* of its QPs: which rows bound in the last tick */
    int start_count;
    double ahead; /* how far in the future the velocity is that a source is shown, in seconds */
} pass;

typedef enum { KEPT, MENDED, BROKEN } verification;

/* Each source's own struct begins with this. */
typedef struct source source;
struct source {
    armqp_tick_status status; /* that its rows give */
    bool on;
    int most_rows; /* in one pass */
    /* If its rows conflict with the sources above, they miss by this much per unit of multiplier.
     * 0 is for as little as can be. */
    double damping;
    /* It ranks just above each level, and is begun for each, in the first pass alone. Such sources
     * come last in the list. */
    bool per_level;
    /* Its rows are for the second pass, and already allow for the jerk limits. */
    bool limits_acceleration;

    /* May add rows. Returns a joint velocity to call `add_violated` with at once, or NULL. */
    const double *(*begin)(source *self, const pass *p);
    /* Or NULL. Adds the rows that qd breaks or comes near, unless the pass has them already. */
    void (*add_violated)(source *self, const pass *p, const double *qd);
    /* Or NULL. Checks what linear rows cannot promise, and may mend the command inside the box. The
     * source of the highest rank has the last word. */
    verification (*verify)(source *self, const box *b, double *command);
};
