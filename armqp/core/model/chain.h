/* The joints between two frames of the tree, seen as one serial chain from the first frame: its
 * Jacobian, and how that bends. */
#pragma once

#include "model/tree.h"

typedef struct {
    int length, upward; /* the first `upward` joints are crossed from child to parent */
    int *joints, *variables;
    int most_shared; /* the most joints that one variable moves */
    int body, reference_body;
    frame tool, reference;
    bool in_base; /* the reference frame is the base's own */
} chain;

/* A chain in one posture, in its reference frame: the tip, and its Jacobian's columns by joint. */
typedef struct {
    frame tip;
    lanes *spin, *sweep;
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

void chain_evaluate(const chain *c, const tree *t, const posture *p, chain_view *view);

/* Row k of J is the tip's velocity on axis[k]. With `turning`, it spins about its own axes. */
INLINE void fill_rows(const chain *c, const chain_view *view, const int *axis, int count,
                      bool turning, double *restrict J, int stride) {
    lanes linear[stride], angular[stride], rows[6];
    EACH_BLOCK(j, stride)
        for (int k = 0; k < 4; k++) linear[j + k] = angular[j + k] = (lanes){0};
    for (int k = 0; k < c->length; k++) {
        int j = c->variables[k];
        linear[j] += view->sweep[k];
        angular[j] += turning ? in_axes_of(&view->tip, view->spin[k]) : view->spin[k];
    }
    EACH_BLOCK(j, stride) {
        transpose_vectors(linear + j, rows), transpose_vectors(angular + j, rows + 3);
        for (int k = 0; count == 6 && k < 6; k++) AT(J + k * stride + j) = rows[k];
        for (int k = 0; count < 6 && k < count; k++) AT(J + k * stride + j) = rows[axis[k]];
    }
}

/* The same, with the usual size unrolled. */
INLINE void chain_rows(const chain *c, const chain_view *view, const int *axis, int count,
                       bool turning, double *J, int stride) {
    if (stride == 8 && !turning)
        fill_rows(c, view, axis, count, false, J, 8);
    else
        fill_rows(c, view, axis, count, turning, J, stride);
}

/* Add to C the derivative of J' load by q. Row j is that of its entry j. */
void chain_add_curvature(const chain *c, const chain_view *view, const screw *load, double *C,
                         int stride);

/* At least the Frobenius norm of that derivative, with each variable in its `unit`. Entries (i, k)
 * and (k, i), for i <= k, are at most |spin[i]| times what the load does to column k. */
INLINE double chain_curvature_bound(const chain *c, const chain_view *view, const screw *load,
                                    const double *unit) {
    lanes spins = {0}, sweeps = {0};
    for (int k = 0; k < c->length; k++) {
        double square = unit[c->variables[k]] * unit[c->variables[k]];
        spins += square * view->spin[k] * view->spin[k];
        sweeps += square * view->sweep[k] * view->sweep[k];
    }
    lanes sums =
        four_sums(spins, sweeps, load->angular * load->angular, load->linear * load->linear);
    return c->most_shared * sqrt(sums[0] * (3 * sums[1] * sums[3] + sums[0] * sums[2]));
}
