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
    for (int k = 0; k < c->length; k++) c->variables[k] = t->joints[c->joints[k]].variable;
}

void chain_view_init(chain_view *view, arena *a, const chain *c) {
    view->spin = TAKE(a, lanes, c->length), view->sweep = TAKE(a, lanes, c->length);
}

HOT void chain_look(const chain *c, const tree *t, const posture *p, chain_view *view) {
    frame tip = composed(p->bodies + c->body, &c->tool);
    lanes *restrict spins = view->spin,
                    *restrict sweeps = view->sweep;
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

/* A joint turns the columns from its own on, and moves the tip that the earlier ones reach for. */
HOT void chain_add_gradient(const chain *c, const chain_view *view, const screw *load,
                            const double *v, double *gradient) {
    lanes later = {0}, earlier = {0};
    for (int k = c->length - 1; k >= 0; k--) {
        later += v[c->variables[k]] *
                 (cross(view->sweep[k], load->linear) + cross(view->spin[k], load->angular));
        gradient[c->variables[k]] += inner(view->spin[k], later);
    }
    for (int k = 0; k < c->length; k++) {
        gradient[c->variables[k]] += inner(view->sweep[k], earlier);
        earlier += v[c->variables[k]] * cross(load->linear, view->spin[k]);
    }
}

/* H[i][k] = spin[i] . turning(k), for i <= k. */
INLINE lanes turning(const chain_view *view, const screw *load, int k) {
    return cross(view->sweep[k], load->linear) + 0.5 * cross(view->spin[k], load->angular);
}

HOT double chain_stiffness(const chain *c, const chain_view *view, const screw *load,
                           const double *unit) {
    /* The sum of spin spin' over the joints so far, so that the whole takes one pass. */
    frame spread = {{0}, {0}, {0}, {0}};
    double square = 0;
    for (int k = 0; k < c->length; k++) {
        double scale = unit[c->variables[k]];
        lanes spin = view->spin[k] * scale, turned = turning(view, load, k) * scale;
        double own = inner(spin, turned);
        square += own * own + 2 * inner(turned, rotated(&spread, turned));
        spread.x += spin * spin[0], spread.y += spin * spin[1], spread.z += spin * spin[2];
    }
    return sqrt(larger(square, 0));
}
