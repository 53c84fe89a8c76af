#include "base/base.h"

void base_init(mobile_base *b, memory *from) {
    const motion *m = b->motion;
    int numbers = m->differential * m->n * (m->n + b->setup->extra_rows + 2);
    b->state = TAKE(&from->motion, struct base_state, 1);
    b->nominal = TAKE(&from->scratch, double, m->stride);
    b->turned_numbers = TAKE(&from->scratch, double, numbers);
}

/* A pose in the world may need every joint of the base, and so may rows of unknown meaning. A
 * direction needs only its yaw. An obstacle or an objective is no reason to move it. */
static void claim_joints(mobile_base *b, const task *t) {
    for (int k = 0; t->joints && k < t->rows; k++)
        if (t->joints[k] < BASE_JOINTS) b->named[t->joints[k]] = true;
    b->named[BASE_YAW] |= b->named[BASE_X] && b->motion->differential;
    bool in_world = t->chain && (t->chain->reference_body < 0 || t->chain->body < 0);
    bool needs_all = t->chain ? in_world && t->input == POSE_INPUT : !t->joints;
    for (int j = 0; j < BASE_JOINTS; j++)
        b->box->parked[j] &= !(b->named[j] || needs_all || (in_world && j == BASE_YAW));
}

void base_assign(mobile_base *b) {
    const levels *all = &b->tasks->levels;
    b->leader = NULL;
    b->divisor = 0;
    for (int j = 0; j < BASE_JOINTS; j++) b->named[j] = false, b->box->parked[j] = true;
    for (task **t = all->tasks; t < all->tasks + all->task_count; t++) {
        claim_joints(b, *t);
        if (!b->leader && b->setup->details[(*t)->index].far > 0) b->leader = *t;
    }
    b->cost->nominal = b->leader ? b->nominal : NULL;
}

void base_weigh(mobile_base *b) {
    motion *m = b->motion;
    b->divisor = 0;
    for (int j = 0; j < BASE_JOINTS; j++)
        m->stiffness_share[j] = b->cost->lightest * pow(b->cost->scale[j] * m->per_unit[j], 2);
}

/* The base's weight leaves small moves to the arm. A joint that a task names gets the least. */
static void divide_weights(mobile_base *b, double divisor) {
    const motion *m = b->motion;
    double W[m->n], least = INFINITY;
    copy(W, b->setup->W, m->n);
    for (int j = 0; j < m->n; j++) least = smaller(W[j] * pow(m->unit[j], 2), least);
    for (int j = 0; j < BASE_JOINTS; j++)
        W[j] = b->named[j] ? least * pow(m->per_unit[j], 2) : W[j] / divisor;
    set_weighting(b->cost, m, W, false);
    b->divisor = divisor;
}

void base_plan(mobile_base *b) {
    const task_rows *rows = &b->tasks->rows;
    b->follows = b->leader && !rows->input->joint_velocity;
    b->trip.weight_divisor = 1;
    if (b->follows) {
        const armqp_task_details *reach = b->setup->details + b->leader->index;
        plan_journey(link_of(b->leader), reach, rows, b->state->travel, &b->trip);
        b->leader->least_time = b->trip.time;
    }
    if (b->cost->is_vector && b->trip.weight_divisor != b->divisor)
        divide_weights(b, b->trip.weight_divisor);
}

HOT void base_guide(mobile_base *b, double damping) {
    AT(b->nominal) = (lanes){0};
    if (b->follows)
        nominal_velocity(link_of(b->leader), &b->trip, &b->tasks->rows, b->tasks->levels.demand,
                         b->nominal);
    /* The slow-down mode slows this too, as that damping slows the base's part in a task. Or more
     * damping would let it drag the arm back, and the two would swing. */
    if (b->cost->shortfall >= 0)
        AT(b->nominal) /= 1 + damping * b->cost->heaviest / b->cost->lightest;
}

void base_park(mobile_base *b) {
    double *lb = b->box->steady_lb, *ub = b->box->steady_ub;
    for (int j = 0; !b->tasks->rows.input->joint_velocity && j < BASE_JOINTS; j++)
        if (b->box->parked[j]) lb[j] = ub[j] = clip(0, lb[j], ub[j]);
}
