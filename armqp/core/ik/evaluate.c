/* The goals' errors and Jacobians, in four postures. */
#include "ik/ik.h"

HOT void ik_place(ik_solver *s) {
    int count = s->model.joint_count;
    lanes sines[count], cosines[count];
    for (int i = 0; i < count; i++) {
        const joint *j = s->model.joints + i;
        sines[i] = j->multiplier * s->q[j->variable] + j->offset;
        if (!j->prismatic) sines_cosines(sines[i], sines + i, cosines + i);
    }
    for (int i = 0; i < count; i++) {
        const joint *j = s->model.joints + i;
        const double *place = (const double *)&j->placement;
        /* Each row of a pose follows from the same row of its parent's. */
        for (int row = 0; row < 3; row++) {
            const lanes *from = (const lanes *)(s->bodies + j->parent) + row;
            lanes *to = (lanes *)(s->bodies + i) + row, a = from[0], b = from[3], c = from[6];
            lanes x = a * place[0] + b * place[1] + c * place[2];
            lanes y = a * place[4] + b * place[5] + c * place[6];
            lanes z = a * place[8] + b * place[9] + c * place[10];
            lanes origin = from[9] + a * place[12] + b * place[13] + c * place[14];
            to[0] = j->prismatic ? x : cosines[i] * x + sines[i] * y;
            to[3] = j->prismatic ? y : cosines[i] * y - sines[i] * x;
            to[6] = z;
            to[9] = j->prismatic ? origin + sines[i] * z : origin;
        }
    }
}

HOT void ik_tip(const ik_solver *s, const chain *c, frames *tip) {
    *tip = all_composed(s->bodies + c->body, &c->tool);
    if (c->in_base) return;
    frames seen_from = all_composed(s->bodies + c->reference_body, &c->reference);
    *tip = all_relative(&seen_from, tip);
}

/* The rotation vectors that turn `from` onto `to`: the whole frame, or only its z axis. */
INLINE vectors turns_between(const frames *from, const frames *to, bool pointing) {
    vectors sine = crosses(from->z, to->z);
    lanes cosine = inners(from->z, to->z);
    if (!pointing) {
        sine = plus(sine, plus(crosses(from->x, to->x), crosses(from->y, to->y)));
        sine = times(all_lanes(0.5), sine);
        cosine = 0.5 * (cosine + inners(from->x, to->x) + inners(from->y, to->y) - 1);
    }
    lanes size = roots(inners(sine, sine) + 1e-300);
    vectors turn = times(angles_of(size, cosine) / size, sine);
    /* Near a half turn the sine tells no axis. */
    lane_bits opposed = (cosine < 0) & (size < 1e-2);
    for (int lane = 0; any_lane(opposed) && lane < 4; lane++) {
        if (!opposed[lane]) continue;
        frame one = one_frame(from, lane), other = one_frame(to, lane);
        lanes own = pointing ? pointing_between(&one, &other) : rotation_between(&one, &other);
        turn.x[lane] = own[0], turn.y[lane] = own[1], turn.z[lane] = own[2];
    }
    return turn;
}

typedef struct {
    vectors sweep, spin;
} column;

/* What a unit of the chain's joint k does to the point `tip`, in the base's axes. */
INLINE column column_of(const ik_solver *s, const chain *c, int k, vectors tip) {
    const joint *j = s->model.joints + c->joints[k];
    const frames *body = s->bodies + c->joints[k];
    vectors axis = times(all_lanes(k < c->upward ? -j->multiplier : j->multiplier), body->z);
    if (j->prismatic) return (column){.sweep = axis};
    return (column){crosses(axis, minus(tip, body->origin)), axis};
}

/* A whole pose in the base's frame, on joints that no other mimics. It fills its columns alone. */
INLINE void evaluate_pose(ik_solver *s, ik_goal *goal, int first) {
    const chain *c = goal->task->chain;
    frames tip = all_composed(s->bodies + c->body, &c->tool), target = four_frames(&goal->target);
    vectors offset = minus(target.origin, tip.origin), turn = turns_between(&tip, &target, false);
    const double *weight = s->weights + first;
    const lanes errors[] = {offset.x, offset.y, offset.z, turn.x, turn.y, turn.z};
    goal->square = inners(offset, offset) + inners(turn, turn);
    for (int row = 0; row < 6; row++) s->error[first + row] = weight[row] * errors[row];
    for (int k = 0, n = s->n; k < c->length; k++) {
        column own = column_of(s, c, k, tip.origin);
        lanes *J = s->J + first * n + c->variables[k];
        J[0] = weight[0] * own.sweep.x, J[n] = weight[1] * own.sweep.y;
        J[2 * n] = weight[2] * own.sweep.z, J[3 * n] = weight[3] * own.spin.x;
        J[4 * n] = weight[4] * own.spin.y, J[5 * n] = weight[5] * own.spin.z;
    }
}

