#include "drives/drive.h"

#include "model/braking.h"

#define LAST_LEAD 0.25      /* the share of max_lead in which a joint counts as blocked */
#define LEAD_TOLERANCE 1e-4 /* a set-point that is further beyond its bound has overrun it */
/* The set-point's decaying travel is how far a first-order lag trails. A pure delay of the same
 * time trails by up to e / (e - 1) times as much. */
#define TRAILING 2.0
#define AT_REST 1e-3 /* a set-point whose decaying travel is less is at rest */
#define LEAP 0.25    /* between two readings */

/* A reading may be a tick old. */
INLINE double servo_time(const motion *m) { return m->settings->servo_lag + m->settings->dt; }

/* Wheels take velocities, so a mobile base's starts anew at every reading. */
const double *set_point_from(drive *d, const double *measured) {
    int count = *d->started ? d->motion->base_joints : d->motion->n;
    copy(d->set_point, measured, count);
    copy(d->confirmed, measured, count);
    copy(d->measured, measured, count);
    *d->started = true;
    return d->set_point;
}

void advance_set_point(const drive *d, const double *velocity) {
    const motion *m = d->motion;
    double decay = exp(-m->elapsed / servo_time(m));
    for (int j = 0; j < m->n; j++) {
        double step = m->elapsed * velocity[j], next = d->set_point[j] + step;
        double inside = clip(next, m->limits[j].q_min, m->limits[j].q_max);
        d->set_point[j] = fabs(next - inside) < ROUND_OFF * fabs(step) ? inside : next;
        d->risen[j] = larger(decay * d->risen[j] + larger(step, 0), NEGLIGIBLE);
        d->fallen[j] = larger(decay * d->fallen[j] + larger(-step, 0), NEGLIGIBLE);
    }
}

/* The lowest and the highest set-point that joint j's position confirms. */
INLINE void confirmed_range(const drive *d, int j, double q, double *ends) {
    const motion *m = d->motion;
    if (m->limits[j].wraps && fabs(q - d->set_point[j]) > M_PI)
        q = d->set_point[j] + remainder(q - d->set_point[j], 2 * M_PI);
    ends[0] = smaller(q - m->limits[j].max_lead, d->confirmed[j]);
    ends[1] = larger(q + m->limits[j].max_lead, d->confirmed[j]);
}

/* How much further it may go down, and up. The servos cannot yet have made its recent travel. */
INLINE void lead_left(const drive *d, int j, const double *ends, double *left) {
    left[0] = d->set_point[j] - ends[0] + TRAILING * d->fallen[j];
    left[1] = ends[1] - d->set_point[j] + TRAILING * d->risen[j];
}

following watch_servos(const drive *d, const double *measured) {
    const motion *m = d->motion;
    bool held_up = false, overrun = false;
    for (int j = 0; j < m->n; j++) {
        double ends[2], left[2];
        confirmed_range(d, j, measured[j], ends);
        d->confirmed[j] = clip(d->set_point[j], ends[0], ends[1]);
        d->measured[j] = measured[j];
        lead_left(d, j, ends, left);
        double beyond = -LEAD_TOLERANCE * m->unit[j];
        m->led_back[j] = (left[0] < beyond) - (left[1] < beyond);
        held_up |= smaller(left[0], left[1]) < LAST_LEAD * m->limits[j].max_lead;
        overrun |= m->led_back[j] != 0;
    }
    return overrun ? OVERRUN : held_up ? HELD_UP : FOLLOWING;
}

/* The braking law of any limit, stretched so that it rises to infinity where LAST_LEAD begins. */
INLINE double speed_within(const motion *m, int j, double left, double sense) {
    double free = LAST_LEAD * m->limits[j].max_lead;
    if (left >= free) return INFINITY;
    double time = larger(m->settings->limit_time, TRAILING * servo_time(m));
    double A = BRAKING * m->qdd_max[j], J = BRAKING * m->qddd_max[j];
    /* A set-point that swung back too far would count as free, and run ahead again. */
    if (left < 0 && J < INFINITY)
        left = smaller(left + forward_travel(-sense * m->qd[j], -sense * m->qdd[j], A, J), 0);
    return braking_speed(left / (1 - larger(left, 0) / free), time, A, J);
}

bool bound_lead(const drive *d, const double *measured, const box *b) {
    const motion *m = d->motion;
    double *lb = b->steady_lb, *ub = b->steady_ub;
    if (!m->acceleration_limited) {
        copy(b->lb, lb, m->n);
        copy(b->ub, ub, m->n);
    }
    if (d->servos == FOLLOWING) return false;
    for (int j = 0; j < m->n; j++) {
        double ends[2], left[2];
        confirmed_range(d, j, measured[j], ends);
        lead_left(d, j, ends, left);
        ub[j] = clip(speed_within(m, j, left[1], 1), lb[j], ub[j]);
        lb[j] = clip(-speed_within(m, j, left[0], -1), lb[j], ub[j]);
    }
    return true;
}

bool shorten_late_step(const motion *m, const box *b, double *command) {
    double share = smaller(LONGEST_TICK * m->settings->dt, m->settings->limit_time) / m->elapsed;
    for (int j = 0; share < 1 && j < m->n; j++)
        command[j] = clip(share * command[j], b->lb[j], b->ub[j]);
    return share < 1;
}

/* A joint that is pushed gets there gradually. While the set-point moves, a leap is a glitch, and a
 * refusal would halt the servos. */
int displaced_joint(const drive *d, const double *q) {
    const motion *m = d->motion;
    int found = -1;
    for (int j = m->base_joints; *d->started && j < m->n; j++) {
        if (d->risen[j] + d->fallen[j] > AT_REST * m->unit[j]) return -1;
        double far = LEAP * m->unit[j], gap = q[j] - d->set_point[j], leap = q[j] - d->measured[j];
        if (fabs(leap) <= far) continue;
        if (m->limits[j].wraps) gap = remainder(gap, 2 * M_PI), leap = remainder(leap, 2 * M_PI);
        if (fabs(leap) > far && fabs(gap) > m->limits[j].max_lead + far) found = j;
    }
    return found;
}
