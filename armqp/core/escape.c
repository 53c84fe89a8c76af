#include "escape.h"

#include "softness.h"
#include "task.h"

#define STALLED 0.02 /* rad/s */
#define PUSH 0.1     /* rad/s */
#define PROBE 1e-3   /* rad */

/* A repeatable number in [-1, 1] for each probe and joint. */
static double scattered(uint32_t probe, int j) {
    uint32_t bits = (probe + 1) * 0x9E3779B9u + (uint32_t)j * 0x85EBCA6Bu;
    bits = (bits ^ bits >> 15) * 0x2C1B3C6Du;
    return (bits ^ bits >> 13) / 2147483648.0 - 1;
}

/* How much the weighted squared error would grow at q + step * push. */
static double error_growth(controller *c, const double *q, const double *push, double step) {
    double *moved = c->scratch, growth = 0;
    for (int j = 0; j < c->n; j++) moved[j] = q[j] + step * push[j];
    chain_forward(c->arm, moved, &c->now);
    lanes shift[2];
    task_error(c, &c->midpoint.tip, &c->now.tip, shift);
    for (int k = 0; k < c->task_rows; k++) {
        double weight = c->settings.task_weights[c->task_axis[k]], gained = task_entry(c, k, shift);
        growth += weight * weight * gained * (gained - 2 * c->c[k] / larger(c->settings.gain, 1));
    }
    return growth;
}

void escape_saddle(controller *c, const double *q, tick_report *report) {
    int n = c->n;
    if (max_abs(c->qd, n) > STALLED) return;
    double *push = c->preferred, *linear = c->scratch + n;
    copy(linear, c->linear, n);
    for (int j = 0; j < n; j++) c->linear[j] -= c->W_size * PUSH * scattered(c->state.probe, j);

    bool helps = solve_again(c, report) == QP_SOLVED;
    for (int j = 0; j < n; j++) push[j] = c->solver.x[j] - c->qd[j];
    double size = max_abs(push, n);
    if (helps && size > 1e-9) {
        chain_forward(c->arm, q, &c->midpoint);
        double bend = error_growth(c, q, push, PROBE / size) + error_growth(c, q, push, -PROBE / size);
        if (bend < -1e-12 * c->settings.reach * max_abs(c->c, c->task_rows)) {
            for (int j = 0; j < n; j++) c->qd[j] = clip(c->solver.x[j], c->lb[j], c->ub[j]);
            return;
        }
    }
    copy(c->linear, linear, n);
    c->state.probe++;
}
