/* What the rows cannot promise, since they are linear and the arm is not. */
#include "law/controller.h"

/* A set-point moves by the command times the length of the tick. While a late one was awaited the
 * servos stood still, so it makes up no more way than it has to for the limits' sake. */
bool shorten_late_step(controller *c, double *command) {
    const motion *m = &c->motion;
    double share = smaller(LONGEST_TICK * m->settings->dt, m->settings->limit_time) / m->elapsed;
    for (int j = 0; share < 1 && j < m->n; j++)
        command[j] = clip(share * command[j], c->scratch.lb[j], c->scratch.ub[j]);
    return share < 1;
}

/* The caps' rows were made for the posture that the last command leads to. After a jump of the
 * command, it is slowed by what that misjudged. Returns whether it was. */
HOT bool keep_caps(controller *c, double *command) {
    const motion *m = &c->motion;
    controller_scratch *w = &c->scratch;
    double half = 0.5 * m->settings->dt, off = 0, speed = 0;
    double cap = smaller(m->settings->max_speed / m->settings->length, m->settings->max_spin);
    for (int j = 0; j < m->n; j++) {
        off += fabs(half * command[j] - w->half_step[j]) * m->per_unit[j];
        speed += fabs(command[j]) * m->per_unit[j];
        w->half_step[j] = half * command[j];
    }
    if (off * speed < 0.5 * CAP_LEEWAY * cap) return false;
    stepped(m, w->half_step, w->halfway);
    tree_place(c->model, w->halfway, &w->contacts.midpoint.at);
    double share = (1 + CAP_LEEWAY) / cap_usage(&w->tips, command);
    for (int j = 0; share < 1 && j < m->n; j++)
        command[j] = clip(share * command[j], w->lb[j], w->ub[j]);
    return share < 1;
}

static int blocked_pair(controller *c, const double *command, const bool *braking) {
    const motion *m = &c->motion;
    swept_space *swept = &c->scratch.swept;
    double dt = m->settings->dt,
           margin = larger(m->settings->margin, LEAST_MARGIN * m->settings->length);
    double longest = larger(c->setup.position_drive * m->elapsed, LONGEST_TICK * dt);
    int pair = -1;
    /* A late tick goes further along the command's own line, and an early one less far. */
    for (int late = m->uneven; late >= 0 && pair < 0; late--) {
        for (int j = 0; j < m->n; j++)
            swept->stops[j] = stop_after(command[j], (command[j] - m->qd[j]) / m->elapsed,
                                         m->qdd_max[j], m->qddd_max[j], late ? longest : dt, dt);
        pair = first_blocked(swept, m->q, margin, braking);
        if (swept->looks == 0 || !m->acceleration_limited) break;
    }
    return pair;
}

/* The guarantee behind the contacts' rows: a command stands only if the stop that would follow it
 * stays clear. Otherwise the joints that move the pair at fault go on with the stop that was found
 * clear before, or come as near to that as is needed. */
bool check_stop(controller *c, double *command) {
    const motion *m = &c->motion;
    controller_scratch *w = &c->scratch;
    bool braking[m->n], movers[m->n], braked = false;
    double wanted[m->n], stop[m->n];
    memset(braking, 0, sizeof braking);
    w->swept.first_group = 0;
    for (int pair; (pair = blocked_pair(c, command, braking)) >= 0; braked = true) {
        memcpy(movers, braking, sizeof movers);
        mark_movers(c->model, c->setup.scene.pairs + pair, movers);
        for (int j = 0; j < m->n; j++) {
            wanted[j] = command[j];
            stop[j] = movers[j] ? clip(stopping_command(m, j), w->lb[j], w->ub[j]) : command[j];
        }
        double good = 0, bad = 1;
        for (int halving = 0; halving <= HALVINGS; halving++) {
            double share = halving < HALVINGS ? 0.5 * (good + bad) : good;
            for (int j = 0; j < m->n; j++)
                command[j] = clip(stop[j] + share * (wanted[j] - stop[j]), w->lb[j], w->ub[j]);
            if (halving < HALVINGS) *(blocked_pair(c, command, braking) < 0 ? &good : &bad) = share;
        }
        if (good > 0) return true;
        memcpy(braking, movers, sizeof movers);
    }
    return braked;
}
