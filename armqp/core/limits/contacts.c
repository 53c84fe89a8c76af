#include "limits/contacts.h"

void keep_contact(contacts *c, row_list *rows, int number, double h, double curvature) {
    int count = rows->count;
    bool full = c->count == contact_room(c->now.scene);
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
HOT contact_bound begin_contact(contacts *c, const cost *weights, int index, const contact *at,
                                row_list *rows) {
    const motion *m = c->motion;
    double T = approach_time(m), *row = next_row(rows);
    contact_facts is = describe_contact(&c->midpoint, m, index, at, row);
    double a = 0, jerk = 0, square = 0, lightness = 0, closed = 0, way_out = 0;
    int movers = 0;
    for (int j = 0; j < m->n; j++) {
        double lever = fabs(row[j]) * m->unit[j];
        if (!(lever > FIRM)) row[j] = 0;
        if (row[j] == 0 || m->limits[j].locked) continue;
        a += ROW_BRAKING * fabs(row[j]) * m->qdd_max[j];
        jerk += ROW_BRAKING * fabs(row[j]) * m->qddd_max[j];
        square += lever * lever;
        movers++;
        closed += row[j] * c->half_step[j];
        lightness = larger(weights->scale[j] * m->per_unit[j], lightness);
    }
    if (square == 0) return (contact_bound){.moved = false};
    double clearance = is.clearance + closed, h = braking_speed(clearance - is.margin, T, a, jerk);
    if (is.moves) {
        double boost = larger(LEAST_LEVER / sqrt(square), 1);
        double fleeing = braking_speed(clearance - is.margin, T, boost * a, boost * jerk);
        h = smaller(fleeing - is.coming, h - smaller(is.coming, 0));
    } else if (h < 0) {
        /* Inside the margin, a pair is led out by what the tasks leave, unless it touches. */
        way_out = h / (square + LEAST_LEVER * LEAST_LEVER);
        double touching = braking_speed(clearance - smaller(is.margin, LEAST_MARGIN), T, a, jerk);
        h = larger(h, smaller(touching, 0));
    }
    /* Backing off gains about lever^2 / radius before the lever is gone. It gets the time T. */
    h = clip(h, -smaller(square / (is.lever + is.radii), FARTHEST) / T, FARTHEST / T);
    double curvature = sqrt(movers) * is.lever * (1 + is.bend * is.lever) * lightness * lightness;
    return (contact_bound){h, curvature, way_out, true};
}
