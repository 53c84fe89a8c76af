#include "model/chain.h"

static int depth_below(const tree *t, int body, int above) {
    int count = 0;
    for (; body > above; body = t->joints[body].parent) count++;
    return count;
}

void chain_init(chain *c, arena *a, const tree *t, const armqp_task *ends) {
    *c = (chain){.body = (int)ends->body, .reference_body = (int)ends->reference_body};
    c->tool = frame_from(ends->tool), c->reference = frame_from(ends->reference);
    c->in_base = c->reference_body < 0;
    for (int i = 0; i < 16; i++) c->in_base &= ends->reference[i] == (i % 5 == 0);
    int common = tree_common_body(t, c->body, c->reference_body);
    c->upward = depth_below(t, c->reference_body, common);
    c->length = c->upward + depth_below(t, c->body, common);
    c->joints = TAKE(a, int, c->length), c->variables = TAKE(a, int, c->length);
    if (!c->joints) return;
    for (int k = 0, i = c->reference_body; i > common; i = t->joints[i].parent) c->joints[k++] = i;
    for (int k = c->length, i = c->body; i > common; i = t->joints[i].parent) c->joints[--k] = i;
    for (int k = 0; k < c->length; k++) {
        int shared = 0;
        c->variables[k] = t->joints[c->joints[k]].variable;
        for (int i = 0; i <= k; i++) shared += c->variables[i] == c->variables[k];
        if (shared > c->most_shared) c->most_shared = shared;
    }
}

void chain_view_init(chain_view *view, arena *a, const chain *c) {
    view->spin = TAKE(a, lanes, c->length), view->sweep = TAKE(a, lanes, c->length);
}

HOT void chain_evaluate(const chain *c, const tree *t, const posture *p, chain_view *view) {
    frame tip = composed(p->bodies + c->body, &c->tool);
    lanes *restrict spins = view->spin, *restrict sweeps = view->sweep;
    for (int k = 0, length = c->length; k < length; k++) {
        const joint *j = t->joints + c->joints[k];
        const frame *body = p->bodies + c->joints[k];
        lanes axis = body->z * j->multiplier, lever = tip.origin - body->origin;
        if (j->prismatic)
            spins[k] = (lanes){0}, sweeps[k] = axis;
        else
            spins[k] = axis, sweeps[k] = cross(axis, lever);
    }
    view->tip.x = tip.x, view->tip.y = tip.y, view->tip.z = tip.z, view->tip.origin = tip.origin;
    if (c->in_base) return;
    frame seen_from = composed(p->bodies + c->reference_body, &c->reference);
    view->tip = relative(&seen_from, &tip);
    for (int k = 0; k < c->length; k++) {
        double sense = k < c->upward ? -1 : 1;
        view->spin[k] = sense * in_axes_of(&seen_from, view->spin[k]);
        view->sweep[k] = sense * in_axes_of(&seen_from, view->sweep[k]);
    }
}

/* dJ/dq: a joint rotates the columns from its own on, and changes the lever of the earlier ones. */
HOT void chain_add_curvature(const chain *c, const chain_view *view, const screw *load, double *C,
                             int stride) {
    for (int k = 0; k < c->length; k++) {
        lanes of_force = cross(view->sweep[k], load->linear),
              whole = of_force + cross(view->spin[k], load->angular);
        int own = c->variables[k];
        for (int i = 0; i <= k; i++) {
            lanes sums =
                four_sums(view->spin[i] * whole, view->spin[i] * of_force, (lanes){0}, (lanes){0});
            C[own * stride + c->variables[i]] += sums[0];
            if (i < k) C[c->variables[i] * stride + own] += sums[1];
        }
    }
}
