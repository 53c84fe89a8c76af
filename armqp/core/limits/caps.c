#include "limits/caps.h"

#include "model/constants.h"

/* Joints keep their line, so all are cut alike. */
static double cap_joints(const tips *all, const task *t, double *b) {
    double qd[all->motion->n];
    clear(qd, all->motion->n);
    for (int k = 0; k < t->rows; k++) qd[t->joints[k]] = b[k];
    double used = cap_usage(all, qd), share = used > 1 + FIRM ? 1 / used : 1;
    for (int k = 0; k < t->rows; k++) b[k] *= share;
    return share;
}

HOT double cap_demand(const tips *all, const task *t, double *b) {
    if (t->joints) return cap_joints(all, t, b);
    const armqp_settings *settings = all->motion->settings;
    int rows = t->linear_rows + t->angular_rows;
    double square[2] = {0, 0}, share[2];
    for (int k = 0; k < rows; k++) square[k >= t->linear_rows] += b[k] * b[k];
    for (int i = 0; i < 2; i++) {
        double cap = i ? settings->max_spin : settings->max_speed;
        share[i] = square[i] > cap * cap * (1 + FIRM) ? cap / sqrt(square[i]) : 1;
    }
    double least = smaller(share[0], share[1]);
    for (int k = 0; least < 1 && k < rows; k++)
        b[k] *= settings->slow_down ? least : share[k >= t->linear_rows];
    return least;
}

/* Joint i's part in the tip's velocity, in the base frame even if the task is relative. */
INLINE lanes column(const tips *all, lanes point, int i, int angular) {
    return angular ? spin_of(all->model, all->at, i) : sweep_of(all->model, all->at, i, point);
}

INLINE void tip_velocity(const tips *all, const tip *c, const double *qd, lanes *velocity) {
    lanes point = placed_point(all->at->bodies + c->body, c->point), linear = {0}, angular = {0};
    for (int i = c->body; i >= 0; i = all->model->joints[i].parent) {
        linear += qd[all->model->joints[i].variable] * column(all, point, i, 0);
        angular += qd[all->model->joints[i].variable] * column(all, point, i, 1);
    }
    velocity[0] = linear;
    velocity[1] = angular;
}

HOT void tool_speeds(const tips *all, const double *qd, double *speeds) {
    speeds[0] = speeds[1] = 0;
    for (const tip *one = all->each; one < all->each + all->tools; one++) {
        lanes velocity[2];
        tip_velocity(all, one, qd, velocity);
        for (int i = 0; i < 2; i++) speeds[i] = larger(length_of(velocity[i]), speeds[i]);
    }
}

HOT double cap_usage(const tips *all, const double *qd) {
    double most = 0;
    for (const tip *one = all->each; one < all->each + all->count; one++) {
        lanes velocity[2];
        tip_velocity(all, one, qd, velocity);
        for (int i = 0; i < 2; i++) most = larger(length_of(velocity[i]) / one->cap[i], most);
    }
    return most;
}

void cap_return(const tips *all, double *lb, double *ub) {
    const motion *m = all->motion;
    double alone[m->n], usage = 0;
    clear(alone, m->n);
    for (int j = 0; j < m->n; j++) {
        alone[j] = clip(0, lb[j], ub[j]);
        usage += 2 * cap_usage(all, alone);
        alone[j] = 0;
    }
    for (int j = 0; usage > 1 && j < m->n; j++) {
        if (lb[j] > 0) lb[j] /= usage;
        if (ub[j] < 0) ub[j] /= usage;
    }
}

/* `node` is the face's normal, as a point of the grid on a cube. */
INLINE void add_face(const tips *all, int index, int angular, lanes node, row_list *rows) {
    const tip *c = all->each + index;
    const armqp_settings *settings = all->motion->settings;
    int number = 2 * index + angular, taken = 0;
    for (int i = 0; i < 3; i++) number = number * (2 * CAP_GRID + 1) + (int)node[i] + CAP_GRID;
    for (int i = rows->first; i < rows->count; i++) {
        if (rows->names[i] == (number << STATUS_BITS | ARMQP_TICK_TOOL_SPEED)) return;
        taken += status_of(rows->names[i]) == ARMQP_TICK_TOOL_SPEED;
    }
    if (taken == CAP_ROWS * (all->count + 1)) return;
    double per_unit = angular ? 1 : 1 / settings->length, *row = next_row(rows);
    lanes point = placed_point(all->at->bodies + c->body, c->point);
    lanes normal = node * (per_unit / length_of(node));
    for (int i = c->body; i >= 0; i = all->model->joints[i].parent)
        row[all->model->joints[i].variable] += inner(normal, column(all, point, i, angular));
    keep_row(rows, ARMQP_TICK_TOOL_SPEED, number, c->cap[angular] * per_unit, 0);
    lanes before[2];
    tip_velocity(&(tips){.model = all->model, .at = all->now}, c, all->motion->qd, before);
    rows->drift[rows->count - 1] =
        2 * (row_times(rows, rows->count - 1, all->motion->qd) - inner(normal, before[angular]));
}

HOT void cap_rows(const tips *all, const double *qd, row_list *rows) {
    for (int index = 0; index < all->count; index++) {
        lanes velocity[2];
        if (isinf(all->each[index].cap[0]) && isinf(all->each[index].cap[1])) continue;
        tip_velocity(all, all->each + index, qd, velocity);
        for (int angular = 0; angular < 2; angular++) {
            lanes v = velocity[angular];
            double cap = all->each[index].cap[angular], peak = largest_lane(lanes_abs(v));
            if (!(inner(v, v) > cap * cap * (1 + LEAST_SQUARES) && peak < INFINITY)) continue;
            for (int corner = 0; corner < 8; corner++) {
                lanes node = v / peak * CAP_GRID;
                for (int i = 0; i < 3; i++)
                    node[i] = corner >> i & 1 ? ceil(node[i]) : floor(node[i]);
                add_face(all, index, angular, node, rows);
            }
        }
    }
}
