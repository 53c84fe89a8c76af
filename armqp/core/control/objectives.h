/* The last level: the cost qd'W qd / 2 + (linear + pull)' qd. An objective that prefers the joint
 * velocity v pulls with -W v. */
#ifndef ARMQP_OBJECTIVES_H
#define ARMQP_OBJECTIVES_H

#include "control/rows.h"
#include "control/task.h"

typedef struct {
    int variables;
    double *W; /* padded if it is a vector */
    bool is_vector;
    double *linear; /* the caller's */
    double *pull;
    bool pulls;
    bool plain;  /* but for any pull, it is least velocity with no joint weighed above another */
    double rate; /* the largest gain behind the pull */
    double heaviest, lightest; /* of the weights, with each joint in its unit */
} cost;

/* The variables after the n joints get the largest weight, but for `peak`, if that is not -1. */
void set_weighting(cost *c, const motion *m, const double *W, bool dense, int peak);

/* `attractors` is as in armqp_setup. */
void pull_toward_goals(cost *c, const motion *m, const double *attractors, int count,
                       const double *start);
void pull_toward_velocity(cost *c, int n, const double *preferred);

/* Up the gradient of log sqrt(det JJ'). `rows` is scratch for six padded rows. */
void pull_from_singularities(cost *c, const motion *m, const task *t, const chain_view *view,
                             double *rows);

/* -peak <= qd <= peak */
row_block peak_rows(int n, int peak, row_list *rows);

INLINE double weight_of(const cost *c, int j) {
    return c->W[c->is_vector ? j : j * (c->variables + 1)];
}

/* out = W v */
void weigh(const cost *c, const double *v, double *out);

#endif
