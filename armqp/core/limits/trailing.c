#include "limits/trailing.h"

#include "model/base_joints.h"

/* Keeps the row that was begun. With the list full, it takes the place of the slackest. */
static void keep_found(trailing_limit *t, int number, double h, double curvature) {
    row_list *rows = &t->found;
    int count = rows->count, slackest = 0;
    if (count < t->contacts->source.most_rows)
        return keep_row(rows, ARMQP_TICK_OBSTACLE, number, h, curvature);
    for (int i = 1; i < count; i++)
        if (rows->h[i] > rows->h[slackest]) slackest = i;
    if (rows->h[slackest] <= h) return;
    copy(rows->G + slackest * rows->stride, rows->G + count * rows->stride, rows->stride);
    rows->count = slackest;
    keep_row(rows, ARMQP_TICK_OBSTACLE, number, h, curvature);
    rows->count = count;
}

/* As a contact's own row, but for twice the distance, since the chord takes up to half of that. */
INLINE void find_row(trailing_limit *t, const cost *weights, const distance_cache *v, int index,
                     const contact *at) {
    const motion *m = t->contacts->motion;
    double *row = next_row(&t->found), a = 0, jerk = 0, mobility = 0, sags = 1;
    armqp_contact is = describe_contact(v, m, index, at, row);
    int movers = 0;
    /* The other joints must be free to make way for a set-point that is led back. */
    if (dot(row, m->led_back, m->stride) > ROUND_OFF) return;
    for (int j = 0; j < m->n; j++) {
        if (m->led_back[j] || !(fabs(row[j]) * m->unit[j] > ROUND_OFF)) row[j] = 0;
        if (row[j] == 0 || m->limits[j].locked) continue;
        a += ROW_BRAKING * fabs(row[j]) * m->qdd_max[j];
        jerk += ROW_BRAKING * fabs(row[j]) * m->qddd_max[j];
        mobility = larger(weights->scale[j] * m->per_unit[j], mobility);
        sags = clip(1 - fabs(m->behind[j] - m->owed[j]) / m->limits[j].max_lead, 0, sags);
        movers++;
    }
    if (!movers) return;
    double behind = dot(row, m->behind, m->stride), owed = dot(row, m->owed, m->stride);
    double spare = is.clearance - STOP_MARGIN * is.margin;
    if (v == t->arm) spare -= larger(owed, 0);
    /* A pair that is too near comes no nearer. Only sag is made up for, and that less and less
     * toward max_lead, where it is a block or a push. */
    spare = larger(spare, smaller(behind - owed, 0));
    double h = braking_speed((spare > 0 ? 2 : sags) * spare, approach_time(m), a, jerk);
    double curvature = sqrt(movers) * is.lever * (1 + is.bend * is.lever) * mobility * mobility;
    int list = 2 + (v != t->arm); /* the contacts' rows and the stop's come first */
    keep_found(t, CONTACTS_PER_PAIR * (list * pairs_and_bounds(v->scene) + index) + at->number, h,
               curvature * clip(1 - spare / is.margin, 0, 1));
}

HOT static void find_pair_rows(trailing_limit *t, const cost *weights, distance_cache *v,
                               int index) {
    contact found[CONTACTS_PER_PAIR];
    for (int k = 0, count = main_contacts(v, index, found); k < count; k++)
        find_row(t, weights, v, index, found + k);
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
HOT static void find_rows(trailing_limit *t, const cost *weights) {
    const motion *m = t->contacts->motion;
    distance_cache *v = t->arm;
    const scene *s = v->scene;
    double change[m->stride], travels[s->cluster_count], widest = widest_margin(m);
    bool has_rest = false;
    EACH_BLOCK(j, m->n)
        AT(change + j) = 2 * lanes_max(lanes_abs(AT(m->behind + j)), lanes_abs(AT(m->owed + j)));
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
            find_pair_rows(t, weights, v, i);
            if (m->settings->position_drive) continue;
            if (!has_rest) place_rest(t), has_rest = true;
            find_pair_rows(t, weights, &t->other, i);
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
        keep_contact(t->contacts, p->rows, found->names[i] >> STATUS_BITS, found->h[i],
                     found->curvature[i]);
    }
}

static const double *begin(source *self, const pass *p) {
    trailing_limit *t = (trailing_limit *)self;
    const motion *m = t->contacts->motion;
    if (t->tick != m->state->tick) find_rows(t, p->cost);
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
