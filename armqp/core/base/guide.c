#include "base/guide.h"

#include "model/base_joints.h"

#define CATCHING_UP 2.0      /* how much faster than the tip the base may go */
#define SMALL_MOVE 0.3       /* the share of its easy reach that an arm moves alone */
#define MOST_DIVISOR 10.0    /* of the base's weight, for a larger move */
#define TIP_DELAY 1.5        /* the tip's time to its target, over the base's */
#define HYSTERESIS 0.3       /* between the two directions of the tool's rotation */
#define MOST_UNWINDING 2.5   /* under half a turn, which has no direction */
#define MOVING_SHARE 0.1     /* of the base's top speed: from here on, it or its target is moving */
#define TURNING_DISTANCE 0.1 /* with less to drive, it turns toward the target only in part */
#define LEAST_MOVE 1e-3      /* of the easy reach: nearer, the tool takes the shortest rotation */
#define SMALL_ANGLE 1e-6     /* under which a series stands for the sine and the cosine */

INLINE lanes linear_part(const frame_task *t, const double *rows) {
    lanes part = {0};
    for (int k = 0; k < t->task.linear_rows; k++) part[t->axis[k]] = rows[t->task.first_row + k];
    return part;
}

/* The rotation of this vector. */
INLINE frame turn_of(lanes turn) {
    double angle = length_of(turn) + 1e-300, sine = angle, versine = 0.5 * angle * angle;
    if (angle > SMALL_ANGLE) sine = sin(angle), versine = 1 - cos(angle);
    lanes axis = turn / angle, columns[] = {{1}, {0, 1}, {0, 0, 1}};
    for (int i = 0; i < 3; i++) {
        lanes across = cross(axis, columns[i]);
        columns[i] += sine * across + versine * cross(axis, across);
    }
    return (frame){columns[0], columns[1], columns[2], {0}};
}

/* The wrist's turn that puts it half a turn from both ends of its range, or as far as it can. */
INLINE lanes unwinding(const frame_task *t, const motion *m) {
    lanes turn = {0};
    for (int k = BASE_JOINTS; k < t->chain.length; k++) {
        int j = t->chain.variables[k];
        const armqp_limits *limit = m->limits + j;
        double spare = smaller(0.5 * (limit->q_max - limit->q_min), M_PI);
        double distance = clip(m->q[j], limit->q_min + spare, limit->q_max - spare) - m->q[j];
        if (!limit->locked) turn += distance * wrist_share(t, m, k) * t->view->spin[k];
    }
    return turn / larger(length_of(turn) / MOST_UNWINDING, 1);
}

/* The tool's shortest rotation may end at a limit of the wrist, since the base turns too. So the
 * rotation is the sum of the base's turn, the wrist's unwinding and the shortest remainder. Near
 * the target `share` fades, which leaves the shortest rotation. */
INLINE lanes rotation_via_base(const frame_task *t, const motion *m, const frame *wanted,
                               double base_turn, double share) {
    lanes of_base = {0, 0, share * base_turn}, of_wrist = share * unwinding(t, m);
    frame turned = turn_of(of_base), unwound = turn_of(of_wrist), left = relative(&turned, wanted);
    lanes rest = rotation_between(&unwound, &left);
    double angle = length_of(rest);
    lanes one = of_wrist + rest, other = one - rest * (2 * M_PI / (angle + ROUND_OFF));
    /* Where the two directions are about alike, it keeps to the one with less still to go. */
    bool keeps_on = 2 * (M_PI - angle) < HYSTERESIS * (length_of(one) - length_of(other));
    return of_base + (keeps_on ? other : one);
}

/* In the base's axes: the point that the arm has to reach. With a whole orientation to meet, that
 * is its last joint. `wanted` is the turn that the tool lacks, or NULL. */
INLINE lanes place_to_reach(const frame_task *t, const task_rows *in, const frame *wanted) {
    const frame *bodies = in->midpoint->bodies, *base = bodies + BASE_YAW;
    lanes tip = t->view->tip.origin, place = tip + linear_part(t, in->error);
    if (wanted) place += rotated(wanted, bodies[t->chain.body].origin - tip);
    place = in_axes_of(base, place - base->origin);
    /* A target that moves goes on while the base turns toward it and catches up. */
    lanes velocity = in_axes_of(base, linear_part(t, in->twist));
    double cosine = place[0] / (sqrt(place[0] * place[0] + place[1] * place[1]) + 1e-300);
    double chord = sqrt(larger(2 - 2 * cosine, 0)); /* nearly the angle */
    return place + CATCHING_UP * chord * in->motion->per_qd_max[BASE_YAW] * velocity;
}

