/* Between the world's axes, in which the caller speaks, and those of a mobile base. */
#include "law/controller.h"

void await_yaw(controller *c) {
    struct clocks *clocks = c->state.clocks;
    copy(clocks->world_qd, c->state.qd, 2);
    copy(clocks->world_qdd, c->state.qdd, 2);
    clear(c->state.qd, 2);
    clear(c->state.qdd, 2);
    clear(c->state.ideal, 2);
}

void note_yaw(controller *c, double yaw, double elapsed) {
    struct clocks *clocks = c->state.clocks;
    bool first = !clocks->has_yaw && !isnan(yaw);
    if (isnan(yaw))
        yaw = clocks->yaw + c->state.qd[BASE_YAW] * (elapsed > 0 ? elapsed : c->setup.settings.dt);
    if (first && c->motion.differential) {
        double A = c->motion.qdd_max[BASE_X], *qd = clocks->world_qd, *qdd = clocks->world_qdd;
        c->state.qd[BASE_X] = c->state.ideal[BASE_X] =
            cos(yaw) * qd[BASE_X] + sin(yaw) * qd[BASE_Y];
        c->state.qdd[BASE_X] = clip(cos(yaw) * qdd[BASE_X] + sin(yaw) * qdd[BASE_Y], -A, A);
    }
    /* A stop that cannot tell forward from backward leaves the wheels at rest. */
    clear(clocks->world_qd, 2);
    clear(clocks->world_qdd, 2);
    clocks->has_yaw |= first;
    clocks->yaw = yaw;
}

double middle_yaw(const controller *c) {
    return c->state.clocks->yaw + 0.5 * c->setup.settings.dt * c->state.qd[BASE_YAW];
}

void world_velocity(const controller *c, double *qd) { into_world_axes(middle_yaw(c), 0, qd); }

/* Copies so many rows into the room at `*to`, and moves that on. */
static const double *turned_rows(const motion *m, const double *rows, int count, double **to) {
    double *first = *to;
    for (int i = 0; rows && i < count; i++, *to += m->n) {
        copy(*to, rows + i * m->n, m->n);
        row_in_base_axes(m, *to);
    }
    return rows ? first : NULL;
}

const armqp_input *in_base_axes(controller *c, const armqp_input *in) {
    const motion *m = &c->motion;
    armqp_input *turned = &c->scratch.turned;
    double *room = c->scratch.turned_numbers + m->n * m->n;
    if (!(in->linear || in->joint_velocity || in->extra_rows)) return in;
    *turned = *in;
    turned->linear = turned_rows(m, in->linear, 1, &room);
    turned->joint_velocity = turned_rows(m, in->joint_velocity, 1, &room);
    turned->G = turned_rows(m, in->G, in->extra_rows, &room);
    return turned;
}

const double *weighting_in_base_axes(controller *c, const double *W) {
    const motion *m = &c->motion;
    double *turned = c->scratch.turned_numbers;
    copy(turned, W, m->n * m->n);
    for (int i = 0; i < m->n; i++) into_base_axes(m, turned + i * m->n);
    for (int j = 0; j < m->n; j++) {
        double column[] = {turned[j], turned[m->n + j]};
        into_base_axes(m, column);
        turned[j] = column[BASE_X];
        turned[m->n + j] = column[BASE_Y];
    }
    for (int j = 0; j < m->n; j++)
        if (j != BASE_Y) turned[j * m->n + BASE_Y] = turned[BASE_Y * m->n + j] = 0;
    return turned;
}
