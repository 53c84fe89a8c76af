/* The damped least-squares step. A joint that it would take past a limit is pinned there, and the
 * others are solved for again. */
#include "ik/ik.h"

enum { PASSES = 3 };

#define EACH_ROW(i, count) _Pragma("GCC unroll 7") for (int i = 0; i < (count); i++)

/* load = inv(J metric J' + damping) error, by L D L'. The diagonal of `factor` holds 1 / D. */
INLINE void solve_rows(const ik_solver *s, int rows, lanes damping, lanes *restrict factor,
                       lanes *restrict load) {
    const int n = s->n;
    EACH_ROW(i, rows) {
        lanes *restrict own = factor + i * rows;
        EACH_ROW(k, i + 1) own[k] = (lanes){0};
        for (int j = 0; j < n; j++) {
            lanes scaled = s->J[i * n + j] * s->metric[j];
            EACH_ROW(k, i + 1) own[k] += scaled * s->J[k * n + j];
        }
    }
    EACH_ROW(i, rows) {
        lanes *restrict own = factor + i * rows, pivot = own[i], rest = s->error[i];
        EACH_ROW(k, i) { EACH_ROW(l, k) own[k] -= own[l] * factor[k * rows + l]; }
        EACH_ROW(k, i) {
            lanes multiple = own[k] * factor[k * rows + k];
            pivot -= multiple * own[k];
            rest -= multiple * load[k];
            own[k] = multiple;
        }
        /* Of a row that the others imply, only rounding is left. */
        own[i] = 1 / (lanes_max(pivot, 1e-14 * own[i]) + damping);
        load[i] = rest;
    }
#pragma GCC unroll 7
    for (int i = rows - 1; i >= 0; i--) {
        load[i] *= factor[i * rows + i];
#pragma GCC unroll 7
        for (int k = i + 1; k < rows; k++) load[i] -= factor[k * rows + i] * load[k];
    }
}

INLINE void take_step(ik_solver *s, int rows, lanes damping, lane_bits wrapping, lanes *factor,
                      lanes *load) {
    const int n = s->n;
    /* A sliding joint's column is exact for any step, so a large error should not damp it. */
    lanes stretch = lanes_max(s->cost, all_lanes(1));
    for (int j = 0; j < n; j++) {
        const ik_joint *own = s->joints + j;
        s->metric[j] = all_lanes(own->locked ? 0 : own->unit * own->unit);
        if (own->slides) s->metric[j] *= stretch;
    }
    for (int pass = 1;; pass++) {
        lane_bits any_pinned = {0};
        solve_rows(s, rows, damping, factor, load);
        for (int j = 0; j < n; j++) {
            const ik_joint *own = s->joints + j;
            lanes low = all_lanes(own->low), high = all_lanes(own->high), step = {0};
            EACH_ROW(i, rows) step += s->J[i * n + j] * load[i];
            lanes next = s->q[j] + s->metric[j] * step;
            lane_bits over = next > high, pinned = over | ~(next >= low);
            s->step[j] = next;
            if (!any_lane(pinned)) continue;
            lanes turned = next + choose(over, all_lanes(-2 * M_PI), all_lanes(2 * M_PI));
            lane_bits wraps = pinned & wrapping & (turned >= low) & (turned <= high);
            if (!own->periodic) wraps = (lane_bits){0};
            pinned &= ~wraps;
            /* A step that is no number leaves the joint where it is. */
            lanes end = choose(over, high, choose(next < low, low, s->q[j]));
            s->step[j] = choose(wraps, turned, choose(pinned, end, next));
            lanes moved = only(pinned, end - s->q[j]);
            EACH_ROW(i, rows) s->error[i] -= s->J[i * n + j] * moved;
            s->q[j] = choose(pinned, end, s->q[j]);
            s->metric[j] = only(~pinned, s->metric[j]);
            any_pinned |= pinned;
        }
        if (pass == PASSES || !any_lane(any_pinned)) break;
    }
    for (int j = 0; j < n; j++) s->q[j] = s->step[j];
}

HOT void ik_step(ik_solver *s, int rows, const lanes *damping, const lane_bits *wrapping) {
    lanes factor[36], load[6];
    if (rows == 6)
        take_step(s, 6, *damping, *wrapping, factor, load);
    else
        take_step(s, rows, *damping, *wrapping, s->factor, s->load);
}
