#include "drives/lag.h"

#include "model/base_joints.h"

/* In seconds. */
#define LONGEST_LAG 0.25 /* that is learned. A joint that trails by twice as much is held up */
#define NOISE_TIME 0.03  /* of the low-pass filter */
#define DRIFT_TIME 0.5   /* of the high-pass filter */
/* Of the squared speeds' integral, in rad^2/s. */
#define LEAST_EVIDENCE 1e-4 /* with less, a joint may only have been noisy */
#define MOST_EVIDENCE 1.0   /* about one brisk move. Older moves are forgotten */
#define MOST_NOISE 0.02     /* in radians. A reading that is further off is a glitch */

void lag_estimator_init(lag_estimator *e, memory *from, const motion *m) {
    e->state = TAKE(&from->motion, struct lag_state, 1);
    TAKE_EACH(&from->motion, m->stride, &e->reading, &e->sent, e->commanded, e->commanded + 1,
              e->moving, e->moving + 1, &e->travel, &e->noise, &e->trail_sum, &e->speed_sum);
}

/* Since the last reading, in the law's variables. No glitch may overflow the filters. */
INLINE void find_travel(const lag_estimator *e, const motion *m, const double *q, double *travel) {
    lane_bits leapt = {0};
    EACH_BLOCK(j, m->n) {
        AT(travel + j) = AT(q + j) - AT(e->reading + j);
        leapt |= lanes_abs(AT(travel + j)) > M_PI;
    }
    for (int j = 0; any_lane(leapt) && j < m->n; j++)
        travel[j] = m->limits[j].wraps
                        ? remainder(clip(travel[j], -LARGEST_INPUT, LARGEST_INPUT), 2 * M_PI)
                        : clip(travel[j], -M_PI, M_PI);
    if (!m->differential) return;
    double yaw = q[BASE_YAW] - 0.5 * travel[BASE_YAW];
    row_in_base_axes(&(motion){.heading = {cos(yaw), sin(yaw)}}, travel);
}

/* Returns the band between the two filters. The offset keeps their decay from subnormal numbers. */
INLINE lanes band_pass(double *const *filters, int j, lanes input, double fast, double slow) {
    lanes first = AT(filters[0] + j) += fast * (input + NEGLIGIBLE - AT(filters[0] + j));
    return first - (AT(filters[1] + j) += slow * (first - AT(filters[1] + j)));
}

/* That of the slowest joint. */
INLINE double fitted_lag(const lag_estimator *e, const motion *m, double evidence) {
    double kept = MOST_EVIDENCE / larger(evidence, MOST_EVIDENCE);
    lanes lags = {0};
    EACH_BLOCK(j, m->n) {
        lanes trail = AT(e->trail_sum + j) *= kept, speed = AT(e->speed_sum + j) *= kept;
        lanes noise = AT(e->noise + j);
        lags = lanes_max(trail / (speed + LEAST_EVIDENCE + noise * noise * (1 / NOISE_TIME)), lags);
    }
    double lag = smaller(largest_lane(lags), LONGEST_LAG);
    return lag > SHORTEST_TICK * m->settings->dt ? lag : 0;
}

HOT void fit_lag(const lag_estimator *e, const motion *m, const double *measured) {
    struct lag_state *s = e->state;
    double q[m->stride], travel[m->stride], h = s->unread, rate = 1 / h;
    double fast = h / (NOISE_TIME + h), slow = h / (DRIFT_TIME + h);
    lanes evidence = {0};
    copy_padded(q, measured, m->n);
    find_travel(e, m, q, travel);
    EACH_BLOCK(j, m->n) {
        lanes per_unit = AT(m->per_unit + j), sent = AT(e->sent + j);
        AT(e->reading + j) = AT(q + j);
        AT(e->sent + j) = (lanes){0};
        if (!s->has_reading) continue;
        lanes asked = band_pass(e->commanded, j, rate * per_unit * sent, fast, slow);
        lanes speed = band_pass(e->moving, j, rate * per_unit * AT(travel + j), fast, slow);
        lanes trail = DRIFT_TIME * (AT(e->commanded[1] + j) - AT(e->moving[1] + j));
        /* A reading that turns back tells how noisy the encoder is. */
        lanes last = AT(e->travel + j), step = AT(e->travel + j) = per_unit * AT(travel + j);
        lanes noise = AT(e->noise + j) = lanes_max(
            only(step * last < 0, lanes_min(0.5 * lanes_abs(step - last), all_lanes(MOST_NOISE))),
            (1 - slow) * AT(e->noise + j) + NEGLIGIBLE);
        /* Only motion that was both commanded and made counts: not noise, a push or a block. */
        lanes weight =
            lanes_min(lanes_max(speed, lanes_min(asked, (lanes){0})), lanes_max(asked, (lanes){0}));
        weight = only(NOISE_TIME * lanes_abs(speed) > noise, weight);
        weight = only(lanes_abs(trail) < 2 * LONGEST_LAG * lanes_abs(speed), h * weight);
        AT(e->trail_sum + j) += weight * trail;
        evidence += AT(e->speed_sum + j) += weight * speed;
    }
    *s = (struct lag_state){fitted_lag(e, m, lanes_sum(evidence)), .has_reading = true};
}