HOT void plan_journey(const frame_task *t, const armqp_task_details *easy, const task_rows *in,
                      double base_speed, journey *trip) {
    const motion *m = in->motion;
    double *turn_rows = in->error + t->task.first_row + t->task.linear_rows;
    double distance = length_of(linear_part(t, in->error)), move = distance / easy->far;
    bool oriented = t->task.angular_rows == 3;
    frame wanted = turn_of(oriented ? vector_from(turn_rows) : (lanes){0});
    lanes place = place_to_reach(t, in, oriented ? &wanted : NULL),
          away = place - vector_from(easy->shoulder);

    /* A small move, or noise, does not set the base off, but once moving it finishes a long one.
     * It then stops with the target well inside its reach, for the next small move. */
    double moving = base_speed * m->per_qd_max[BASE_X] / MOVING_SHARE;
    trip->error_share = clip(move * (1 + moving) / SMALL_MOVE - 1, 0, 1);
    double outer = sqrt(larger(easy->far * easy->far - away[2] * away[2], easy->near * easy->near));
    outer += 0.5 * SMALL_MOVE * easy->far * (1 - trip->error_share);
    double radius = sqrt(away[0] * away[0] + away[1] * away[1]) + ROUND_OFF * m->settings->length;
    trip->distance = radius - clip(radius, easy->near, outer);
    double turning = clip(trip->distance / (TURNING_DISTANCE * m->settings->length), 0, 1);
    trip->turn = turning > 0 && m->qd_max[BASE_YAW] > 0 ? turning * atan2(away[1], place[0]) : 0;
    trip->lever = easy->far;

    lanes toward = (lanes){away[0], away[1]} / radius;
    if (!m->differential) toward = rotated(in->midpoint->bodies + BASE_YAW, toward);
    /* A differential base turns toward what lies behind it, and does not back up to it. */
    trip->toward[0] = m->differential && trip->distance > 0 ? larger(toward[0], 0) : toward[0];
    trip->toward[1] = m->differential ? 0 : toward[1];

    lanes twist = linear_part(t, in->twist);
    trip->target_speed = sqrt(twist[0] * twist[0] + twist[1] * twist[1]);
    /* The tip comes a little after the base, but on a long drive must not be left behind it. */
    double drive = smaller(fabs(trip->distance), distance);
    drive += (TIP_DELAY - 1) * smaller(drive, easy->far);
    trip->time = clip(move / SMALL_MOVE - 1, 0, 1) *
                 (drive * m->per_qd_max[BASE_X] +
                  TIP_DELAY * smaller(fabs(trip->turn), move) * m->per_qd_max[BASE_YAW]);
    double need = (move + t->task.errors->orientation / M_PI_2) / SMALL_MOVE;
    need = need * need +
           turning * smaller(trip->target_speed * m->per_qd_max[BASE_X] / MOVING_SHARE, 1);
    trip->weight_divisor = 1 + (MOST_DIVISOR - 1) * smaller(need * need, 1);
    if (!oriented || move < LEAST_MOVE) return;
    lanes turn = rotation_via_base(t, m, &wanted, trip->turn, smaller(move, 1));
    for (int k = 0; k < 3; k++) turn_rows[k] = turn[k];
}

INLINE double speed_for(const motion *m, int j, double distance, double most) {
    double speed = braking_speed(distance, m->settings->limit_time, BRAKING * m->qdd_max[j],
                                 BRAKING * m->qddd_max[j]);
    most = smaller(most, m->qd_max[j]);
    return clip(speed, -most, most);
}

HOT void nominal_velocity(const frame_task *t, const journey *trip, const motion *m,
                          const double *demand, double *nominal) {
    if (trip->distance == 0) return;
    double asked = length_of(linear_part(t, demand));
    double most = CATCHING_UP * smaller(trip->target_speed + trip->error_share * asked, asked);
    double speed = speed_for(m, BASE_X, trip->distance, most);
    nominal[BASE_X] = speed * trip->toward[0];
    nominal[BASE_Y] = speed * trip->toward[1];
    nominal[BASE_YAW] = speed_for(m, BASE_YAW, trip->turn, most / trip->lever);
}

HOT double aligning_spin(const frame_task *t, const journey *trip, const task_rows *in,
                         const double *demand) {
    lanes pull = in_axes_of(in->midpoint->bodies + BASE_YAW, linear_part(t, demand));
    double aside = atan2(pull[0] < 0 ? -pull[1] : pull[1], fabs(pull[0]));
    return speed_for(in->motion, BASE_YAW, aside, hypot(pull[0], pull[1]) / trip->lever);
}
