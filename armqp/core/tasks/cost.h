/* The cost that spends the redundancy: x'W x / 2 + linear' x, where x is the joint velocity and
 * maybe two more variables. A preferred joint velocity v adds the linear term -W v. */
#pragma once

#include "model/motion.h"
#include "model/tree.h"

typedef struct {
    int variables;
    int shortfall; /* the variable for the share of the demand that slow-down gives up, or -1 */
    int peak;      /* the variable that bounds every joint's speed, or -1 */
    bool is_vector;
    double *W, *linear;        /* W is padded if it is a vector */
    double *metric, *scale;    /* W's diagonal made positive; 1 / its root, or 0 if locked */
    double heaviest, lightest; /* of the metric, with each joint in its unit */
    const double *nominal;     /* the velocity from which the metric counts, or NULL for rest */
    bool plain;                /* the cost is that distance alone, which the levels minimise */
    double rate;               /* the largest gain behind the linear term */
} cost;

INLINE int variable_count(const armqp_setup *setup) {
    return setup->model->n + (setup->settings.slow_down != 0) + (setup->settings.peak_weight > 0);
}

void cost_init(cost *c, arena *a, const armqp_setup *setup);
void set_weighting(cost *c, const motion *m, const double *W, bool dense);
void pull_toward_velocity(cost *c, int n, const double *preferred);
