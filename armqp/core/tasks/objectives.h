/* The last level: the cost qd'W qd / 2 + linear' qd. An objective that prefers the joint velocity v
 * pulls with the linear term -W v. */
#ifndef ARMQP_OBJECTIVES_H
#define ARMQP_OBJECTIVES_H

#include "tasks/frame.h"

typedef struct {
    int variables;
    bool is_vector;
    double *W, *linear;        /* W is padded if it is a vector */
    double *metric, *scale;    /* W's diagonal made positive; 1 / its root, or 0 if locked */
    double heaviest, lightest; /* of the metric, with each joint in its unit */
    bool plain;                /* the cost is the metric's alone */
    double rate;               /* the largest gain behind the pull */
} cost;

/* `peak` is the variable that bounds every joint's speed, or -1. */
void set_weighting(cost *c, const motion *m, const double *W, bool dense, int peak);

void pull_toward_velocity(cost *c, int n, const double *preferred);

/* `attractors` is as in armqp_setup. */
void pull_toward_goals(cost *c, const motion *m, const double *attractors, int count,
                       const double *start);

/* Up the gradient of log sqrt(det JJ'). `curvature` is as in task_rows. */
void pull_from_singularities(cost *c, const motion *m, const frame_task *t, double *curvature);

#endif
