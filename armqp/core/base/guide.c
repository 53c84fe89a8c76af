#include "base/guide.h"

#include "base/rotation.h"

#define SMALL_MOVE 0.3    /* the share of its easy reach that an arm moves alone */
#define MOST_DIVISOR 10.0 /* of the base's weight, in a large move */
#define BASE_LEAD 1.5     /* how much quicker than the tip the base makes its part of a move */
#define BACKING 0.5       /* the cosine of the cone that a differential base backs into */

INLINE lanes linear_part(const frame_task *t, const double *rows) {
    lanes part = {0};
    for (int k = 0; k < t->task.linear_rows; k++) part[t->axis[k]] = rows[t->task.first_row + k];
    return part;
}

INLINE lanes level_part(lanes v) { return (lanes){v[0], v[1]}; }
INLINE lanes direction_of(lanes v) { return v / (length_of(v) + 1e-300); }
INLINE lanes at_most(lanes v, double most) {
    return length_of(v) > most ? most * direction_of(v) : v;
}

/* 0 for a length up to `small`, and 1 from twice that on. */
INLINE double beyond(double length, double small) { return clip(length / small - 1, 0, 1); }

INLINE double speed_for(const motion *m, int j, double distance, double most) {
    double speed = braking_speed(distance, m->settings->limit_time, BRAKING * m->qdd_max[j],
                                 BRAKING * m->qddd_max[j]);
    most = smaller(most, m->limits[j].qd_max);
    return clip(speed, -most, most);
}

/* How far the path is known to go: its travel since the target last stood still or turned back, and
 * what that adds while the base turns by a radian, up to as much again. The travel is kept to
 * `most`, so that it bends with a wide curve. */
INLINE double path_length(const motion *m, lanes twist, double most, double *travel) {
    lanes gone = {travel[0], travel[1]};
    gone = at_most((inner(gone, twist) > 0 ? gone : (lanes){0}) + m->elapsed * twist, most);
    travel[0] = gone[0], travel[1] = gone[1];
    return length_of(gone + at_most(m->per_qd_max[BASE_YAW] * twist, length_of(gone)));
}

/* A tip that has fallen behind would cut across to its target as soon as the arm is stretched. So
 * this share of the lag that the base has no speed to make up leaves the error, which then holds
 * the tip on its line. Returns the velocity at which the base is to make it up. */
INLINE lanes defer_lag(const frame_task *t, const task_rows *in, lanes twist, double share) {
    lanes along = direction_of(twist);
    double spare = larger(in->motion->limits[BASE_X].qd_max - length_of(twist), 0);
    double lag = inner(linear_part(t, in->error), along), kept = spare / (t->task.gain + 1e-300);
    double deferred = share * copysign(larger(fabs(lag) - kept, 0), lag);
    for (int k = 0; k < t->task.linear_rows; k++)
        in->error[t->task.first_row + k] -= deferred * along[t->axis[k]];
    return speed_for(in->motion, BASE_X, deferred, spare) * along;
}

/* In the base's axes: the point that the arm has to reach. With a whole orientation to meet, that
 * is its last joint. `wanted` is the turn that the tool lacks, or NULL. */
INLINE lanes place_to_reach(const frame_task *t, const task_rows *in, const frame *wanted) {
    const frame *bodies = in->midpoint->bodies, *base = bodies + BASE_YAW;
    lanes tip = t->view->tip.origin, place = tip + linear_part(t, in->error);
    if (wanted) place += rotated(wanted, bodies[t->chain.body].origin - tip);
    return in_axes_of(base, place - base->origin);
}

/* The base takes the path's whole velocity. If it only kept its distance, a line that passes the
 * shoulder would swing the arm half a turn round it, further than most wrists go. It also restores
 * the arm's stretch, which is `off` from -1 to 1, and falls into line with the hand as a trailer
 * does, whether it is pulled or pushed. A hand at its back is only brought to its side. */
INLINE lanes following(lanes path, lanes outward, double off) {
    lanes across = path - inner(path, outward) * outward, ahead = {fabs(outward[0]), outward[1]};
    return path + length_of(path) * off * outward - inner(direction_of(path), ahead) * across;
}

/* From 0 to 1: how much of a move by this angle a limit could cut off. */
INLINE double share_at_limit(const frame_task *t, const motion *m, double angle) {
    double least = angle;
    for (int k = BASE_JOINTS; k < t->chain.length; k++) {
        int j = t->chain.variables[k];
        double left = smaller(m->q[j] - m->limits[j].q_min, m->limits[j].q_max - m->q[j]);
        if (!m->limits[j].locked) least = smaller(left * m->per_unit[j], least);
    }
    return angle > 0 ? 1 - larger(least, 0) / angle : 0;
}

