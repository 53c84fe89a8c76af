#include "tasks/cost.h"

void cost_init(cost *c, arena *a, const armqp_setup *setup) {
    int variables = variable_count(setup), stride = padded(variables);
    *c = (cost){variables, .shortfall = setup->settings.slow_down ? setup->model->n : -1,
                .peak = setup->settings.peak_weight > 0 ? variables - 1 : -1};
    TAKE_EACH(a, stride, &c->linear, &c->metric, &c->scale);
    c->W = TAKE(a, double, variables *stride);
}

void set_weighting(cost *c, const motion *m, const double *W, bool dense) {
    int n = m->n, size = c->variables, step = dense ? n + 1 : 1;
    /* The peak's weight is the arm's alone, or it would be worth moving a mobile base for. */
    double most = 0, of_arm = 0;
    for (int j = 0; j < n; j++) most = larger(W[j * step], most);
    for (int j = m->base_joints; j < n; j++) of_arm = larger(W[j * step], of_arm);
    c->heaviest = 0;
    c->lightest = INFINITY;
    c->is_vector = !dense;
    for (int j = 0; j < size; j++) {
        double weight = j < n ? W[j * step] : j == c->peak ? of_arm * m->settings->peak_weight : 0;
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
