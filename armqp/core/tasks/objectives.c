#include "tasks/objectives.h"

#include "tasks/frame.h"
#include "tasks/spectrum.h"

void objectives_init(objectives *o, memory *from, const armqp_setup *setup, const motion *m) {
    *o = (objectives){.attractors = setup->attractors, setup->attractor_count};
    for (int j = 0; j < m->n; j++) o->wraps |= setup->limits[j].wraps && o->attractor_count;
    TAKE_EACH(&from->motion, m->stride, &o->position, &o->start);
    o->bases = TAKE(&from->hints, svd_vector,
                    (m->settings->manipulability_gain > 0) * setup->task_count * SVD_MOST_ROWS);
    o->state = TAKE(&from->motion, struct objective_state, 1);
}

void unwrap(objectives *o, motion *m) {
    double *q = m->q, *last = o->position;
    int n = m->n;
    if (!o->state->has_position) {
        copy(last, q, n);
        for (int i = o->attractor_count - 1; i >= 0; i--) {
            const double *one = o->attractors + i * (2 + 2 * n);
            const double *goal = one + 2, *gain = goal + n;
            for (int j = 0; j < n; j++)
                if (!one[1] && gain[j] > 0) last[j] = goal[j];
        }
    }
    for (int j = 0; j < n; j++) {
        double away = last[j] - q[j];
        if (m->limits[j].wraps && fabs(away) > M_PI && fabs(away) < 1e9)
            q[j] += 2 * M_PI * rint(away / (2 * M_PI));
        last[j] = q[j];
    }
    o->state->has_position = true;
}

HOT void pull_toward_goals(const objectives *o, cost *c, const motion *m) {
    int n = m->n, count = o->attractor_count;
    double preferred[n], rate = 0;
    clear(preferred, n);
    for (const double *one = o->attractors; count-- > 0; one += 2 + 2 * n) {
        const double *goal = one[1] ? o->start : one + 2, *gain = one + 2 + n;
        for (int j = 0; j < n; j++) {
            if (gain[j] == 0) continue;
            double error = clip(goal[j] - m->q[j], -FARTHEST * m->unit[j], FARTHEST * m->unit[j]);
            preferred[j] += one[0] * braking_speed(error, 1 / gain[j], BRAKING * m->qdd_max[j],
                                                   BRAKING * m->qddd_max[j]);
            rate = larger(gain[j], rate);
        }
    }
    c->rate += rate;
    if (rate > 0) pull_toward_velocity(c, n, preferred);
}

HOT static void add_manipulability(cost *c, const motion *m, const frame_task *given, svd_vector *U,
                                   double *curvature) {
    frame_task t = *given;
    /* Rows that turn with the tool have no such gradient, so a pointing task takes all six. */
    if (t.pointing) {
        t.pointing = false;
        t.task.rows = 6;
        t.task.per_unit = t.per_unit;
        t.axis[5] = 5;
        t.per_unit[5] = 1;
        for (int k = 0; k < 5; k++) {
            t.axis[k] = k;
            t.per_unit[k] = k < 3 ? 1 / m->settings->length : 1;
        }
    }
    double J[6 * m->stride], slope[m->stride], part[m->stride], square = 0;
    spectrum found;
    chain_rows(&t.chain, t.view, t.axis, t.task.rows, false, J, m->stride);
    decompose(&t.task, m, J, U, J, &found);
    clear(slope, m->stride);
    for (int i = 0; i < t.task.rows; i++) {
        double sigma = found.sigma[i];
        for (int k = 0; k < t.task.rows; k++)
            found.u[i][k] *= sigma / (sigma * sigma + SINGULAR_SIGMA * SINGULAR_SIGMA);
        task_gradient(&t.task, m, found.u[i], found.v[i], curvature, part);
        add_scaled(slope, 1, part, m->stride);
    }
    for (int j = 0; j < m->n; j++) square += slope[j] * slope[j] * m->unit[j] * m->unit[j];
    double gain = m->settings->manipulability_gain;
    add_scaled(c->linear, -gain * c->lightest, slope, m->stride);
    /* The curvature of the logarithm is about |slope|^2, plus 1 for each joint. */
    c->rate += gain * (square + t.chain.length);
    c->plain = false;
}

void pull_from_singularities(const objectives *o, cost *c, const task_list *tasks) {
    for (task **t = tasks->all; t < tasks->all + tasks->count; t++)
        if ((*t)->info.enabled && (*t)->input == POSE_INPUT)
            add_manipulability(c, tasks->rows.motion, link_of(*t),
                               o->bases + (*t)->index * SVD_MOST_ROWS, tasks->levels.curvature);
}
