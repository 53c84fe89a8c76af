/* The task that takes joints to positions. One gain serves all its rows, so they move on a straight
 * line and arrive together. */
#include "model/base.h"
#include "model/constants.h"
#include "tasks/kinds.h"

INLINE double way_to(const motion *m, int j, double from, double to) {
    double way = clip(to - from, -LARGEST_PULL, LARGEST_PULL);
    return m->limits[j].wraps && fabs(way) > M_PI ? remainder(way, 2 * M_PI) : way;
}

INLINE void note_errors(const task *t, const motion *m, const double *q, const double *goal) {
    double squares[2] = {0, 0};
    for (int k = 0; k < t->rows; k++) {
        double way = way_to(m, t->joints[k], q[t->joints[k]], goal[k]);
        squares[m->slides[t->joints[k]]] += way * way;
    }
    t->errors->position = sqrt(squares[1]);
    t->errors->orientation = sqrt(squares[0]);
}

HOT static void measure(const task *t, const motion *m, const double *q, const posture *at,
                        const double *goal) {
    (void)at;
    note_errors(t, m, q, goal);
}

/* A differential base cannot take the straight line. It faces the place, backward if that lies
 * behind, drives there, and then turns. The sideways row, which it has no use for, steers if no
 * other does. */
static void park(const joint_task *t, const motion *m, double *J, double *error, double *twist) {
    double way[] = {error[t->forward], error[t->sideways]};
    double velocity[] = {twist[t->forward], twist[t->sideways]};
    double L = m->settings->length, yaw = t->yaw < 0 ? 0 : error[t->yaw];
    into_base_axes(m, way);
    into_base_axes(m, velocity);
    /* Toward a goal that moves, it steers for where that will be. */
    double time = m->per_qd_max[BASE_YAW] + settling_time(m);
    double ahead = way[0] + time * velocity[0], aside = way[1] + time * velocity[1];
    /* Once it has begun its last turn, a slight offset no longer calls it back. */
    double near = PARKED * L / (1 + smaller(fabs(yaw), 2));
    if (hypot(ahead, aside) > near) yaw = atan2(ahead < 0 ? -aside : aside, fabs(ahead));
    /* It must turn faster than it drives, or it would circle the place. */
    error[t->forward] = way[0] / STEERING;
    twist[t->forward] = velocity[0];
    error[t->sideways] = twist[t->sideways] = J[t->sideways * m->stride + BASE_Y] = 0;
    if (t->yaw >= 0) {
        error[t->yaw] = yaw;
    } else {
        J[t->sideways * m->stride + BASE_YAW] = L;
        error[t->sideways] = L * yaw;
    }
}

HOT static double look(const task *base, const task_rows *in) {
    const joint_task *t = (const joint_task *)base;
    const motion *m = in->motion;
    const double *goal = target_of(base, in->input), *given = twist_of(base, in->input);
    double *J = in->J + base->first_row * m->stride, *error = in->error + base->first_row;
    double *twist = in->twist + base->first_row, fastest = FARTHEST / m->settings->limit_time;
    *base->errors = (task_errors){0};
    if (goal) note_errors(base, m, m->q, goal);
    for (int k = 0; k < base->rows; k++) {
        int j = base->joints[k];
        const armqp_limits *limit = m->limits + j;
        EACH_BLOCK(i, m->stride) AT(J + k * m->stride + i) = only(lane_is(i, j), all_lanes(1));
        twist[k] = given ? clip(given[k], -fastest * m->unit[j], fastest * m->unit[j]) : 0;
        error[k] = 0;
        if (!goal) continue;
        /* Were a joint to stall on its way, the others would wait for it for ever. */
        bool locked = limit->locked;
        double nearest = locked ? m->q[j] : clip(goal[k], limit->q_min, limit->q_max);
        if (nearest != goal[k] && fabs(way_to(m, j, nearest, goal[k])) > FLAT * FLAT * m->unit[j])
            base->errors->unmet = locked ? ARMQP_TICK_LOCKED_JOINT : ARMQP_TICK_POSITION_LIMIT;
        error[k] = way_to(m, j, m->q[j], nearest);
    }
    if (t->forward >= 0) park(t, m, J, error, twist);

    double gain = base->gain;
    for (int k = 0; k < base->rows; k++) {
        bool steers = k == t->sideways;
        int j = steers ? BASE_YAW : base->joints[k];
        double way = steers ? error[k] / m->settings->length : error[k];
        double room = larger(way > 0 ? in->ub[j] : -in->lb[j], 0);
        if (gain * fabs(way) > room && room > 0) gain = room / fabs(way);
    }
    return smaller(gain, base->gain);
}

static void add_curvature(const task *t, const double *u, double *C, int stride) {
    (void)t, (void)u, (void)C, (void)stride;
}

static double curvature_bound(const task *t, const double *u, const double *scale) {
    (void)t, (void)u, (void)scale;
    return 0;
}

void joint_task_init(joint_task *t, arena *a, const armqp_setup *setup, const motion *m) {
    task *base = &t->task;
    const double *given = setup->task_joints + base->index * m->n;
    int rows = base->rows = (int)setup->details[base->index].rows, *joints = TAKE(a, int, rows);
    double *weight = TAKE(a, double, rows), *per_unit = TAKE(a, double, rows);
    base->info.target_size = base->info.twist_size = rows;
    base->joints = joints;
    base->weight = weight;
    base->per_unit = per_unit;
    base->look = look;
    base->measure = measure;
    base->add_curvature = add_curvature;
    base->curvature_bound = curvature_bound;
    int of_base[] = {-1, -1, -1};
    for (int k = 0; joints && k < rows; k++) {
        int j = joints[k] = (int)given[k];
        per_unit[k] = m->per_unit[j];
        weight[k] = pow(setup->tasks[base->index].weights[0] * per_unit[k], 2);
        if (m->differential && j <= BASE_YAW) of_base[j] = k;
    }
    bool drives = of_base[BASE_X] >= 0 && of_base[BASE_Y] >= 0;
    t->forward = drives ? of_base[BASE_X] : -1;
    t->sideways = drives ? of_base[BASE_Y] : -1;
    t->yaw = of_base[BASE_YAW];
}