/* How a spin shortens the rotation vector `turn`. This matters where a part of that is left free,
 * and so stays large. Three terms of the factor's series are enough for a step. */
INLINE vectors along_turn(vectors turn, vectors spin) {
    vectors across = crosses(turn, spin);
    lanes square = inners(turn, turn), factor = 1 / 12. + square * (1 / 720. + square / 30240);
    return plus(spin, plus(times(all_lanes(0.5), across), times(factor, crosses(turn, across))));
}

INLINE void evaluate_frame(ik_solver *s, ik_goal *goal, int first) {
    const task *t = goal->task;
    const chain *c = t->chain;
    const int *axis = link_of(t)->axis;
    frames in_base = all_composed(s->bodies + c->body, &c->tool);
    frames seen_from = all_composed(s->bodies + c->reference_body, &c->reference);
    frames tip = all_relative(&seen_from, &in_base), target = four_frames(&goal->target);
    vectors offset = minus(target.origin, tip.origin), turn = {{0}, {0}, {0}}, lean = turn;
    bool gaze = t->input == POINT_INPUT, pointing = gaze || link_of(t)->pointing;
    if (gaze) {
        lanes square = lanes_max(inners(offset, offset), all_lanes(1e-200));
        target.z = times(1 / roots(square), offset);
        lean = times(1 / lanes_max(square, all_lanes(pow(LEAST_SIGHT * s->length, 2))), offset);
    }
    if (t->angular_rows) turn = turns_between(&tip, &target, pointing);
    if (pointing) turn = all_in_axes(&tip, turn);
    const lanes errors[] = {offset.x, offset.y, offset.z, turn.x, turn.y, turn.z};
    goal->square = (lanes){0};
    for (int row = 0; row < t->rows; row++) {
        goal->square += errors[axis[row]] * errors[axis[row]];
        s->error[first + row] = s->weights[first + row] * errors[axis[row]];
        for (int j = 0; j < s->n; j++) s->J[(first + row) * s->n + j] = (lanes){0};
    }
    for (int k = 0; k < c->length; k++) {
        column own = column_of(s, c, k, in_base.origin);
        if (!c->in_base)
            own = (column){all_in_axes(&seen_from, own.sweep), all_in_axes(&seen_from, own.spin)};
        if (gaze) own.spin = plus(own.spin, crosses(lean, own.sweep));
        if (pointing)
            own.spin = all_in_axes(&tip, own.spin);
        else if (t->angular_rows % 3)
            own.spin = along_turn(turn, own.spin);
        const lanes all[] = {own.sweep.x, own.sweep.y, own.sweep.z,
                             own.spin.x,  own.spin.y,  own.spin.z};
        for (int row = first; row < first + t->rows; row++)
            s->J[row * s->n + c->variables[k]] += s->weights[row] * all[axis[row - first]];
    }
}

INLINE void evaluate_joints(ik_solver *s, ik_goal *goal, int first) {
    goal->square = (lanes){0};
    for (int k = 0; k < goal->task->rows; k++) {
        int j = goal->task->joints[k];
        const ik_joint *own = s->joints + j;
        lanes offset = goal->positions[k] - s->q[j];
        bool wraps = own->periodic && isinf(own->low) && isinf(own->high);
        for (int lane = 0; wraps && lane < 4; lane++)
            offset[lane] = remainder(offset[lane], 2 * M_PI);
        goal->square += offset * offset;
        s->error[first + k] = s->weights[first + k] * offset;
        s->J[(first + k) * s->n + j] = all_lanes(s->weights[first + k]);
    }
}

HOT void ik_evaluate(ik_solver *s) {
    ik_place(s);
    int first = 0;
    s->miss = s->cost = (lanes){0};
    for (ik_goal *goal = s->goals; goal < s->goals + s->goal_count; goal++) {
        if (!goal->on) continue;
        const task *t = goal->task;
        if (t->joints)
            evaluate_joints(s, goal, first);
        else if (t->rows == 6 && t->chain->in_base && t->chain->most_shared == 1)
            evaluate_pose(s, goal, first);
        else
            evaluate_frame(s, goal, first);
        s->miss = lanes_max(s->miss, goal->square);
        first += t->rows;
    }
    for (int row = 0; row < first; row++) s->cost += s->error[row] * s->error[row];
    s->rounds++;
    if (!s->probe) return;
    s->error[s->rows] = (lanes){0};
    for (int j = 0; j < s->n; j++) s->J[s->rows * s->n + j] = (lanes){0};
}
