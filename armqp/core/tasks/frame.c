#include "tasks/frame.h"

INLINE void displacement(const frame_task *t, const frame *from, const frame *to, screw *error) {
    error->linear = only(t->on_axes.linear != 0, to->origin - from->origin);
    if (t->pointing)
        error->angular = pointing_between(from, to);
    else
        error->angular = t->turns ? rotation_between(from, to) * t->on_axes.angular : (lanes){0};
}

INLINE double peak_of(lanes v) { return largest_lane(lanes_abs(v)); }

INLINE screw measured_error(const frame_task *t, const posture *at, const double *target) {
    frame tip = chain_tip(&t->chain, at), goal = frame_from(target);
    screw error;
    displacement(t, &tip, &goal, &error);
    t->task.errors->position = length_of(error.linear);
    t->task.errors->orientation = length_of(error.angular);
    if (t->task.errors->position == INFINITY) /* maybe only its square is */
        t->task.errors->position = hypot(hypot(error.linear[0], error.linear[1]), error.linear[2]);
    return error;
}

HOT static void measure(const task *self, const motion *m, const double *q, const posture *at,
                        const double *target) {
    (void)m, (void)q;
    measured_error((const frame_task *)self, at, target);
}

INLINE screw error_to(const frame_task *t, const task_rows *in, const double *target) {
    double farthest = FARTHEST * in->motion->settings->length;
    screw error = measured_error(t, in->now, target);
    if (t->task.errors->orientation > M_PI - LEAST_ANGLE &&
        inner(preferred_spin(t, in->motion), error.angular) < 0)
        error.angular = -error.angular;
    if (t->task.errors->position <= farthest) return error;
    error.linear /= peak_of(error.linear);
    error.linear *= farthest / length_of(error.linear);
    return error;
}

INLINE screw twist_from(const frame_task *t, const task_rows *in, const double *given) {
    screw twist = {only(lane_below(0, 3), AT(given)),
                   SHUFFLE(AT(given + 2), (lanes){0}, 1, 2, 3, 4)};
    double L = in->motion->settings->length, T = in->motion->settings->limit_time;
    double peak = peak_of(lanes_max(lanes_abs(twist.linear), L * lanes_abs(twist.angular)));
    if (peak > FARTHEST * L / T) {
        twist.linear *= FARTHEST * L / T / peak;
        twist.angular *= FARTHEST * L / T / peak;
    }
    if (!in->input->tool_frame) return twist;
    const frame *tip = &t->view->tip;
    return (screw){rotated(tip, twist.linear), rotated(tip, twist.angular)};
}

HOT static double evaluate(const task *self, const task_rows *in) {
    const frame_task *t = (const frame_task *)self;
    const double *target = target_of(self, in->input), *twist = twist_of(self, in->input);
    int first = self->first_row, stride = in->motion->stride;
    screw none = {{0}, {0}};
    chain_evaluate(&t->chain, in->model, in->midpoint, t->view);
    chain_rows(&t->chain, t->view, t->axis, self->rows, t->pointing, in->J + first * stride,
               stride);
    *self->errors = (task_errors){0};
    put_rows(t, twist ? twist_from(t, in, twist) : none, in->twist + first);
    put_rows(t, target ? error_to(t, in, target) : none, in->error + first);
    return gain_for_turn(t, self->errors->orientation);
}

HOT static double curvature_bound(const task *self, const double *u, const double *scale) {
    const frame_task *t = (const frame_task *)self;
    screw load = screw_of(t, u);
    return chain_curvature_bound(&t->chain, t->view, &load, scale);
}

HOT static void add_curvature(const task *self, const double *u, double *C, int stride) {
    const frame_task *t = (const frame_task *)self;
    screw load = screw_of(t, u);
    chain_add_curvature(&t->chain, t->view, &load, C, stride);
}

void frame_task_init(task *self, memory *from, const armqp_setup *setup, const motion *m) {
    frame_task *t = (frame_task *)self;
    arena *a = &from->scratch;
    (void)m;
    const armqp_task *given = setup->tasks + self->index;
    self->input = POSE_INPUT;
    self->info.target_size = 16;
    self->info.twist_size = 6;
    self->rank = (int)given->rank;
    self->weight = t->weight;
    self->per_unit = t->per_unit;
    self->chain = &t->chain;
    t->pointing = given->pointing != 0;
    chain_init(&t->chain, a, setup->model, given);
    t->view = TAKE(a, chain_view, 1);
    chain_view_init(t->view ? t->view : &(chain_view){0}, a, &t->chain);
    for (int axis = 0; axis < 6; axis++) {
        if (given->weights[axis] == 0) continue;
        t->weight[t->task.rows] = given->weights[axis] * given->weights[axis];
        t->per_unit[t->task.rows] = axis < 3 ? 1 / setup->settings.length : 1;
        t->axis[t->task.rows++] = axis;
        (*(axis < 3 ? &t->on_axes.linear : &t->on_axes.angular))[axis % 3] = 1;
        t->turns = axis >= 3;
        ++*(t->turns ? &self->angular_rows : &self->linear_rows);
    }
    for (int k = 0; t->view && k < t->chain.length; k++)
        if (!setup->model->joints[t->chain.joints[k]].prismatic)
            t->top_spin = larger(setup->limits[t->chain.variables[k]].qd_max, t->top_spin);
    if (t->top_spin == 0) t->top_spin = INFINITY;
}

static bool is_valid(const armqp_setup *setup, int index) {
    return setup->base || setup->details[index].far == 0;
}

const task_kind ARMQP_FRAME_TASK_KIND = {sizeof(frame_task), is_valid, frame_task_init,
                                         evaluate,           measure,  add_curvature,
                                         curvature_bound};
