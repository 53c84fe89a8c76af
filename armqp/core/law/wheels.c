/* How much a mobile base takes part in a tick. */
#include "law/controller.h"

/* A base's weight is to leave small moves to the arm. A joint that a task names has no use for it.
 */
void lighten_base(controller *c, double lightness) {
    controller_scratch *w = &c->scratch;
    if (lightness == w->lightness) return;
    double W[c->setup.n], least = INFINITY;
    copy(W, c->setup.W, c->setup.n);
    for (int j = 0; j < c->setup.n; j++) least = smaller(W[j] * pow(c->motion.unit[j], 2), least);
    for (int j = 0; j < BASE_JOINTS; j++)
        W[j] = c->setup.named[j] ? least * pow(c->motion.per_unit[j], 2) : W[j] / lightness;
    set_weighting(&w->cost, &c->motion, W, false, c->setup.peak);
    w->lightness = lightness;
}

/* In the ideal command alone, so that a base that was under way brakes as any joint does. */
void hold_idle_base(controller *c) {
    double *lb = c->scratch.steady_lb, *ub = c->scratch.steady_ub;
    for (int j = 0; j < BASE_JOINTS; j++)
        if (c->setup.idle[j]) lb[j] = ub[j] = clip(0, lb[j], ub[j]);
}

HOT void record_stall(controller *c) {
    const motion *m = &c->motion;
    const controller_scratch *w = &c->scratch;
    const task *t = (const task *)c->setup.leader;
    double asked = 0, given = 0, *stalled = &c->state.clocks->stalled;
    bool far_off =
        t && !w->input->joint_velocity && t->errors->position > FLAT * m->settings->length;
    for (int i = 0; far_off && i < t->rows; i++) {
        int k = t->first_row + i;
        asked += pow(w->demand[k] * t->per_unit[i], 2);
        given += pow(dot(w->rows.J + k * m->stride, w->ideal, m->stride) * t->per_unit[i], 2);
    }
    double now = asked > 0 ? larger(1 - sqrt(given / asked) / MINOR_PART, 0) : 0;
    *stalled += (now - *stalled) * m->elapsed / (m->settings->limit_time + m->elapsed);
    if (*stalled < HELD) *stalled = 0;
}
