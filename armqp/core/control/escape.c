#include "control/escape.h"

#include "control/softness.h"
#include "control/task.h"

#define STALLED 0.1 /* rad/s */
#define PUSH 0.4    /* rad/s */
#define PROBE 1e-3  /* rad */

/* A bend under this share of the arm's length is not worth moving for. */
#define SLIGHT_BEND 1e-2

/* A repeatable number in [-1, 1] for each probe and joint. */
static double scattered(uint32_t probe, int j) {
    uint32_t bits = (probe + 1) * 0x9E3779B9u + (uint32_t)j * 0x85EBCA6Bu;
    bits = (bits ^ bits >> 15) * 0x2C1B3C6Du;
    return (bits ^ bits >> 13) / 2147483648.0 - 1;
}

/* What turns the task rows' demand back into a displacement. */
static double rate(const controller *c) { return larger(c->settings.gain, 1); }

/* How much the weighted squared error would grow at q + step * push. */
static double error_growth(controller *c, const double *q, const double *push, double step) {
    double *moved = c->scratch, growth = 0;
    for (int j = 0; j < c->n; j++) moved[j] = q[j] + step * push[j];
    chain_forward(c->arm, moved, &c->now);
    lanes shift[2];
    task_error(c, &c->midpoint.tip, &c->now.tip, shift);
    for (int k = 0; k < c->task_rows; k++) {
        double weight = c->settings.task_weights[c->task_axis[k]], gained = task_entry(c, k, shift);
        growth += weight * weight * gained * (gained - 2 * c->c[k] / rate(c));
    }
    return growth;
}

void escape_saddle(controller *c, const double *q, tick_report *report) {
    int n = c->n;
    if (max_abs(c->qd, n) > (c->state.detour ? 0.1 * STALLED : STALLED)) return;
    /* The probe does not see how an obstacle's row bends, so it would push at random there. */
    int first_row = c->task_rows + c->peak_rows;
    if (max_abs(c->solver.u + first_row, c->solver.m - first_row) > 0) return;
    double *push = c->preferred, *linear = c->scratch + n;
    copy(linear, c->linear, n);
    /* Bending by an angle shortens the arm by its square. */
    double demand = max_abs(c->c, c->task_rows);
    double strength = c->W_size * smaller(PUSH, sqrt(demand / c->settings.reach));
    for (int j = 0; j < n; j++) c->linear[j] -= strength * scattered(c->state.probe, j);

    bool helps = solve_again(c, report) == QP_SOLVED;
    for (int j = 0; j < n; j++) push[j] = c->solver.x[j] - c->qd[j];
    double size = max_abs(push, n);
    if (helps && size > 1e-9) {
        chain_forward(c->arm, q, &c->midpoint);
        double ahead = error_growth(c, q, push, PROBE / size);
        double bend = ahead + error_growth(c, q, push, -PROBE / size);
        if (ahead < 0 &&
            bend < -SLIGHT_BEND * PROBE * PROBE * c->settings.reach * demand / rate(c)) {
            for (int j = 0; j < n; j++) c->qd[j] = clip(c->solver.x[j], c->lb[j], c->ub[j]);
            return;
        }
    }
    copy(c->linear, linear, n);
    c->state.probe++;
}