HOT void plan_journey(const frame_task *t, const armqp_task_details *easy, const task_rows *in,
                      double *travel, journey *trip) {
    const motion *m = in->motion;
    double small = trip->small = SMALL_MOVE * easy->far, width = easy->far - easy->near;

    /* A path is the base's to follow if it is longer than the easy reach is wide. */
    lanes twist = level_part(linear_part(t, in->twist));
    double length = path_length(m, twist, 2 * width, travel);
    if (length > width) twist += defer_lag(t, in, twist, beyond(length, width));

    double *turn_rows = in->error + t->task.first_row + t->task.linear_rows;
    double distance = length_of(linear_part(t, in->error)), move = distance / easy->far;
    bool oriented = t->task.angular_rows == 3;
    frame wanted = turn_of(oriented ? vector_from(turn_rows) : (lanes){0});
    lanes place = place_to_reach(t, in, oriented ? &wanted : NULL),
          away = place - vector_from(easy->shoulder);
    /* A target that is too high or too low for the easy reach may come nearer than `near`. */
    double edge = sqrt(larger(easy->far * easy->far - away[2] * away[2], 0));
    double outer = larger(edge, easy->near), radius = length_of(level_part(away));
    trip->outward = direction_of(level_part(away));
    trip->bearing = atan2(away[1], place[0]);
    trip->distance = radius - clip(radius, smaller(edge, easy->near), outer);
    /* A move counts up to twice if it leaves the arm stretched. */
    trip->far_off = beyond(distance + clip(trip->distance, 0, distance), small);

    /* An arm that is already stretched has that much less of the path to give. */
    double stretch = larger(trip->distance, 0) * width / small;
    double on_path = length > 0 ? beyond(length + stretch, width) : 0;
    double off = clip((radius - 0.5 * (easy->near + outer)) / width, -1, 1);
    trip->path = on_path * in_axes_of(in->midpoint->bodies + BASE_YAW, twist);
    trip->following = following(trip->path, trip->outward, off);
    trip->weight_divisor = 1 + (MOST_DIVISOR - 1) * larger(on_path, trip->far_off);
    trip->cornered =
        m->differential ? (1 - on_path) * (1 - trip->far_off) * share_at_limit(t, m, move) : 0;

    /* The tip comes a little after the base, but on a long drive must not be left behind it. */
    double turn = m->qd_max[BASE_YAW] > 0 ? clip(trip->distance / small, 0, 1) * trip->bearing : 0;
    double drive = smaller(fabs(trip->distance), distance);
    drive += (BASE_LEAD - 1) * smaller(drive, easy->far);
    trip->time = trip->far_off *
                 (drive * m->per_qd_max[BASE_X] + BASE_LEAD * fabs(turn) * m->per_qd_max[BASE_YAW]);
    /* That way round is no gradient, so an arm would circle on it below a target that is too high.
     * So the height that is out of reach does not count toward it. */
    double to_go = larger(distance - larger(fabs(away[2]) - easy->far - small, 0), 0);
    double share = beyond(to_go + clip(trip->distance, 0, to_go), small);
    if (!oriented || share == 0) return;
    lanes rotation = rotation_via_base(t, m, &wanted, turn, share);
    for (int k = 0; k < 3; k++) turn_rows[k] = rotation[k];
}

/* On a circle no tighter than a small move, so the spin ends with the speed. */
INLINE double spin_toward(const motion *m, const journey *trip, double angle, double speed) {
    return speed_for(m, BASE_YAW, angle, speed / trip->small);
}

/* A differential base backs away from a hand that comes at it, unless it already faces that way,
 * and along a path that leads behind it. For all else it turns round. */
INLINE bool backs_up(const journey *trip, double approach) {
    lanes way = direction_of(trip->path + approach * trip->outward);
    if (inner(way, trip->outward) < -BACKING) return way[0] < BACKING;
    return way[0] < -BACKING && length_of(trip->path) > approach;
}

HOT void nominal_velocity(const frame_task *t, const journey *trip, const task_rows *in,
                          const double *demand, double *nominal) {
    const motion *m = in->motion;
    const frame *base = in->midpoint->bodies + BASE_YAW;
    lanes pull = in_axes_of(base, linear_part(t, demand));
    double asked = length_of(pull);
    double uncapped = smaller(asked / (length_of(linear_part(t, in->twist)) + 1e-300), 1);
    double approach = speed_for(m, BASE_X, trip->distance, BASE_LEAD * trip->far_off * asked);
    lanes v =
        at_most(uncapped * trip->following + approach * trip->outward, m->limits[BASE_X].qd_max);
    if (!m->differential || m->limits[BASE_X].locked) {
        nominal[BASE_YAW] = spin_toward(m, trip, trip->bearing, length_of(v));
        if (m->differential) return;
        v = rotated(base, v);
        nominal[BASE_X] = v[0], nominal[BASE_Y] = v[1];
        return;
    }
    double sense = backs_up(trip, approach) ? -1 : 1;
    nominal[BASE_X] = sense * larger(sense * v[0], 0);
    nominal[BASE_YAW] = spin_toward(m, trip, atan2(sense * v[1], sense * v[0]), length_of(v));
    if (trip->cornered == 0) return;
    /* It cannot yield to a pull from its side, which an arm at a limit may need. So it turns. A
     * pull that is mostly up or down has no steady side, and counts less. */
    double aside = atan2(pull[0] < 0 ? -pull[1] : pull[1], fabs(pull[0]));
    double level = smaller(length_of(level_part(pull)) / (fabs(pull[2]) + 1e-300), 1);
    nominal[BASE_YAW] += trip->cornered * spin_toward(m, trip, aside, level * fabs(pull[1]));
}
