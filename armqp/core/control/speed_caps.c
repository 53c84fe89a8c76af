#include "control/speed_caps.h"

/* A command may pass a cap by this share, so that a demand which is cut to it is met exactly. */
#define LEEWAY 1e-3
/* The share of a cap that the changing posture may add while the joints stop. */
#define HIDDEN 0.25

INLINE double cap_of(const armqp_settings *s, int angular) {
    return angular ? s->max_spin : s->max_speed;
}

HOT double cap_demand(const task *t, const armqp_settings *settings, double *b) {
    double square[2] = {0, 0}, share[2];
    for (int k = 0; k < t->rows; k++) square[t->axis[k] >= 3] += b[k] * b[k];
    for (int i = 0; i < 2; i++) {
        double cap = cap_of(settings, i);
        share[i] = square[i] > cap * cap * (1 + 1e-9) ? cap / sqrt(square[i]) : 1;
    }
    double least = smaller(share[0], share[1]);
    for (int k = 0; least < 1 && k < t->rows; k++)
        b[k] *= settings->slow_down ? least : share[t->axis[k] >= 3];
    return least;
}

INLINE lanes tip_point(const tips *all, const chain *c) {
    return placed_point(all->at->bodies + c->body, c->tool.origin);
}

/* In the base frame, even if the task is relative. */
INLINE void tip_velocity(const tips *all, int index, const double *qd, lanes *velocity) {
    const chain *c = &all->tasks[index].chain;
    lanes point = tip_point(all, c), linear = {0}, angular = {0};
    for (int i = c->body; qd && i >= 0; i = all->model->joints[i].parent) {
        double speed = qd[all->model->joints[i].variable];
        linear += speed * sweep_of(all->model, all->at, i, point);
        angular += speed * spin_of(all->model, all->at, i);
    }
    velocity[0] = linear, velocity[1] = angular;
}

HOT void tip_speeds(const tips *all, const double *qd, double *speeds) {
    speeds[0] = speeds[1] = 0;
    for (int index = 0; index < all->task_count; index++) {
        lanes velocity[2];
        tip_velocity(all, index, qd, velocity);
        for (int i = 0; i < 2; i++) speeds[i] = larger(length_of(velocity[i]), speeds[i]);
    }
}

HOT double share_under_caps(const tips *all, const motion *m, const double *from,
                            const double *to) {
    double share = 1;
    for (int index = 0; index < all->task_count; index++) {
        lanes start[2], end[2];
        tip_velocity(all, index, from, start), tip_velocity(all, index, to, end);
        for (int i = 0; i < 2; i++) {
            double cap = (1 + LEEWAY) * cap_of(m->settings, i);
            double room = cap * cap - inner(start[i], start[i]);
            if (room < 0) return -1;
            if (inner(end[i], end[i]) <= cap * cap) continue;
            lanes way = end[i] - start[i];
            double along = inner(start[i], way), square = inner(way, way);
            share = smaller((sqrt(along * along + square * room) - along) / square, share);
        }
    }
    return share;
}

HOT double share_to_stop_under_caps(const tips *all, const motion *m, const double *qd) {
    double time = braking_time(m, qd), worst = 0;
    for (int index = 0; time > 0 && index < all->task_count; index++) {
        screw bend;
        chain_bend(&all->tasks[index].chain, &all->now[index].view, qd, &bend);
        worst = larger(time * length_of(bend.linear) / m->settings->max_speed, worst);
        worst = larger(time * length_of(bend.angular) / m->settings->max_spin, worst);
    }
    /* The bend goes as the square of the share, and the time as the share. */
    return worst > HIDDEN ? cbrt(HIDDEN / worst) : 1;
}

double return_share(const tips *all, const motion *m, const double *lb, const double *ub) {
    double alone[m->n], sums[2] = {0, 0}, speeds[2];
    clear(alone, m->n);
    for (int j = 0; j < m->n; j++) {
        if ((alone[j] = clip(0, lb[j], ub[j])) == 0) continue;
        tip_speeds(all, alone, speeds);
        sums[0] += speeds[0], sums[1] += speeds[1], alone[j] = 0;
    }
    /* Half of each cap is left for the other joints. */
    return smaller(0.5 * smaller(m->settings->max_speed / sums[0], m->settings->max_spin / sums[1]),
                   1);
}

