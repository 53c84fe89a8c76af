#include "limits/contacts.h"

#include "limits/joints.h"
#include "model/braking.h"

/* With the list full, a row takes the place of the slackest. */
static void keep_contact(contacts *c, row_list *rows, int number, double h, double curvature) {
    int count = rows->count;
    bool full = c->count == contact_room(c->now.scene);
    for (int i = rows->first; full && i < count; i++)
        if (status_of(rows->names[i]) == TICK_OBSTACLE &&
            rows->h[i] > (rows->count < count ? rows->h[rows->count] : h))
            rows->count = i;
    if (full && rows->count == count) return;
    if (full)
        copy(rows->G + rows->count * rows->stride, rows->G + count * rows->stride, rows->stride);
    keep_row(rows, TICK_OBSTACLE, number, h, curvature);
    if (full) rows->count = count;
    c->count += !full;
}

/* A late tick must not use up the room. */
INLINE double approach_time(const motion *m) {
    return m->settings->limit_time + m->uneven * LONGEST_TICK * m->settings->dt;
}

/* closing speed <= the speed from which the arm can still stop at the margin, in arm lengths. */
INLINE void add_contact(contacts *c, const cost *weights, int index, const contact *at,
                        double *goal, row_list *rows) {
    const motion *m = c->motion;
    double T = approach_time(m), *row = next_row(rows);
    contact_facts is = describe_contact(&c->midpoint, m, index, at, row);
    double a = 0, jerk = 0, square = 0, lightness = 0, closed = 0;
    int movers = 0;
    for (int j = 0; j < m->n; j++) {
        double lever = fabs(row[j]) * m->unit[j];
        if (!(lever > FIRM)) row[j] = 0;
        if (row[j] == 0 || m->limits[j].locked) continue;
        a += ROW_BRAKING * fabs(row[j]) * m->qdd_max[j];
        jerk += ROW_BRAKING * fabs(row[j]) * m->qddd_max[j];
        square += lever * lever;
        movers++;
        closed += row[j] * (c->halfway[j] - m->q[j]);
        lightness = larger(weights->scale[j] * m->per_unit[j], lightness);
    }
    if (square == 0) return;
    double clearance = is.clearance + closed, h = braking_speed(clearance - is.margin, T, a, jerk);
    if (is.moves) {
        double boost = larger(LEAST_LEVER / sqrt(square), 1);
        double fleeing = braking_speed(clearance - is.margin, T, boost * a, boost * jerk);
        h = smaller(fleeing - is.coming, h - smaller(is.coming, 0));
    } else if (h < 0) {
        /* Inside the margin, a pair is led out by what the tasks leave, unless it touches. */
        for (int j = 0; goal && j < m->n; j++)
            goal[j] += h * row[j] * m->unit[j] * m->unit[j] / (square + LEAST_LEVER * LEAST_LEVER);
        double touching = braking_speed(clearance - smaller(is.margin, LEAST_MARGIN), T, a, jerk);
        h = larger(h, smaller(touching, 0));
    }
    /* Backing off gains about lever^2 / radius before the lever is gone. It gets the time T. */
    h = clip(h, -smaller(square / (is.lever + is.radii), FARTHEST) / T, FARTHEST / T);
    keep_contact(c, rows, CONTACTS_PER_PAIR * index + at->number, h,
                 sqrt(movers) * is.lever * (1 + is.bend * is.lever) * lightness * lightness);
}

/* A contact that closes at the speed v needs at most v times this much room. */
INLINE double horizon(const motion *m, const double *qd) {
    return approach_time(m) + usage(m, qd, m->per_qdd_max) / (2 * ROW_BRAKING) +
           sqrt(usage(m, qd, m->per_qddd_max) / ROW_BRAKING);
}

/* Gives a row to each contact that is within `near` of its margin after `ahead` seconds at qd. */
INLINE void visit(contacts *c, const cost *weights, const double *qd, double near, double ahead,
                  double *goal, row_list *rows) {
    survey *v = &c->midpoint;
    const scene *s = v->scene;
    double turn;
    tree_twists(v->model, &v->at, qd, v->twists);
    scene_reach(v->model, c->motion->q, NULL, qd, v->sums);
    near += larger(c->motion->settings->margin, LEAST_MARGIN * c->motion->settings->length);
    for (int i = 0; i < s->pair_count; i++) {
        const pair *two = s->pairs + i;
        bool still = !obstacle_of(s, two) || obstacle_of(s, two)->speed == 0;
        if (still && c->now.clearances[i] - near > ahead * pair_travel(s, two, v->sums, &turn))
            continue;
        if (two->close > 0) survey_pair(v, i);
        contact found[CONTACTS_PER_PAIR];
        for (int k = 0, count = survey_contacts(v, i, found); k < count; k++) {
            double room = found[k].gap.distance - two->radii - near;
            if (c->listed[i] & 1 << found[k].number) continue;
            if (still && room >= ahead * larger(closing_speed(v, two, found + k), 0)) continue;
            c->listed[i] |= (uint8_t)(1 << found[k].number);
            add_contact(c, weights, i, found + k, goal, rows);
        }
    }
}

