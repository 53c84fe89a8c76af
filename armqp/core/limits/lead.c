#include "limits/lead.h"

#include "model/braking.h"

/* A reading may be a tick old. */
INLINE double servo_time(const motion *m) { return m->settings->servo_lag + m->settings->dt; }

void set_point_start(const set_point *s, const double *q, int n) {
    copy(s->q, q, n);
    copy(s->confirmed, q, n);
    copy(s->measured, q, n);
}

void lead_base(const set_point *s, const motion *m) {
    /* The recent travel fades over a tick more than the lag, and holds its last step whole. */
    double share = m->settings->servo_lag / (servo_time(m) + 0.5 * m->settings->dt);
    for (int j = 0; j < m->base_joints; j++) m->q[j] += share * (s->risen[j] - s->fallen[j]);
}

void set_point_advance(const set_point *s, const motion *m, const double *command) {
    double fading = exp(-m->elapsed / servo_time(m));
    for (int j = 0; j < m->n; j++) {
        double step = m->elapsed * command[j], next = s->q[j] + step;
        double inside = clip(next, m->limits[j].q_min, m->limits[j].q_max);
        s->q[j] = fabs(next - inside) < FIRM * fabs(step) ? inside : next; /* only rounding */
        /* The floor keeps these from fading into subnormal numbers, which are slow. */
        s->risen[j] = larger(fading * s->risen[j] + larger(step, 0), HELD);
        s->fallen[j] = larger(fading * s->fallen[j] + larger(-step, 0), HELD);
    }
}

/* The lowest and the highest set-point that joint j's position bears out. */
INLINE void borne_out(const set_point *s, const motion *m, int j, double q, double *ends) {
    if (m->limits[j].wraps && fabs(q - s->q[j]) > M_PI)
        q = s->q[j] + remainder(q - s->q[j], 2 * M_PI);
    ends[0] = smaller(q - m->limits[j].max_lead, s->confirmed[j]);
    ends[1] = larger(q + m->limits[j].max_lead, s->confirmed[j]);
}

/* How much further it may go down, and up. The servos cannot yet have made its recent travel. */
INLINE void room_left(const set_point *s, int j, const double *ends, double *room) {
    room[0] = s->q[j] - ends[0] + TRAILING * s->fallen[j];
    room[1] = ends[1] - s->q[j] + TRAILING * s->risen[j];
}

following watch_servos(const set_point *s, const motion *m, const double *measured) {
    bool held_up = false, overrun = false;
    for (int j = 0; j < m->n; j++) {
        double ends[2], room[2];
        borne_out(s, m, j, measured[j], ends);
        s->confirmed[j] = clip(s->q[j], ends[0], ends[1]);
        s->measured[j] = measured[j];
        room_left(s, j, ends, room);
        held_up |= smaller(room[0], room[1]) < LAST_LEAD * m->limits[j].max_lead;
        overrun |= smaller(room[0], room[1]) < -RETURN_DEPTH * m->unit[j];
    }
    return overrun ? OVERRUN : held_up ? HELD_UP : FOLLOWING;
}

/* The braking law of any limit, stretched so that it lets go of a joint that follows. */
INLINE double speed_within(const motion *m, int j, double room, double sense) {
    double free = LAST_LEAD * m->limits[j].max_lead;
    if (room >= free) return INFINITY;
    double time = larger(m->settings->limit_time, TRAILING * servo_time(m));
    double A = BRAKING * m->qdd_max[j], J = BRAKING * m->qddd_max[j];
    /* A set-point that swung back too far would count as free, and charge again. */
    if (room < 0 && J < INFINITY)
        room = smaller(room + forward_travel(-sense * m->qd[j], -sense * m->qdd[j], A, J), 0);
    return braking_speed(room / (1 - larger(room, 0) / free), time, A, J);
}

void bound_lead(const set_point *s, const motion *m, const double *measured, double *lb,
                double *ub) {
    for (int j = 0; j < m->n; j++) {
        double ends[2], room[2];
        borne_out(s, m, j, measured[j], ends);
        room_left(s, j, ends, room);
        ub[j] = clip(speed_within(m, j, room[1], 1), lb[j], ub[j]);
        lb[j] = clip(-speed_within(m, j, room[0], -1), lb[j], ub[j]);
    }
}

void wait_together(const motion *m, const double *lb, const double *ub, double *command) {
    double minor = MINOR_PART * usage(m, command, m->per_unit) + HELD, share = 1;
    for (int j = 0; j < m->n; j++) {
        double allowed = clip(command[j], lb[j], ub[j]);
        double lost = fabs(command[j] - allowed) * m->per_unit[j];
        double kept = allowed * command[j] > 0 ? smaller(allowed / command[j], 1) : 0;
        share = smaller(larger(kept, 1 - lost / minor), share);
    }
    for (int j = 0; j < m->n; j++) command[j] = clip(share * command[j], lb[j], ub[j]);
}
