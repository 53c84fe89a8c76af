/* Caps on the norms of each tip's linear and angular velocity. A cap's ball is taken as a fixed
 * polyhedron around it, whose faces become rows when a command reaches them. */
#pragma once

#include "limits/source.h"
#include "tasks/task_list.h"

typedef struct {
    lanes point;
    int body;
    double cap[2]; /* on its speed, and on its spin */
} tip;

typedef struct {
    source source;
    motion *motion;
    const tree *model;
    posture *at, *now; /* halfway through the tick, and at its start */
    tip *each;
    int tools, count; /* after the tools may come a planar base */
} caps;

void caps_init(caps *all, arena *a, const armqp_setup *setup, motion *m, const task_list *tasks);

/* Cuts each task's demand to the caps, and notes that as its level's cause. */
void cap_demand(const caps *all, levels *tasks);

/* The largest speed and spin of any tool under qd. */
void tool_speeds(const caps *all, const double *qd, double *speeds);
/* The largest share of any cap that qd takes. */
double cap_usage(const caps *all, const double *qd);

/* Slows the return of joints into the steady box, so that it takes at most half of each cap. */
void cap_return(const caps *all, const box *b);
