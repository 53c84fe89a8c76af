/* The closest posture to targets that the search did not reach, by Levenberg and Marquardt's
 * method: a step that does not lower the cost is taken back, and tried again with more damping. */
#include "ik/ik.h"

enum { CLOSEST_ROUNDS = 200 };

/* Against an error of a whole arm length, this holds a pair within a tenth of IK_SLACK. */
#define GUARD_WEIGHT 100.0
/* The seed's own branch is left only for an error that is smaller by this share. */
#define WORTH_A_LEAP 1e-3
#define STUCK 1e8 /* the damping, over the cost, at which no step is left */

HOT bool ik_closest(ik_solver *s, double tol) {
    const lane_bits no_wrapping = {0};
    lanes least = all_lanes(INFINITY), share = all_lanes(1);
    double closest = INFINITY;
    bool any_clear = false;
    for (int j = 0; j < s->n; j++) s->q[j] = s->kept[j];
    /* After a step that is taken back, the rows have to be found again. So a lane is `returning`
     * for one round. */
    lane_bits returning = ~no_wrapping;
    for (int round = 0; round < CLOSEST_ROUNDS && any_lane(share < STUCK); round++) {
        ik_evaluate(s);
        for (int lane = 0; lane < 4; lane++) {
            const pair *worst;
            double error = sqrt(s->cost[lane]) * (lane ? 1 + WORTH_A_LEAP : 1);
            bool clear =
                !s->probe || !(ik_guard(s, lane, IK_SLACK * s->length, GUARD_WEIGHT, &worst) > 0);
            bool solved = clear && s->miss[lane] <= tol * tol;
            if (solved || clear > any_clear || (clear == any_clear && error < closest)) {
                take_lane(s, s->q, lane, s->answer);
                note_errors(s, lane);
                closest = error;
                any_clear = clear;
            }
            if (solved) return true;
        }
        lane_bits gained = s->cost < (1 - 1e-12) * least, stays = gained | returning;
        share *= choose(returning, all_lanes(1), choose(gained, all_lanes(0.5), all_lanes(8)));
        share = lanes_min(share, all_lanes(STUCK));
        least = choose(gained, s->cost, least);
        for (int j = 0; j < s->n; j++) s->kept[j] = choose(stays, s->q[j], s->kept[j]);
        lanes damping = share * s->cost + 1e-30;
        ik_step(s, s->rows + (s->probe != NULL), &damping, &no_wrapping);
        for (int j = 0; j < s->n; j++) s->q[j] = choose(stays, s->q[j], s->kept[j]);
        returning = ~stays;
    }
    return false;
}
