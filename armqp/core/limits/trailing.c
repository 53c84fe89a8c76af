#include "limits/trailing.h"

#include "model/base_joints.h"

/* Keeps the row that was begun. With the list full, it takes the place of the slackest. */
static void keep_found(trailing_limit *t, int number, double h) {
    row_list *rows = &t->found;
    int count = rows->count, slackest = 0;
    if (count < t->contacts->source.most_rows)
        return keep_row(rows, ARMQP_TICK_OBSTACLE, number, h, 0);
    for (int i = 1; i < count; i++)
        if (rows->h[i] > rows->h[slackest]) slackest = i;
    if (rows->h[slackest] <= h) return;
    copy(rows->G + slackest * rows->stride, rows->G + count * rows->stride, rows->stride);
    rows->count = slackest;
    keep_row(rows, ARMQP_TICK_OBSTACLE, number, h, 0);
    rows->count = count;
}

/* The bound is never negative, so a stop always meets it. It has the contacts' braking law, for
 * twice the distance, since the chord takes up to half of theirs. */
HOT static void find_pair_rows(trailing_limit *t, distance_cache *v, int index) {
    const motion *m = t->contacts->motion;
    const pair *two = v->scene->pairs + index;
    double L = m->settings->length;
    int first = CONTACTS_PER_PAIR *
                ((1 + STOP_SAMPLES + (v != t->arm)) * pairs_and_bounds(v->scene) + index);
    contact found[CONTACTS_PER_PAIR];
    for (int k = 0, count = main_contacts(v, index, found); k < count; k++) {
        double *row = next_row(&t->found), a = 0, jerk = 0;
        add_closing_row(v, two, found + k, 1 / L, row);
        for (int j = 0; j < m->n; j++) {
            if (!(fabs(row[j]) * m->unit[j] > ROUND_OFF)) row[j] = 0;
            if (row[j] == 0 || m->limits[j].locked) continue;
            a += ROW_BRAKING * fabs(row[j]) * m->qdd_max[j];
            jerk += ROW_BRAKING * fabs(row[j]) * m->qddd_max[j];
        }
        if (a == 0) continue;
        double spare = (found[k].gap.distance - two->radii - STOP_MARGIN * margin_of(m, two)) / L;
        if (v == t->arm) spare -= larger(dot(row, m->behind, m->stride), 0);
        double h = braking_speed(2 * larger(spare, 0), approach_time(m), a, jerk);
        keep_found(t, first + found[k].number, h);
    }
}

static void place_rest(trailing_limit *t) {
    const motion *m = t->contacts->motion;
    double q[m->stride];
    stepped(m, m->behind, q);
    tree_place(t->other.model, q, &t->other.at);
    cache_move(&t->other, q, t->arm->clock->time);
}

/* Whether the pair, or the group's bounds, has no more clearance than that. */
INLINE bool is_within(distance_cache *v, int index, double within) {
    return capsule_clearance(v, index) <= within && exact_clearance(v, index) <= within;
}

/* A pair needs rows only if twice the chord could take it below STOP_MARGIN, from its clearance and
 * from its margin. Otherwise the contacts' own rows are the tighter ones. */
HOT static void find_rows(trailing_limit *t) {
    const motion *m = t->contacts->motion;
    distance_cache *v = t->arm;
    const scene *s = v->scene;
    double change[m->stride], travels[s->cluster_count], widest = widest_margin(m);
    bool has_rest = false;
    EACH_BLOCK(j, m->n) AT(change + j) = 2 * lanes_abs(AT(m->behind + j));
    find_travels(v, change, travels);
    for (int g = 0; g < s->group_count; g++) {
        const pair_group *group = s->groups + g;
        if (is_far(v, g, travels, widest) || has_moving_obstacle(group->bounds)) continue;
        double margin = margin_of(m, group->bounds);
        double within = STOP_MARGIN * margin + group_travel(v, g, travels);
        if (within < margin || !group_within(v, g, within)) continue;
        bool afar = seen_from_afar(v, m, g);
        int first = afar ? s->pair_count + g : group->first, end = afar ? first + 1 : group->end;
        for (int i = first; i < end; i++) {
            if ((!afar && pair_bound(v, i) > within) || !is_within(v, i, within)) continue;
            find_pair_rows(t, v, i);
            if (m->settings->position_drive) continue;
            if (!has_rest) place_rest(t), has_rest = true;
            find_pair_rows(t, &t->other, i);
        }
    }
}

HOT static void add_violated(source *self, const pass *p, const double *qd) {
    trailing_limit *t = (trailing_limit *)self;
    const row_list *found = &t->found;
    for (int i = 0; i < found->count; i++) {
        if (t->taken[i] ||
            SPARE * row_times(found, i, qd) < found->h[i] - t->contacts->motion->tolerance)
            continue;
        t->taken[i] = true;
        copy(next_row(p->rows), found->G + i * found->stride, found->stride);
        keep_contact(t->contacts, p->rows, found->names[i] >> STATUS_BITS, found->h[i], 0);
    }
}

static const double *begin(source *self, const pass *p) {
    trailing_limit *t = (trailing_limit *)self;
    const motion *m = t->contacts->motion;
    if (t->tick != m->state->tick) find_rows(t);
    t->tick = m->state->tick;
    memset(t->taken, 0, (size_t)t->found.count);
    add_violated(self, p, p->second ? m->qd : m->last_ideal);
    return p->best;
}

void place_arm(trailing_limit *t, const double *measured, armqp_report *report) {
    const motion *m = t->contacts->motion;
    distance_cache *now = &t->contacts->now;
    t->found.count = 0;
    t->tick = m->trail ? -1 : m->state->tick;
    t->arm = m->trail && m->settings->position_drive ? &t->other : now;
    if (t->arm == now) return;
    armqp_report own;
    tree_place(now->model, measured, &t->arm->at);
    cache_move(t->arm, measured, now->clock->time);
    cache_report(t->arm, &own);
    if (own.clearance >= report->clearance) return;
    report->clearance = own.clearance;
    memcpy(report->closest, own.closest, sizeof own.closest);
}

void trailing_limit_init(trailing_limit *t, memory *from, contacts *c) {
    t->source = (source){ARMQP_TICK_OBSTACLE, .on = c->source.on, .begin = begin,
                         .add_violated = add_violated};
    t->contacts = c;
    cache_init(&t->other, &from->scratch, &from->hints, c->now.model, c->now.scene);
    rows_init(&t->found, &from->scratch, c->source.most_rows, c->motion->stride);
    t->taken = TAKE(&from->scratch, bool, c->source.most_rows);
}
