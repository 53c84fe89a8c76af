#include "tasks/guide.h"

#include "model/base.h"
#include "model/constants.h"

INLINE lanes linear_part(const frame_task *t, const double *rows) {
    lanes part = {0};
    for (int k = 0; k < t->task.linear_rows; k++) part[t->axis[k]] = rows[t->task.first_row + k];
    return part;
}

/* The rotation of this vector. */
INLINE frame turn_of(lanes turn) {
    double angle = length_of(turn) + 1e-300, sine = angle, versine = 0.5 * angle * angle;
    if (angle > LEAST_SQUARES) sine = sin(angle), versine = 1 - cos(angle);
    lanes axis = turn / angle, columns[] = {{1}, {0, 1}, {0, 0, 1}};
    for (int i = 0; i < 3; i++) {
        lanes across = cross(axis, columns[i]);
        columns[i] += sine * across + versine * cross(axis, across);
    }
    return (frame){columns[0], columns[1], columns[2], {0}};
}

/* What the wrist would have to turn, to have half a turn of room either way, or the most it can. */
INLINE lanes unwinding(const frame_task *t, const motion *m) {
    lanes turn = {0};
    for (int k = BASE_JOINTS; k < t->chain.length; k++) {
        int j = t->chain.variables[k];
        const armqp_limits *limit = m->limits + j;
        double room = smaller(0.5 * (limit->q_max - limit->q_min), M_PI);
        double way = clip(m->q[j], limit->q_min + room, limit->q_max - room) - m->q[j];
        if (!limit->locked) turn += way * wrist_share(t, m, k) * t->view->spin[k];
    }
    return turn / larger(length_of(turn) / UNWINDING, 1);
}

/* The tool's shortest turn may end at a limit of the wrist, since the base turns too. So the turn
 * is taken by way of that and of the wrist's unwinding. Near the target `share` fades, and it is
 * the shortest again. */
INLINE lanes way_round(const frame_task *t, const motion *m, const frame *wanted, double base_turn,
                       double share) {
    lanes of_base = {0, 0, share * base_turn}, of_wrist = share * unwinding(t, m);
    frame turned = turn_of(of_base), unwound = turn_of(of_wrist), left = relative(&turned, wanted);
    lanes rest = rotation_between(&unwound, &left);
    double angle = length_of(rest);
    lanes one = of_wrist + rest, other = one - rest * (2 * M_PI / (angle + FIRM));
    /* Where the two ways end about alike, it keeps to the one that it is further along. */
    bool keeps_on = 2 * (M_PI - angle) < COMMITMENT * (length_of(one) - length_of(other));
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

HOT void plan_journey(const frame_task *t, const zone *easy, const task_rows *in, journey *trip) {
    const motion *m = in->motion;
    double *turn_rows = in->error + t->task.first_row + t->task.linear_rows;
    double way = length_of(linear_part(t, in->error)), swing = way / easy->far;
    bool oriented = t->task.angular_rows == 3;
    frame wanted = turn_of(oriented ? vector_from(turn_rows) : (lanes){0});
    lanes place = place_to_reach(t, in, oriented ? &wanted : NULL), away = place - easy->shoulder;

    /* A small move, or noise, does not set the base off, but under way it finishes a long one. It
     * then parks with room to spare for the next small move. */
    double under_way = m->base_speed * m->per_qd_max[BASE_X] / LEAST_LEVER;
    trip->in_earnest = clip(swing * (1 + under_way) / SMALL_MOVE - 1, 0, 1);
    double outer = sqrt(larger(easy->far * easy->far - away[2] * away[2], easy->near * easy->near));
    outer += 0.5 * SMALL_MOVE * easy->far * (1 - trip->in_earnest);
    double radius = sqrt(away[0] * away[0] + away[1] * away[1]) + FIRM * m->settings->length;
    trip->distance = radius - clip(radius, easy->near, outer);
    double urge = clip(trip->distance / (LEAST_LEVER * m->settings->length), 0, 1);
    trip->turn = urge > 0 && m->qd_max[BASE_YAW] > 0 ? urge * atan2(away[1], place[0]) : 0;
    trip->lever = easy->far;

    lanes toward = (lanes){away[0], away[1]} / radius;
    if (!m->differential) toward = rotated(in->midpoint->bodies + BASE_YAW, toward);
    /* A differential base turns toward what lies behind it, and does not back up to it. */
    trip->toward[0] = m->differential && trip->distance > 0 ? larger(toward[0], 0) : toward[0];
    trip->toward[1] = m->differential ? 0 : toward[1];

    lanes twist = linear_part(t, in->twist);
    trip->twist = sqrt(twist[0] * twist[0] + twist[1] * twist[1]);
    /* The tip comes a little after the base, but on a long way must not be left behind it. */
    double drive = smaller(fabs(trip->distance), way);
    drive += (PATIENCE - 1) * smaller(drive, easy->far);
    trip->time = clip(swing / SMALL_MOVE - 1, 0, 1) *
                 (drive * m->per_qd_max[BASE_X] +
                  PATIENCE * smaller(fabs(trip->turn), swing) * m->per_qd_max[BASE_YAW]);
    double need = (swing + t->task.errors->orientation / M_PI_2) / SMALL_MOVE;
    need = need * need + urge * smaller(trip->twist * m->per_qd_max[BASE_X] / LEAST_LEVER, 1);
    trip->lightness = 1 + (EAGER - 1) * smaller(need * need, 1);
    if (!oriented || swing < FLAT) return;
    lanes turn = way_round(t, m, &wanted, trip->turn, smaller(swing, 1));
    for (int k = 0; k < 3; k++) turn_rows[k] = turn[k];
}

INLINE double speed_for(const motion *m, int j, double way, double most) {
    double speed = braking_speed(way, m->settings->limit_time, BRAKING * m->qdd_max[j],
                                 BRAKING * m->qddd_max[j]);
    most = smaller(most, m->qd_max[j]);
    return clip(speed, -most, most);
}

HOT void guide_base(const frame_task *t, const journey *trip, const motion *m, const double *demand,
                    double *guide) {
    if (trip->distance == 0) return;
    double asked = length_of(linear_part(t, demand));
    double pace = CATCHING_UP * smaller(trip->twist + trip->in_earnest * asked, asked);
    double speed = speed_for(m, BASE_X, trip->distance, pace);
    guide[BASE_X] = speed * trip->toward[0];
    guide[BASE_Y] = speed * trip->toward[1];
    guide[BASE_YAW] = speed_for(m, BASE_YAW, trip->turn, pace / trip->lever);
}

HOT double line_up(const frame_task *t, const journey *trip, const task_rows *in,
                   const double *demand) {
    lanes pull = in_axes_of(in->midpoint->bodies + BASE_YAW, linear_part(t, demand));
    double aside = atan2(pull[0] < 0 ? -pull[1] : pull[1], fabs(pull[0]));
    return speed_for(in->motion, BASE_YAW, aside, hypot(pull[0], pull[1]) / trip->lever);
}
