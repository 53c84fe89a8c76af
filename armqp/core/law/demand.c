/* What the tasks ask of this tick. */
#include "law/controller.h"
#include "math/gram.h"

/* How far the joints have to go for the level's error, over their acceleration and jerk limits. */
HOT static void measure_way(controller *c, level at, double error, double *times) {
    const motion *m = &c->motion;
    controller_scratch *w = &c->scratch;
    double damping[at.end_row], y[at.end_row], way[m->stride];
    for (int k = 0; k < at.end_row; k++) {
        damping[k] =
            STEP_DAMPING * error / (w->cost.lightest * c->setup.per_unit[k] * c->setup.per_unit[k]);
        y[k] = k < at.first_row ? 0 : w->rows.error[k];
    }
    /* The joints' own error is their way, if no other task has a say. */
    const task *first = c->setup.tasks[0];
    if (first->joints && first->rows == at.end_row)
        EACH_BLOCK(j, m->stride) AT(way + j) = mixed(w->rows.J + j, at.end_row, m->stride, y);
    else
        least_norm(w->rows.J, at.end_row, m->stride, w->cost.scale, damping, w->basis, y, way);
    times[0] = usage(m, way, m->per_qdd_max) / BRAKING;
    times[1] = usage(m, way, m->per_qddd_max) / BRAKING;
}

/* No faster than the joints can brake from on that way, or they would swing through the target. */
INLINE double braking_gain(double gain, const double *times) {
    double excess = times[0] * gain * gain;
    if (excess > 1) gain *= sqrt(2 * excess - 1) / excess;
    excess = times[1] * gain * gain * gain;
    return excess > FLAT ? gain / cbrt(1 - FLAT + excess) : gain;
}

/* The part of its demand that a task with too few joints cannot have, by its weights. The slow-down
 * mode would wait for that for ever. */
static void find_lost(controller *c, const task *t) {
    controller_scratch *w = &c->scratch;
    int stride = c->motion.stride;
    const double *J = w->rows.J + t->first_row * stride, *b = w->demand + t->first_row;
    double damping[t->rows], y[t->rows], x[stride];
    for (int k = 0; k < t->rows; k++)
        damping[k] = LEAST_SQUARES / (w->cost.heaviest * t->weight[k]);
    copy(y, b, t->rows);
    least_norm(J, t->rows, stride, w->cost.scale, damping, w->basis, y, x);
    for (int k = 0; k < t->rows; k++)
        w->lost[t->first_row + k] = b[k] - dot(J + k * stride, x, stride);
}

HOT void look_at_tasks(controller *c) {
    const motion *m = &c->motion;
    const controller_setup *setup = &c->setup;
    controller_scratch *w = &c->scratch;
    double gains[setup->active + 1];
    if (setup->placed) tree_place(c->model, w->halfway, &w->contacts.midpoint.at);
    for (int i = 0; i < setup->active; i++)
        gains[i] = setup->tasks[i]->look(setup->tasks[i], &w->rows);
    const frame_task *leader = w->input->joint_velocity ? NULL : setup->leader;
    journey trip = {.lightness = 1};
    if (leader) plan_journey(leader, setup->zones + leader->task.index, &w->rows, &trip);
    if (setup->base && w->cost.is_vector) lighten_base(c, trip.lightness);
    for (int index = 0, i = 0; index < setup->level_count; index++) {
        double times[2] = {0, 0};
        double error =
            m->acceleration_limited ? level_norm(c, setup->levels[index], w->rows.error) : 0;
        if (error > 0) measure_way(c, setup->levels[index], error, times);
        times[1] += m->jerk_limited * m->lag * m->lag * m->lag;
        w->causes[index] = (cause){0};
        for (; i < setup->active && setup->tasks[i]->level == index; i++) {
            const task *t = setup->tasks[i];
            double gain = braking_gain(gains[i], times);
            if (t == (const task *)leader) gain /= larger(gain * trip.time, 1);
            if (t->errors->unmet) w->causes[index].of_demand = t->errors->unmet;
            for (int k = t->first_row; k < t->first_row + t->rows; k += 4)
                AT(w->demand + k) = AT(w->rows.twist + k) + gain * AT(w->rows.error + k);
        }
    }
    for (int i = 0; setup->capped && i < setup->active; i++) {
        const task *t = setup->tasks[i];
        cause *why = w->causes + t->level;
        double share = cap_demand(&w->tips, t, w->demand + t->first_row);
        if (share < 1) why->of_demand = why->of_ideal = ARMQP_TICK_TOOL_SPEED;
        why->cut = larger(1 - share, why->cut);
    }
    for (int i = 0; setup->shortfall >= 0 && i < setup->active; i++)
        if (setup->tasks[i]->rank < setup->tasks[i]->rows) find_lost(c, setup->tasks[i]);
    if (setup->base) AT(w->guide) = (lanes){0};
    if (leader) guide_base(leader, &trip, m, w->demand, w->guide);
    double stalled = c->state.clocks->stalled;
    if (leader && stalled > 0)
        w->guide[BASE_YAW] += stalled * line_up(leader, &trip, &w->rows, w->demand);
}

/* Returns the least sigma. */
static double find_all_folds(controller *c) {
    controller_scratch *w = &c->scratch;
    double sigma = *c->hints.radius = INFINITY;
    w->folds.rows.count = 0;
    for (int i = 0; i < c->setup.level_count; i++) w->folds.sigmas[i] = INFINITY;
    for (int i = 0; i < c->setup.active; i++) {
        const task *t = c->setup.tasks[i];
        *c->hints.radius = smaller(find_folds(t, &w->rows, &w->folds), *c->hints.radius);
        sigma = smaller(w->folds.sigmas[t->level], sigma);
    }
    return sigma;
}

static void look_from(controller *c, const double *q) {
    tree_place(c->model, q, &c->scratch.contacts.midpoint.at);
    for (int i = 0; i < c->setup.active; i++)
        c->setup.tasks[i]->look(c->setup.tasks[i], &c->scratch.rows);
}

void survey_folds(controller *c) {
    const motion *m = &c->motion;
    controller_scratch *w = &c->scratch;
    w->folds_found = true;
    copy(c->hints.center, m->q, m->n);
    if (find_all_folds(c) > NUDGE * WEAK) return;
    /* Each joint a little toward the middle of its range, and no two alike. */
    double q[m->n];
    for (int j = 0; j < m->n; j++) {
        double side = m->q[j] - m->limits[j].q_min > m->limits[j].q_max - m->q[j] ? -1 : 1;
        q[j] =
            w->halfway[j] + !m->limits[j].locked * side * NUDGE * m->unit[j] * (1 + 0.5 * sin(j));
    }
    look_from(c, q);
    find_all_folds(c);
    look_from(c, w->halfway);
}
