/* What the tasks ask of this tick. */
#include "math/gram.h"
#include "tasks/task_list.h"

#define STEP_DAMPING 0.05 /* per unit of error, in the step that tells how far the joints go */

/* The joint step that would remove the level's error, over the braking acceleration and jerk. */
HOT static void measure_step(const task_list *list, const cost *weights, level at, double error,
                             double *times) {
    const motion *m = list->rows.motion;
    const levels *all = &list->levels;
    double damping[at.end_row], y[at.end_row], step[m->stride];
    for (int k = 0; k < at.end_row; k++) {
        damping[k] =
            STEP_DAMPING * error / (weights->lightest * all->per_unit[k] * all->per_unit[k]);
        y[k] = k < at.first_row ? 0 : list->rows.error[k];
    }
    /* The joints' own error is that step, if no other task has a say. */
    const task *first = all->tasks[0];
    if (first->joints && first->rows == at.end_row)
        EACH_BLOCK(j, m->stride) AT(step + j) = mixed(all->J + j, at.end_row, m->stride, y);
    else
        least_norm(all->J, at.end_row, m->stride, weights->scale, damping, all->basis, y, step);
    times[0] = usage(m, step, m->per_qdd_max) / BRAKING;
    /* The joints come near while they still accelerate, so with a share over 0.29 even one alone
     * would overshoot. The slow-down mode spends up to half of the jerk on keeping its line. */
    times[1] = usage(m, step, m->per_qddd_max) / ROW_BRAKING * (m->settings->slow_down ? 2 : 1);
}

/* No faster than the joints can brake from within that step, or they would overshoot the target. */
INLINE double braking_gain(double gain, const double *times) {
    double excess = times[0] * gain * gain;
    if (excess > 1) gain *= sqrt(2 * excess - 1) / excess;
    return times[1] > 0 ? gain / cbrt(1 + times[1] * gain * gain * gain) : gain;
}

HOT void form_demand(task_list *list, const cost *weights) {
    const task_rows *rows = &list->rows;
    const motion *m = rows->motion;
    levels *all = &list->levels;
    for (int index = 0, i = 0; index < all->count; index++) {
        double times[2] = {0, 0};
        double error = m->acceleration_limited ? level_norm(all, all->each[index], rows->error) : 0;
        if (error > 0) measure_step(list, weights, all->each[index], error, times);
        times[1] += 2 * m->jerk_limited * m->lag * m->lag * m->lag;
        all->causes[index] = (cause){0};
        for (; i < all->task_count && all->tasks[i]->level == index; i++) {
            const task *t = all->tasks[i];
            double gain = braking_gain(t->tick_gain, times);
            double least_time = larger(t->least_time, m->loop_time);
            if (least_time > 0) gain /= larger(gain * least_time, 1);
            if (t->errors->unmet) all->causes[index].of_demand = t->errors->unmet;
            for (int k = t->first_row; k < t->first_row + t->rows; k += 4)
                AT(all->demand + k) = AT(rows->twist + k) + gain * AT(rows->error + k);
        }
    }
}

void find_unreachable(task_list *list, const cost *weights) {
    levels *all = &list->levels;
    int stride = list->rows.motion->stride;
    for (int i = 0; i < all->task_count; i++) {
        const task *t = all->tasks[i];
        if (t->rank >= t->rows) continue;
        const double *J = all->J + t->first_row * stride, *b = all->demand + t->first_row;
        double damping[t->rows], y[t->rows], x[stride];
        for (int k = 0; k < t->rows; k++)
            damping[k] = MISS_DAMPING / (weights->heaviest * t->weight[k]);
        copy(y, b, t->rows);
        least_norm(J, t->rows, stride, weights->scale, damping, all->basis, y, x);
        for (int k = 0; k < t->rows; k++)
            all->unreachable[t->first_row + k] = b[k] - dot(J + k * stride, x, stride);
    }
}
