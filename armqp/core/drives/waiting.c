#include "drives/waiting.h"

#include "math/gram.h"

#define MINOR_SPEED 0.1      /* a joint that loses less of the fastest one's speed is left behind */
#define RESTORE_DAMPING 1e-6 /* of the rows that go on, which may be singular */

/* The share of the command at which these joints fit the box. */
static double common_share(const motion *m, const box *b, const bool *joints,
                           const double *command) {
    double minor = NEGLIGIBLE, share = 1;
    for (int j = 0; j < m->n; j++)
        if (joints[j]) minor = larger(MINOR_SPEED * fabs(command[j]) * m->per_unit[j], minor);
    for (int j = 0; j < m->n; j++) {
        if (!joints[j]) continue;
        double allowed = clip(command[j], b->steady_lb[j], b->steady_ub[j]);
        double lost = fabs(command[j] - allowed) * m->per_unit[j];
        double kept = allowed * command[j] > 0 ? smaller(allowed / command[j], 1) : 0;
        share = smaller(larger(kept, 1 - lost / minor), share);
    }
    return share;
}

static void mark_serving(const motion *m, const levels *all, const task *t, bool *serves) {
    memset(serves, 0, (size_t)m->n);
    for (int k = t->first_row; k < t->first_row + t->rows; k++)
        for (int j = 0; j < m->n; j++)
            serves[j] |=
                fabs(all->J[k * m->stride + j]) * all->per_unit[k] * m->unit[j] > ROUND_OFF;
}

/* The share of its velocity that each row keeps. A joint gets the least of those that it serves. */
static void find_shares(const motion *m, const levels *all, const box *b, const double *command,
                        double *of_rows, double *of_joints) {
    double above[m->n];
    bool serves[m->n];
    for (const level *at = all->each; at < all->each + all->count; at++) {
        copy(above, of_joints, m->n);
        for (task **t = all->tasks; t < all->tasks + all->task_count; t++) {
            if ((*t)->level != at->index) continue;
            mark_serving(m, all, *t, serves);
            double share = common_share(m, b, serves, command);
            for (int j = 0; j < m->n; j++)
                if (serves[j]) share = smaller(above[j], share);
            for (int j = 0; j < m->n; j++)
                if (serves[j]) of_joints[j] = smaller(of_joints[j], share);
            for (int k = 0; k < (*t)->rows; k++) of_rows[(*t)->first_row + k] = share;
        }
    }
}

/* A task that goes on may share joints with one that waits. The least step gives it its due. */
static void restore_rows(const motion *m, const levels *all, const cost *weights,
                         const double *shares, const double *command, double *slowed) {
    double least = 1, lack[padded(all->rows)], damping[all->rows], step[m->stride];
    bool any = false;
    for (int k = 0; k < all->rows; k++) least = smaller(shares[k], least);
    for (int k = 0; k < all->rows; k++) {
        const double *row = all->J + k * m->stride;
        bool goes_on = shares[k] > least;
        lack[k] =
            goes_on * (shares[k] * dot(row, command, m->stride) - dot(row, slowed, m->stride));
        damping[k] =
            goes_on ? RESTORE_DAMPING / (weights->heaviest * pow(all->per_unit[k], 2)) : INFINITY;
        any |= lack[k] != 0;
    }
    if (!any) return;
    least_norm(all->J, all->rows, m->stride, weights->scale, damping, all->basis, lack, step);
    add_scaled(slowed, 1, step, m->stride);
}

void wait_for_blocked(const motion *m, const levels *tasks, const cost *weights, const box *b,
                      double *command) {
    int rows = tasks ? tasks->rows : 0;
    double of_rows[rows + 1], of_joints[m->n], slowed[m->stride];
    bool all[m->n];
    double share = rows ? 1 : common_share(m, b, memset(all, true, sizeof all), command);
    for (int j = 0; j < m->n; j++) of_joints[j] = share;
    if (rows) find_shares(m, tasks, b, command, of_rows, of_joints);
    clear(slowed, m->stride);
    for (int j = 0; j < m->n; j++) slowed[j] = of_joints[j] * command[j];
    if (rows) restore_rows(m, tasks, weights, of_rows, command, slowed);
    for (int j = 0; j < m->n; j++) command[j] = clip(slowed[j], b->steady_lb[j], b->steady_ub[j]);
}
