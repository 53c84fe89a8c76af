/* The joints between two frames of the tree, seen as one serial chain from the first frame: its
 * Jacobian, and how that bends. */
#ifndef ARMQP_CHAIN_H
#define ARMQP_CHAIN_H

#include "model/tree.h"

typedef struct {
    int length, upward; /* the first `upward` joints are crossed from child to parent */
    int *joints, *variables;
    int body, reference_body;
    frame tool, reference;
    bool in_base; /* the reference frame is the base's own */
} chain;

/* A chain in one posture, in its reference frame. Per joint: what a unit of its variable does to
 * the tip, and the way from the joint to the tip. */
typedef struct {
    frame tip;
    lanes *spin, *sweep, *lever;
} chain_view;

/* A force on the tip and a moment, or the tip's linear and angular velocity or acceleration. */
typedef struct {
    lanes linear, angular;
} screw;

void chain_init(chain *c, arena *a, const tree *t, const armqp_task *ends);
void chain_view_init(chain_view *view, arena *a, const chain *c);

INLINE frame chain_tip(const chain *c, const posture *p) {
    frame tip = composed(p->bodies + c->body, &c->tool);
    if (c->in_base) return tip;
    frame seen_from = composed(p->bodies + c->reference_body, &c->reference);
    return relative(&seen_from, &tip);
}

void chain_look(const chain *c, const tree *t, const posture *p, chain_view *view);

/* The tip's acceleration under the steady joint velocity qd: (dJ/dt) qd. */
void chain_bend(const chain *c, const chain_view *view, const double *qd, screw *bend);

/* Add to `gradient` that of the sum over the joints of loads[k] . (column k of J), by q. */
void chain_add_gradient(const chain *c, const chain_view *view, const screw *loads,
                        double *gradient);

/* H is the second derivative of the work that `load` does on the tip. Returns its Frobenius norm,
 * with each variable in its `unit`. */
double chain_stiffness(const chain *c, const chain_view *view, const screw *load,
                       const double *unit);

/* Add to the n by n matrix `drag` a positive semidefinite one that is no smaller than H or -H. */
void chain_add_drag(const chain *c, const chain_view *view, const screw *load, const double *unit,
                    double *drag, int n);

#endif
