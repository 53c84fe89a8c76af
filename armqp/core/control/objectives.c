#include "control/objectives.h"

/* The share of a joint's acceleration that an objective brakes with. The rest is the task's. */
#define BRAKING_SHARE 0.5
/* With J in arm lengths: the squared singular value under which manipulability stops steepening. */
#define FLATTEST 1e-5

void set_weighting(cost *c, const motion *m, const double *W, bool dense, int peak) {
    int n = m->n, size = c->variables, step = dense ? n + 1 : 1;
    double most = 0;
    c->heaviest = 0, c->lightest = INFINITY, c->is_vector = !dense;
    for (int j = 0; j < n; j++) {
        double weight = W[j * step] * m->of.unit[j] * m->of.unit[j];
        c->heaviest = larger(weight, c->heaviest), most = larger(W[j * step], most);
        if (weight > 0) c->lightest = smaller(weight, c->lightest);
    }
    /* A W of zeros prefers nothing, and least velocity is as good as any other choice. */
    double empty = c->heaviest == 0;
    if (empty) c->heaviest = c->lightest = most = 1;
    clear(c->W, dense ? size * size : padded(size));
    for (int i = 0; dense && i < n; i++)
        for (int j = 0; j < n; j++) c->W[i * size + j] = 0.5 * (W[i * n + j] + W[j * n + i]);
    for (int j = 0; j < size; j++)
        c->W[dense ? j * (size + 1) : j] =
            j < n ? W[j * step] + empty : most * (j == peak ? m->settings->peak_weight : 1);
}

HOT void weigh(const cost *c, const double *v, double *out) {
    for (int i = 0; i < c->variables; i++) {
        out[i] = c->is_vector ? c->W[i] * v[i] : 0;
        for (int j = 0; !c->is_vector && j < c->variables; j++)
            out[i] += c->W[i * c->variables + j] * v[j];
    }
}

void pull_toward_velocity(cost *c, int n, const double *preferred) {
    double v[c->variables], weighed[c->variables];
    for (int j = 0; j < c->variables; j++) v[j] = j < n ? preferred[j] : 0;
    weigh(c, v, weighed);
    for (int j = 0; j < n; j++) c->pull[j] -= weighed[j];
    c->pulls = true;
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
            double way = clip(goal[j] - m->q[j], -1e3 * m->of.unit[j], 1e3 * m->of.unit[j]);
            double speed = approach_speed(way, 1 / gain[j], BRAKING_SHARE * m->limits[j].qdd_max);
            preferred[j] += one[0] * within_jerk(speed, way, BRAKING_SHARE * m->limits[j].qddd_max);
            rate = larger(gain[j], rate);
        }
    }
    c->rate += rate;
    if (rate > 0) pull_toward_velocity(c, n, preferred);
}

/* P = inv(JJ' + damping) J, in place. */
static void pseudo_invert(const task *t, double *P, int stride) {
    double K[6][6];
    for (int a = 0; a < t->rows; a++)
        for (int b = 0; b <= a; b++)
            K[a][b] = K[b][a] = dot(P + a * stride, P + b * stride, stride) +
                                (a == b ? FLATTEST / (t->per_unit[a] * t->per_unit[a]) : 0);
    for (int a = 0; a < t->rows; a++)
        for (int b = 0; b < t->rows; b++) {
            double factor = a == b ? 0 : K[b][a] / K[a][a];
            for (int k = 0; k < t->rows; k++) K[b][k] -= factor * K[a][k];
            add_scaled(P + b * stride, -factor, P + a * stride, stride);
        }
    for (int a = 0; a < t->rows; a++)
        EACH_BLOCK(j, stride) AT(P + a * stride + j) /= K[a][a];
}

/* The gradient is the sum of P * dJ/dq. */
HOT void pull_from_singularities(cost *c, const motion *m, const task *given,
                                 const chain_view *view, double *P) {
    int stride = padded(m->n), length = given->chain.length;
    task all = *given, *t = &all;
    /* Rows that turn with the tool have no such gradient, so a pointing task takes all six. */
    if (t->pointing) t->pointing = false, t->rows = 6;
    for (int k = 0; given->pointing && k < 6; k++)
        t->axis[k] = k, t->per_unit[k] = k < 3 ? 1 / m->settings->length : 1;
    task_jacobian(t, view, P, stride);
    pseudo_invert(t, P, stride);
    double slope[m->n], square = 0;
    clear(slope, m->n);
    screw loads[length];
    for (int i = 0; i < length; i++) {
        double column[6];
        for (int k = 0; k < t->rows; k++) column[k] = P[k * stride + t->chain.variables[i]];
        loads[i] = task_load(t, view, column, 1);
    }
    chain_add_gradient(&t->chain, view, loads, slope);
    for (int j = 0; j < m->n; j++) square += slope[j] * slope[j] * m->of.unit[j] * m->of.unit[j];
    /* A logarithm bends by the square of its slope, and each joint adds about 1 to that. */
    double gain = smaller(m->settings->manipulability_gain, 1 / (settling_time(m) * square));
    for (int j = 0; j < m->n; j++) c->pull[j] -= gain * c->lightest * slope[j];
    c->rate += gain * (square + length), c->pulls = true;
}

row_block peak_rows(int n, int peak, row_list *rows) {
    row_block block = {rows->count, TICK_OK};
    for (int i = 0; i < 2 * n; i++) {
        double *row = next_row(rows);
        row[i / 2] = i % 2 ? -1 : 1, row[peak] = -1;
        keep_row(rows, block, i, 0);
    }
    return block;
}