/* The velocity once the command's acceleration is ramped out, which adds `lead` times its change.
 * Returns how far ahead that lies. */
INLINE double drift_after(const motion *m, const double *command, double *drifting, double *lead) {
    lanes ramp = {0};
    EACH_BLOCK(j, m->n)
        ramp = lanes_max(lanes_abs(AT(command + j) - AT(m->qd + j)) * AT(m->of.per_qddd_max + j),
                         ramp);
    double rate = 1 / m->elapsed, ahead = 0.5 * largest_lane(ramp) * rate;
    *lead = ahead * rate;
    EACH_BLOCK(j, m->n)
        AT(drifting + j) = AT(command + j) + *lead * (AT(command + j) - AT(m->qd + j));
    return ahead + (m->uneven ? 0.5 * (LONGEST_TICK - 1) * m->settings->dt : 0);
}

HOT bool well_under_caps(const tips *all, const motion *m, const double *qd) {
    double lead, drifting[padded(m->n)], ahead = drift_after(m, qd, drifting, &lead);
    double time = braking_time(m, qd) / HIDDEN;
    for (int index = 0; index < all->task_count; index++) {
        const chain *c = &all->tasks[index].chain;
        const chain_view *view = &all->now[index].view;
        if (!c->in_base) return false;
        screw bend;
        chain_bend(c, view, qd, &bend);
        lanes now[2] = {{0}}, bends[2] = {bend.linear, bend.angular};
        lanes coming[2] = {ahead * bend.linear, ahead * bend.angular};
        for (int k = 0; k < c->length; k++) {
            double speed = qd[c->variables[k]], later = drifting[c->variables[k]];
            now[0] += speed * view->sweep[k], coming[0] += later * view->sweep[k];
            now[1] += speed * view->spin[k], coming[1] += later * view->spin[k];
        }
        for (int i = 0; i < 2; i++) {
            double cap = cap_of(m->settings, i), hidden = time * time * inner(bends[i], bends[i]);
            if (larger(larger(inner(now[i], now[i]), inner(coming[i], coming[i])), hidden) >
                cap * cap)
                return false;
        }
    }
    return true;
}

HOT row_block cap_rows(const tips *all, const motion *m, const double *command, int cut,
                       row_list *rows) {
    row_block block = {rows->count, TICK_TOOL_SPEED};
    double lead, drifting[padded(m->n)], ahead = drift_after(m, command, drifting, &lead);

    for (int index = 0; index < all->task_count; index++) {
        const chain *c = &all->tasks[index].chain;
        lanes velocity[2];
        screw bend = {{0}, {0}};
        tip_velocity(all, index, drifting, velocity);
        if (ahead > 0 && c->in_base) chain_bend(c, &all->now[index].view, command, &bend);
        for (int i = 0; i < 2; i++) {
            lanes coming = velocity[i] + ahead * (i ? bend.angular : bend.linear);
            double cap = (1 + LEEWAY) * cap_of(m->settings, i), square = inner(coming, coming);
            if (square <= cap * cap * (1 + 2 * LEEWAY)) continue;
            double speed = sqrt(square), unit = i ? 1 : 1 / m->settings->length,
                   *row = next_row(rows);
            lanes direction = coming * (unit / speed);
            if (!i)
                add_point_row(all->model, all->at, c->body, -1, tip_point(all, c), direction, row);
            for (int k = c->body; i && k >= 0; k = all->model->joints[k].parent)
                row[all->model->joints[k].variable] +=
                    inner(direction, spin_of(all->model, all->at, k));
            double h = -unit * (speed - cap) / (1 + lead);
            for (int j = 0; j < m->n; j++) h += row[j] * command[j];
            keep_row(rows, block, (2 * index + i) * CUTS + cut, h);
        }
    }
    return block;
}
