#include "drives/drive.h"

#include "model/base_joints.h"

/* The approach to a limit takes at least so many lags. The first damps a velocity loop critically.
 */
enum { VELOCITY_LAGS = 4, POSITION_LAGS = 2 };

void drive_init(drive *d, memory *from, motion *m, const motion *stated) {
    *d = (drive){m, m->settings->position_drive != 0, stated, .settings = *m->settings};
    m->settings = &d->settings;
    d->started = TAKE(&from->motion, bool, 1);
    TAKE_EACH(&from->scratch, m->stride, &d->free_min, &d->free_max);
    d->velocity = TAKE(&from->motion, double, m->stride);
    lag_estimator_init(&d->lag, from, m);
    TAKE_EACH(&from->motion, d->position * m->n, &d->set_point, &d->confirmed, &d->measured,
              &d->risen, &d->fallen);
}

void adopt_lag(drive *d) {
    motion *m = d->motion;
    double learned = d->lag.state->learned, stated = d->stated->settings->limit_time;
    double response = 2 * d->settings.dt + (d->position ? POSITION_LAGS : VELOCITY_LAGS) * learned;
    double longer = learned > 0 ? larger(response - stated, 0) : 0;
    d->settings.servo_lag = servo_lag_of(d);
    d->settings.limit_time = stated + longer;
    /* Position servos are outside the loop. The others get a damping ratio of at least 0.7. */
    m->loop_time = learned > 0 && !d->position ? response / 2 : 0;
    m->free_min = longer > 0 ? d->free_min : d->stated->free_min;
    m->free_max = longer > 0 ? d->free_max : d->stated->free_max;
    for (int j = 0; longer > 0 && j < m->n; j++) {
        double further = longer * smaller(m->qd_max[j], LARGEST_INPUT);
        d->free_min[j] = d->stated->free_min[j] + further;
        d->free_max[j] = d->stated->free_max[j] - further;
    }
}

INLINE void observe(drive *d, const double *measured) {
    motion *m = d->motion;
    if (d->stated->settings->servo_lag == 0) learn_lag(&d->lag, m, measured);
    if (d->settings.servo_lag != servo_lag_of(d)) adopt_lag(d);
    /* After a reset, the joints have the velocity that it gave. */
    double decay = m->settings->servo_lag > 0 && m->state->tick > 1
                       ? exp(-m->elapsed / m->settings->servo_lag)
                       : 0;
    EACH_BLOCK(j, m->n) {
        lanes slip = decay * (AT(d->velocity + j) - AT(m->qd + j));
        AT(d->velocity + j) = AT(m->qd + j) + only(lanes_abs(slip) > NEGLIGIBLE, slip);
    }
}

HOT void drive_observe(drive *d, const double *measured) { observe(d, measured); }

/* The set-points lead the arm's joints by what is measured. A mobile base is steered from where it
 * would come to rest, so that it leads by as much. */
static void lead_servos(drive *d, const double *measured) {
    motion *m = d->motion;
    double base[m->stride];
    copy_padded(m->q, set_point_from(d, measured), m->n);
    d->servos = watch_servos(d, measured);
    for (int j = m->base_joints; j < m->n; j++) {
        m->behind[j] = m->q[j] - measured[j];
        if (m->limits[j].wraps && fabs(m->behind[j]) > M_PI)
            m->behind[j] = remainder(m->behind[j], 2 * M_PI);
        m->trail |= m->behind[j] != 0;
    }
    if (!m->base_joints) return;
    stepped(m, m->behind, base);
    copy(m->q, base, m->base_joints);
}

HOT void drive_begin(drive *d, const double *measured) {
    motion *m = d->motion;
    observe(d, measured);
    m->trail = m->settings->servo_lag > 0;
    EACH_BLOCK(j, m->n)
        AT(m->behind + j) = AT(m->owed + j) = m->settings->servo_lag * AT(d->velocity + j);
    if (d->position)
        lead_servos(d, measured);
    else
        copy_padded(m->q, measured, m->n);
    m->longest_hold = larger(d->position * m->elapsed, LONGEST_TICK * m->settings->dt);
}
