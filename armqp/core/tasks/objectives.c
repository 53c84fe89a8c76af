#include "tasks/objectives.h"

#include "model/constants.h"
#include "tasks/spectrum.h"

void set_weighting(cost *c, const motion *m, const double *W, bool dense, int peak) {
    int n = m->n, size = c->variables, step = dense ? n + 1 : 1;
    /* With a mobile base's weight, the peak would be worth moving the base for. */
    double most = 0, of_arm = 0;
    for (int j = 0; j < n; j++) most = larger(W[j * step], most);
    for (int j = m->base_joints; j < n; j++) of_arm = larger(W[j * step], of_arm);
    c->heaviest = 0;
    c->lightest = INFINITY;
    c->is_vector = !dense;
    for (int j = 0; j < size; j++) {
        double weight = j < n ? W[j * step] : j == peak ? of_arm * m->settings->peak_weight : 0;
        c->metric[j] = weight > 0 ? weight : most > 0 ? most : 1;
        if (j >= n) continue;
        c->scale[j] = m->limits[j].locked ? 0 : 1 / sqrt(c->metric[j]);
        c->heaviest = larger(c->metric[j] * m->unit[j] * m->unit[j], c->heaviest);
        c->lightest = smaller(c->metric[j] * m->unit[j] * m->unit[j], c->lightest);
    }
    if (!dense) return copy(c->W, c->metric, padded(size));
    /* A W of zeros prefers nothing, and least velocity is as good as any other choice. */
    for (int i = 0; i < size; i++)
        for (int j = 0; j < size; j++)
            c->W[i * size + j] = i < n && j < n && most > 0 ? 0.5 * (W[i * n + j] + W[j * n + i])
                                                            : (i == j) * c->metric[j];
}

HOT void pull_toward_velocity(cost *c, int n, const double *preferred) {
    for (int i = 0; i < n; i++) {
        if (c->is_vector) c->linear[i] -= c->W[i] * preferred[i];
        for (int j = 0; !c->is_vector && j < n; j++)
            c->linear[i] -= c->W[i * c->variables + j] * preferred[j];
    }
    c->plain = false;
}

HOT void pull_toward_goals(cost *c, const motion *m, const double *attractors, int count,
                           const double *start) {
    int n = m->n;
    double preferred[n], rate = 0;
    clear(preferred, n);
    for (const double *one = attractors; count-- > 0; one += 2 + 2 * n) {
        const double *goal = one[1] ? start : one + 2, *gain = one + 2 + n;
        for (int j = 0; j < n; j++) {
            if (gain[j] == 0) continue;
            double way = clip(goal[j] - m->q[j], -FARTHEST * m->unit[j], FARTHEST * m->unit[j]);
            preferred[j] += one[0] * braking_speed(way, 1 / gain[j], BRAKING * m->qdd_max[j],
                                                   BRAKING * m->qddd_max[j]);
            rate = larger(gain[j], rate);
        }
    }
    c->rate += rate;
    if (rate > 0) pull_toward_velocity(c, n, preferred);
}

HOT void pull_from_singularities(cost *c, const motion *m, const frame_task *given,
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
    decompose(&t.task, m, J, J, &found);
    clear(slope, m->stride);
    for (int i = 0; i < t.task.rows; i++) {
        double sigma = found.sigma[i];
        for (int k = 0; k < t.task.rows; k++) found.u[i][k] *= sigma / (sigma * sigma + FLATTEST);
        task_gradient(&t.task, m, found.u[i], found.v[i], curvature, part);
        add_scaled(slope, 1, part, m->stride);
    }
    for (int j = 0; j < m->n; j++) square += slope[j] * slope[j] * m->unit[j] * m->unit[j];
    /* A logarithm bends by the square of its slope, and each joint adds about 1 to that. */
    double gain = smaller(m->settings->manipulability_gain, 1 / (settling_time(m) * square));
    add_scaled(c->linear, -gain * c->lightest, slope, m->stride);
    c->rate += gain * (square + t.chain.length);
    c->plain = false;
}
