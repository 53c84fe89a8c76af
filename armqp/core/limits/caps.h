/* Caps on the norms of each tip's linear and angular velocity. A cap's ball is taken as a fixed
 * polyhedron around it, whose faces become rows when a command reaches them. */
#ifndef ARMQP_CAPS_H
#define ARMQP_CAPS_H

#include "limits/rows.h"
#include "tasks/task.h"

typedef struct {
    lanes point;
    int body;
    double cap[2]; /* on its speed, and on its spin */
} tip;

typedef struct {
    const motion *motion;
    const tree *model;
    const posture *at, *now; /* halfway through the tick, and at its start */
    const tip *each;
    int tools, count; /* after the tools may come a planar base */
} tips;

/* Cuts a task's entries of b to the caps. Returns the least share that is left. */
double cap_demand(const tips *all, const task *t, double *b);

/* The largest speed and spin of any tool under qd. */
void tool_speeds(const tips *all, const double *qd, double *speeds);
/* The largest share of any cap that qd takes. */
double cap_usage(const tips *all, const double *qd);

/* Slows the return of joints into their ranges, so that it takes at most half of each cap. */
void cap_return(const tips *all, double *lb, double *ub);

/* Adds the faces around each velocity that is over its cap, unless they are rows already. */
void cap_rows(const tips *all, const double *qd, row_list *rows);

#endif
