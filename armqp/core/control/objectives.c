/* Each objective names a preferred joint velocity v, at the cost (qd - v)'W(qd - v)/2. */
#include "control/objectives.h"

#include "control/joint_box.h"
#include "control/task.h"

static void add_attractor(controller *c, const attractor *pull, const double *q) {
    const double *goal = pull->toward_start ? c->start : pull->goal;
    for (int j = 0; j < c->n; j++) {
        if (pull->gain[j] == 0) continue;
        /* Half the joint's acceleration is left to the task. */
        double speed =
            approach_speed(goal[j] - q[j], 1 / pull->gain[j], 0.5 * c->limits[j].qdd_max);
        c->preferred[j] += pull->share * clip(speed, -1e3, 1e3);
    }
}

/* P = inv(JJ' + damping) J on the task's axes, as six rows of n. */
static void pseudo_inverse_rows(const controller *c, double *P) {
    int n = c->n;
    double K[6][6];
    chain_jacobian(c->arm, &c->midpoint, P, n);
    for (int a = 0; a < 6; a++)
        if (c->settings.task_weights[a] == 0 && !c->settings.pointing) clear(P + a * n, n);
    for (int a = 0; a < 6; a++)
        for (int b = 0; b <= a; b++) {
            double sum = a == b ? 1e-4 : 0; /* bounds the gradient at a singularity */
            for (int j = 0; j < n; j++) sum += P[a * n + j] * P[b * n + j];
            K[a][b] = K[b][a] = sum;
        }
    for (int a = 0; a < 6; a++)
        for (int b = 0; b < 6; b++) {
            double factor = a == b ? 0 : K[b][a] / K[a][a];
            for (int k = 0; k < 6; k++) K[b][k] -= factor * K[a][k];
            for (int j = 0; j < n; j++) P[b * n + j] -= factor * P[a * n + j];
        }
    for (int a = 0; a < 6; a++)
        for (int j = 0; j < n; j++) P[a * n + j] /= K[a][a];
}

/* The gradient of log sqrt(det JJ') is the sum of P * dJ/dq. A joint turns the columns from its own
 * on, and moves the tip that the earlier columns reach for. */
HOT static void add_manipulability(controller *c, double gain) {
    const chain *arm = c->arm;
    int n = c->n;
    double *P = c->scratch;
    pseudo_inverse_rows(c, P);
    lanes later = {0}, earlier = {0};
    for (int pass = 0; pass < 2; pass++)
        for (int step = 0; step < arm->joint_count; step++) {
            int i = pass ? step : arm->joint_count - 1 - step, j = arm->joints[i].variable;
            lanes linear = {P[j], P[n + j], P[2 * n + j]};
            lanes angular = {P[3 * n + j], P[4 * n + j], P[5 * n + j]};
            lanes spin = spin_of(arm, &c->midpoint, i);
            lanes sweep = sweep_of(arm, &c->midpoint, i, c->midpoint.tip.origin);
            if (pass == 0) later += cross(sweep, linear) + cross(spin, angular);
            c->linear[j] -= gain * (pass ? inner(sweep, earlier) : inner(spin, later));
            if (pass == 1) earlier += cross(linear, spin);
        }
}

/* Under strain, W fades to a multiple of the identity: every joint then serves the task alike. */
INLINE void fill_W(controller *c, const double *W, bool dense, double kept) {
    int n = c->n, step = dense ? n + 1 : 1;
    c->W_size = 0, c->W_lightest = INFINITY;
    for (int j = 0; j < n; j++) {
        c->W_size = larger(W[j * step], c->W_size);
        c->W_lightest = smaller(W[j * step], c->W_lightest);
    }
    if (c->W_size == 0) c->W_size = c->W_lightest = 1, kept = 0;
    c->problem.W_is_vector = !dense;
    if (dense) clear(c->W, c->variables * c->variables);
    for (int i = 0; dense && i < n; i++)
        for (int j = 0; j < n; j++)
            c->W[i * c->variables + j] = kept * 0.5 * (W[i * n + j] + W[j * n + i]);
    for (int j = 0; j < n; j++) *diagonal_of_W(c, j) = kept * W[j * step] + (1 - kept) * c->W_size;
    if (c->peak >= 0)
        *diagonal_of_W(c, c->peak) = c->W_size * c->settings.peak_weight * larger(kept, 1e-2);
}

static void prefer(controller *c, double strength) {
    int n = c->n;
    for (int i = 0; i < n; i++) {
        double pull = 0;
        if (c->problem.W_is_vector) pull = c->W[i] * c->preferred[i];
        for (int j = 0; !c->problem.W_is_vector && j < n; j++)
            pull += c->W[i * c->variables + j] * c->preferred[j];
        c->linear[i] -= strength * pull;
    }
}

HOT void fill_cost(controller *c, const tick_input *in) {
    double kept = in->joint_velocity ? 0 : 1 - c->state.strain;
    fill_W(c, in->W ? in->W : c->base_W, in->W || c->settings.dense_W, kept);
    EACH_BLOCK(j, c->variables) AT(c->linear + j) = (lanes){0};
    for (int j = 0; in->linear && j < c->n; j++)
        c->linear[j] = kept * clip(in->linear[j], -1e12, 1e12);
    if (in->joint_velocity) {
        copy(c->preferred, in->joint_velocity, c->n);
        prefer(c, 1);
        return;
    }
    if (c->settings.attractors) {
        clear(c->preferred, c->n);
        for (int i = 0; i < c->settings.attractors; i++) add_attractor(c, c->attractors + i, in->q);
        prefer(c, kept);
    }
    if (c->settings.manipulability_gain > 0)
        add_manipulability(c, kept * c->W_lightest * c->settings.manipulability_gain);
}

void fill_peak_rows(controller *c) {
    for (int i = 0; i < c->peak_rows; i++) {
        double *row = c->A + (c->task_rows + i) * c->variables;
        row[i / 2] = i % 2 ? -1 : 1;
        row[c->peak] = -1;
    }
    c->lb[c->peak] = -INFINITY, c->ub[c->peak] = INFINITY;
}