HOT void list_contacts(contacts *c, cost *weights, bool pull, row_list *rows) {
    const motion *m = c->motion;
    double goal[m->n];
    clear(goal, m->n);
    survey_measure(&c->midpoint, c->now.time, c->chosen, 0);
    memset(c->listed, 0, (size_t)c->now.scene->pair_count);
    visit(c, weights, m->qd, NEAR * m->settings->length, 2 * horizon(m, m->qd), goal, rows);
    if (pull && max_abs(goal, m->n) > 0) pull_toward_velocity(weights, m->n, goal);
}

HOT void add_contacts(contacts *c, const cost *weights, const double *qd, row_list *rows) {
    const motion *m = c->motion;
    double ahead = horizon(m, qd), change[m->n], fastest = 0, turn;
    /* The list was begun with room to spare, which a command much like the last cannot use up. */
    for (int j = 0; j < m->n; j++) change[j] = qd[j] - m->qd[j];
    scene_reach(c->now.model, m->q, NULL, change, c->now.sums);
    for (int i = 0; i < c->now.scene->capsule_count; i++) {
        pair alone = {i, c->now.scene->capsule_count, -1, 0, 0, 0};
        fastest = larger(pair_travel(c->now.scene, &alone, c->now.sums, &turn), fastest);
    }
    if (ahead > 2 * horizon(m, m->qd) || 2 * fastest * ahead >= NEAR * m->settings->length)
        visit(c, weights, qd, 0, ahead, NULL, rows);
}

INLINE stop_curve stop_of(const motion *m, int j, double command) {
    double h = m->elapsed;
    return stop_after(command, (command - m->qd[j]) / h, m->qdd_max[j], m->qddd_max[j], h, h);
}

/* The stop that the arm is already committed to has some room. A command moves each of its postures
 * by `effect` times its difference from braking, and may use the share dt / T of the room. */
HOT void add_stop_rows(contacts *c, const double *lb, const double *ub, const double *command,
                       row_list *rows) {
    const motion *m = c->motion;
    const scene *s = c->now.scene;
    int n = m->n, count = 0;
    double L = m->settings->length, share = 2 * m->elapsed / approach_time(m), end = 0, turn;
    double braking[n], change[n], reach[n], q[n], effect[n], advance[n];
    stop_curve stops[n], others[n];
    for (int j = 0; j < n; j++) {
        braking[j] = clip(stopping_command(m, j), lb[j], ub[j]);
        change[j] = command[j] - braking[j];
        change[j] = copysign(larger(fabs(change[j]), LEAST_SQUARES * m->unit[j] / approach_time(m)),
                             change[j]);
        stops[j] = stop_of(m, j, braking[j]);
        others[j] = stop_of(m, j, braking[j] + change[j]);
        reach[j] = stops[j].extent + 2 * fabs(others[j].extent - stops[j].extent) / share;
        end = larger(stops[j].hold + stops[j].duration + m->settings->dt, end);
    }
    scene_reach(c->now.model, m->q, reach, reach, c->now.sums);
    for (int i = 0; i < s->pair_count; i++) {
        const obstacle *o = obstacle_of(s, s->pairs + i);
        double room = c->now.clearances[i] - margin_of(m, s->pairs + i);
        if (!(o && o->speed > 0) && room < pair_travel(s, s->pairs + i, c->now.sums, &turn))
            c->chosen[count++] = i;
    }
    for (int sample = 1; count && sample <= STOP_SAMPLES; sample++) {
        double time = end * sample / STOP_SAMPLES;
        for (int j = 0; j < n; j++) {
            q[j] = m->q[j] + stop_offset(stops + j, time);
            advance[j] = stop_offset(stops + j, time) - stop_offset(stops + j, time - m->elapsed);
            effect[j] =
                (stop_offset(others + j, time) - stop_offset(stops + j, time)) / (change[j] * end);
        }
        tree_place(c->now.model, q, &c->later.at);
        survey_measure(&c->later, c->now.time, c->chosen, count);
        for (const int *i = c->chosen; i < c->chosen + count; i++) {
            const pair *two = s->pairs + *i;
            contact found[CONTACTS_PER_PAIR];
            for (int k = 0, all = survey_contacts(&c->later, *i, found); k < all; k++) {
                double room = found[k].gap.distance - two->radii - STOP_MARGIN * margin_of(m, two);
                double allowed = share * larger(room, 0) / L, h = 0, most = 0,
                       *row = next_row(rows);
                add_closing_row(&c->later, two, found + k, 1 / L, row);
                for (int j = 0; j < n; j++) {
                    allowed -= row[j] * advance[j];
                    row[j] *= effect[j];
                    h += row[j] * braking[j];
                    if (row[j] != 0) most += row[j] * (row[j] > 0 ? ub[j] : lb[j]);
                }
                h += larger(allowed, 0) / end;
                int number = CONTACTS_PER_PAIR * (sample * s->pair_count + *i) + found[k].number;
                if (most > h) keep_contact(c, rows, number, h, 0);
            }
        }
    }
}
