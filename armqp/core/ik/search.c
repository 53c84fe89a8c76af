/* The search for an exact answer: quick steps, and a new start for a lane that stops converging. */
#include "ik/ik.h"

#define DAMPING 0.1     /* per squared error, so that no step is over 1 / (2 sqrt(DAMPING)) rad */
#define CONTRACTION 0.7 /* a step should leave no more than this share of the error */
#define NEARBY 0.1 /* a seed with a smaller error is taken to be on the branch that is wanted */

/* The poor steps after which a lane is given up. Near a singularity, the wanted branch is slow. */
enum { POOR_STEPS = 2, POOR_STEPS_NEARBY = 30 };

typedef struct {
    double least_cost;
    int patience;
    bool guarded; /* it has been on the targets, and is now led out of the margins */
} attempt;

/* Of the whole turns that are the same posture, takes those nearest to the seed. Returns the square
 * of the distance that is left. */
INLINE double turn_toward_seed(const ik_solver *s, double *q) {
    double square = 0;
    for (int j = 0; j < s->n; j++) {
        const ik_joint *own = s->joints + j;
        if (own->periodic && fabs(q[j] - s->seed[j]) > M_PI) {
            double turned = q[j] - 2 * M_PI * rint((q[j] - s->seed[j]) / (2 * M_PI));
            turned += turned > own->high ? -2 * M_PI : turned < own->low ? 2 * M_PI : 0;
            if (turned >= own->low && turned <= own->high) q[j] = turned;
        }
        square += pow((q[j] - s->seed[j]) / own->unit, 2);
    }
    return square;
}

/* The first lane of `kept` is the seed's. The lane takes the place of the worst of the others. */
INLINE void keep_if_close(ik_solver *s, int lane, double cost, double *costs) {
    int worst = costs[2] > costs[1] ? 2 : 1;
    if (costs[3] > costs[worst]) worst = 3;
    if (!(cost < costs[worst])) return;
    costs[worst] = cost;
    take_lane(s, s->q, lane, s->trial);
    put_lane(s, s->trial, worst, s->kept);
}

/* Whether the lane is clear. If it is not, the extra row now leads it out. */
INLINE bool is_clear(ik_solver *s, int lane, bool on_target) {
    const pair *worst;
    double intrusion = ik_guard(s, lane, 0, 1, &worst);
    if (intrusion > 0 && on_target && intrusion < s->least_intrusion) {
        s->least_intrusion = intrusion;
        s->blocking = worst;
    }
    return !(intrusion > 0);
}

INLINE void restart(ik_solver *s, int lane, const double *around, attempt *own) {
    *own = (attempt){INFINITY, POOR_STEPS, false};
    ik_next_start(s, around, s->trial);
    put_lane(s, s->trial, lane, s->q);
}

HOT bool ik_search(ik_solver *s, double tol, int rounds) {
    attempt attempts[4] = {{INFINITY, POOR_STEPS, false}};
    double kept_costs[] = {0, INFINITY, INFINITY, INFINITY}, nearest = INFINITY, around[s->n];
    lane_bits from_seed = lane_is(0, s->draws ? -1 : 0), done = {0};
    bool found = false;
    for (int j = 0; j < s->n; j++) s->q[j] = s->kept[j] = all_lanes(around[j] = s->seed[j]);
    for (int lane = 0; lane < 4; lane++)
        if (!from_seed[lane]) restart(s, lane, around, attempts + lane);
    for (int round = 0; round < rounds; round++) {
        ik_evaluate(s);
        if (!round && s->cost[0] < NEARBY * NEARBY) attempts[0].patience = POOR_STEPS_NEARBY;
        lane_bits restarts = {0};
        bool guarded = false;
        for (int lane = 0; lane < 4; lane++) {
            attempt *own = attempts + lane;
            bool on_target = s->miss[lane] <= tol * tol, clear = true;
            if (done[lane]) continue;
            if (s->probe && (on_target || own->guarded)) clear = is_clear(s, lane, on_target);
            if (on_target && clear) {
                take_lane(s, s->q, lane, s->trial);
                double distance = turn_toward_seed(s, s->trial);
                if (from_seed[lane] || !found || distance < nearest) {
                    copy(s->answer, s->trial, s->n);
                    note_errors(s, lane);
                    nearest = distance;
                }
                if (from_seed[lane]) return true;
                found = true;
                done[lane] = -1;
                continue;
            }
            /* Each push out of a margin undoes the progress of the steps before it. */
            if (!clear && !own->guarded)
                *own = (attempt){INFINITY, own->patience + POOR_STEPS, true};
            guarded |= !clear;
            double cost = s->cost[lane];
            if (!(cost < CONTRACTION * CONTRACTION * own->least_cost) && --own->patience == 0) {
                keep_if_close(s, lane, cost, kept_costs);
                if (own->guarded) take_lane(s, s->q, lane, around);
                from_seed[lane] = 0;
                restarts[lane] = -1;
            }
            own->least_cost = smaller(cost, own->least_cost);
        }
        if (found && !from_seed[0]) return true;
        lanes damping = DAMPING * s->cost + 1e-30;
        lane_bits wrapping = ~from_seed;
        ik_step(s, s->rows + guarded, &damping, &wrapping);
        for (int lane = 0; !found && any_lane(restarts) && lane < 4; lane++)
            if (restarts[lane]) restart(s, lane, around, attempts + lane);
        if (found) done |= restarts;
    }
    return found;
}
