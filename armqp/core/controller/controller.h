/* A controller is its stages, each with its own state, and a set-up that they only read. */
#pragma once

#include "base/base.h"
#include "collision/probe.h"
#include "drives/drive.h"
#include "law/law.h"
#include "limits/caps.h"
#include "limits/constraints.h"
#include "limits/stop.h"
#include "limits/trailing.h"
#include "tasks/objectives.h"

/* Nothing writes to it once it is made, so controllers on any threads can share it. */
typedef struct {
    armqp_setup given; /* with its own copy of each table that is read later */
    tree model;
    motion joints; /* as motion_describe leaves it */
    scene shapes;  /* the robot's, without pairs */
} controller_setup;

typedef struct armqp_controller {
    const controller_setup *setup;
    const tree *model;
    motion motion;
    drive drive;
    mobile_base *base, own_base; /* the first is NULL for a fixed arm */

    task_list tasks;
    objectives objectives;
    cost cost;
    bool has_own_W; /* the cost has the set-up's weighting, and not that of one tick */

    box box;
    scene scene;
    stop_limit stop;
    caps caps;
    trailing_limit trailing;
    contacts contacts;
    constraints constraints;
    singularities singularities;

    law law;

    bool *has_reading;    /* state: a tick has taken a q, so its units are taken to be right */
    weighting given_W;    /* for checking a caller's */
    distance_cache query; /* for questions between ticks, which must not touch the others' hints */
    char *memory[4];      /* where the three saved parts of model/memory.h begin, and end */
} controller;

/* tick.c: a tick on checked input, and one of the quickest stop. The command is in the motion.
 * For a stop, `measured` may be NULL. */
void controller_tick(controller *c, const armqp_input *in, armqp_report *report);
void controller_brake(controller *c, const double *measured, double elapsed, armqp_report *report);

/* The last command, in the world's axes. */
INLINE void write_velocity(const controller *c, double *qd) {
    for (int j = 0; j < c->motion.n; j++) qd[j] = c->motion.qd[j];
    if (c->base) base_world_velocity(c->base, qd);
}

/* reading.c: whether q is in the wrong units. Only a first q is refused for that. */
armqp_misreading wrong_units(const motion *m, const double *q, int *joint);

/* queries.c: a probe of the controller's scene, as the next tick expects it. */
void controller_probe(const controller *c, const tree *model, arena *a, probe *p);
