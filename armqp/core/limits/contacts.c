#include "limits/contacts.h"

void contacts_init(contacts *c, memory *from, const tree *model, const scene *s, const motion *m) {
    int most = 3 * CONTACTS_PER_PAIR * s->pair_count; /* now, at the stop's end, and trailing */
    source own = {ARMQP_TICK_OBSTACLE, .on = s->pair_count && m->settings->avoid_obstacles,
                  .most_rows = most < MOST_CONTACT_ROWS ? most : MOST_CONTACT_ROWS,
                  .begin = begin_contacts, .add_violated = add_contacts};
    *c = (contacts){own, m, .time = TAKE(&from->motion, double, 1)};
    cache_init(&c->now, &from->scratch, &from->hints, model, s);
    cache_init(&c->midpoint, &from->scratch, &from->hints, model, s);
    c->rims = TAKE(&from->scratch, rim, own.most_rows);
    c->listed = TAKE(&from->scratch, uint8_t, pairs_and_bounds(s));
    c->allowances = TAKE(&from->hints, allowance, pairs_and_bounds(s));
}

void keep_contact(contacts *c, row_list *rows, int number, double h, double curvature) {
    int count = rows->count;
    bool full = c->count == c->source.most_rows;
    for (int i = rows->first; full && i < count; i++)
        if (status_of(rows->names[i]) == ARMQP_TICK_OBSTACLE &&
            rows->h[i] > (rows->count < count ? rows->h[rows->count] : h))
            rows->count = i;
    if (full && rows->count == count) return;
    if (full)
        copy(rows->G + rows->count * rows->stride, rows->G + count * rows->stride, rows->stride);
    keep_row(rows, ARMQP_TICK_OBSTACLE, number, h, curvature);
    if (full) rows->count = count;
    c->count += !full;
}

/* closing speed <= the speed from which the arm can still stop at the margin, in arm lengths. */
HOT contact_bound contact_row(contacts *c, const cost *weights, int index, const contact *at,
                              row_list *rows) {
    const motion *m = c->motion;
    double T = approach_time(m), *row = next_row(rows);
    armqp_contact is = describe_contact(&c->midpoint, m, index, at, row);
    double a = 0, jerk = 0, square = 0, mobility = 0, closed = 0, escape = 0;
    int movers = 0;
    for (int j = 0; j < m->n; j++) {
        double lever = fabs(row[j]) * m->unit[j];
        if (!(lever > ROUND_OFF)) row[j] = 0;
        if (row[j] == 0 || m->limits[j].locked) continue;
        a += ROW_BRAKING * fabs(row[j]) * m->qdd_max[j];
        jerk += ROW_BRAKING * fabs(row[j]) * m->qddd_max[j];
        square += lever * lever;
        movers++;
        closed += row[j] * m->half_step[j];
        mobility = larger(weights->scale[j] * m->per_unit[j], mobility);
    }
    if (square == 0) return (contact_bound){.h = INFINITY};
    double clearance = is.clearance + closed, h = braking_speed(clearance - is.margin, T, a, jerk);
    if (is.moves) {
        double boost = larger(LEAST_LEVER / sqrt(square), 1);
        double fleeing = braking_speed(clearance - is.margin, T, boost * a, boost * jerk);
        h = smaller(fleeing - is.coming, h - smaller(is.coming, 0));
    } else if (h < 0) {
        /* Inside the margin, only the cost leads a pair out, unless it touches. */
        escape = h / (square + LEAST_LEVER * LEAST_LEVER);
        double touching = braking_speed(clearance - smaller(is.margin, LEAST_MARGIN), T, a, jerk);
        h = larger(h, smaller(touching, 0));
    }
    /* On a curve, backing off gains at most about lever^2 / radius. That gets the time T. */
    h = clip(h, -smaller(square / (is.lever + is.radii), FARTHEST) / T, FARTHEST / T);
    double curvature = sqrt(movers) * is.lever * (1 + is.bend * is.lever) * mobility * mobility;
    /* Only a pair that rests on its margin can oscillate. One that passes must not be damped. */
    curvature *= clip(1 - (clearance - is.margin) / (3 * RESTING), 0, 1);
    return (contact_bound){h, curvature, escape};
}
