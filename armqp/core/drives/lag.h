/* The servos' lag, learned from the readings where the set-up states none.
 *
 * A joint trails the sum of its commands by its lag times its speed. Both sides are band-pass
 * filtered, against noise above and against sag and drift below, and the lag is their ratio by
 * least squares. */
#pragma once

#include "model/motion.h"

#define SAMPLE_TIME 0.0075 /* in seconds. Readings that come sooner add little, and are skipped */

typedef struct {
    struct lag_state {
        double learned;
        double unread; /* the time since the last reading */
        bool has_reading;
    } *state;
    double *reading;
    double *sent;                     /* the travel that was commanded since */
    double *commanded[2], *moving[2]; /* the two velocities, after one and two low-pass filters */
    double *travel, *noise; /* between the last two readings, and the recent peak of their noise */
    double *trail_sum, *speed_sum; /* of each joint: the two sides of its normal equation */
} lag_estimator;

void lag_estimator_init(lag_estimator *e, memory *from, const motion *m);

void fit_lag(const lag_estimator *e, const motion *m, const double *measured);

/* Once in each tick, before its command. `measured` is NULL in one without a reading. */
INLINE void learn_lag(const lag_estimator *e, const motion *m, const double *measured) {
    struct lag_state *s = e->state;
    add_scaled(e->sent, m->elapsed, m->qd, m->n);
    s->unread += m->elapsed;
    if (measured && (s->unread >= SAMPLE_TIME || !s->has_reading)) fit_lag(e, m, measured);
}
