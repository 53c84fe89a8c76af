#include "limits/stop.h"

#include "model/base_joints.h"

enum { BISECTIONS = 10 }; /* between a command that fails the check and the stop */

/* The end of the stop that the arm is already committed to. A command moves it by `effect`
 * times its difference from braking, and may use up `share` of its clearance. */
typedef struct {
    const double *lb, *ub, *braking;
    double *effect, *advance; /* advance: how far each joint gets there in a tick */
    double share, end;
    distance_cache *cache;
} stop_end;

/* Fills the next row and its bound. True if some command in the box would break it. */
INLINE bool can_bind(contacts *c, const stop_end *stop, const pair *two, const contact *at,
                     row_list *rows, double *h) {
    const motion *m = c->motion;
    double L = m->settings->length, most = 0, *row = next_row(rows);
    double clearance = at->gap.distance - two->radii - STOP_MARGIN * margin_of(m, two);
    double allowed = stop->share * larger(clearance, 0) / L;
    add_closing_row(stop->cache, two, at, 1 / L, row);
    *h = 0;
    for (int j = 0; j < m->n; j++) {
        if (row[j] == 0) continue;
        allowed -= row[j] * stop->advance[j];
        row[j] *= stop->effect[j];
        *h += row[j] * stop->braking[j];
        if (row[j] != 0) most += row[j] * (row[j] > 0 ? stop->ub[j] : stop->lb[j]);
    }
    *h += larger(allowed, 0) / stop->end;
    return most > *h;
}

/* For a pair, or a group's bounds. Its solids are measured only if its capsules come near. */
HOT static void add_pair_rows(contacts *c, const stop_end *stop, int index, row_list *rows) {
    distance_cache *v = stop->cache;
    const pair *two = v->scene->pairs + index;
    contact found[CONTACTS_PER_PAIR];
    double h;
    if (two->by_solids) {
        *found = capsule_contact(v, index);
        found->gap.distance -= (1 - 1 / (SPARE * SPARE)) * capsule_clearance(v, index);
        if (!can_bind(c, stop, two, found, rows, &h)) return;
    }
    for (int k = 0, count = main_contacts(v, index, found); k < count; k++) {
        if (!can_bind(c, stop, two, found + k, rows, &h)) continue;
        int number = CONTACTS_PER_PAIR * (pairs_and_bounds(v->scene) + index);
        keep_contact(c, rows, number + found[k].number, h, 0);
    }
}

HOT static void add_end_rows(contacts *c, const stop_end *stop, row_list *rows) {
    const motion *m = c->motion;
    distance_cache *v = stop->cache;
    const scene *s = v->scene;
    double reach_of_tick[m->n];
    /* The clearance that a command can use up in a tick, over `share`. */
    for (int j = 0; j < m->n; j++) {
        double change = larger(stop->ub[j] - stop->braking[j], stop->braking[j] - stop->lb[j]);
        change = smaller(change, 1e100) * fabs(stop->effect[j]) * stop->end;
        reach_of_tick[j] = (change + fabs(stop->advance[j])) / stop->share;
    }
    double travels[s->cluster_count], margin = widest_margin(m);
    find_travels(v, reach_of_tick, travels);
    for (int g = 0; g < s->group_count; g++) {
        const pair *bounds = s->groups[g].bounds;
        if (is_far(v, g, travels, margin) || has_moving_obstacle(bounds)) continue;
        double within = margin_of(m, bounds) + group_travel(v, g, travels);
        if (!group_within(v, g, within)) continue;
        if (seen_from_afar(v, m, g)) {
            add_pair_rows(c, stop, s->pair_count + g, rows);
            continue;
        }
        for (int i = s->groups[g].first; i < s->groups[g].end; i++)
            if (capsules_within(v, i, within)) add_pair_rows(c, stop, i, rows);
    }
}

HOT static void add_rows(stop_limit *s, const pass *p) {
    contacts *c = s->contacts;
    const motion *m = c->motion;
    const double *lb = p->lb, *ub = p->ub, *command = p->best;
    int n = m->n, stride = m->stride;
    double braking[stride], change[stride], effect[stride], advance[stride], offsets[stride],
        q[stride];
    double h = m->elapsed;
    stop_end stop = {
        lb, ub, braking, effect, advance, .share = 2 * h / approach_time(m), .cache = &s->later};
    stop_curve stops[stride / 4], others[stride / 4];
    clear(braking, stride);
    for (int j = 0; j < n; j++) braking[j] = clip(stopping_command(m, j), lb[j], ub[j]);
    EACH_BLOCK(j, n) {
        lanes from = AT(braking + j), gap = AT(command + j) - from;
        /* The effect is a finite difference. */
        lanes size = lanes_max(lanes_abs(gap), m->tolerance * AT(m->unit + j));
        AT(change + j) = only(lane_below(j, n), choose(gap < 0, -size, size));
        stops[j / 4] = stop_after(m, j, from, h, h);
        others[j / 4] = stop_after(m, j, from + AT(change + j), h, h);
        stop.end = larger(h + largest_lane(stops[j / 4].duration) + m->settings->dt, stop.end);
    }
    EACH_BLOCK(j, n) {
        lanes offset = AT(offsets + j) = stop_at(stops + j / 4, stop.end).offset;
        AT(advance + j) = offset - stop_at(stops + j / 4, stop.end - h).offset;
        AT(effect + j) =
            (stop_at(others + j / 4, stop.end).offset - offset) / (stop.end * AT(change + j));
    }
    if (m->trail && !m->settings->position_drive) add_scaled(offsets, 1, m->owed, n);
    stepped(m, offsets, q);
    tree_place(c->now.model, q, &s->later.at);
    cache_move(&s->later, q, c->now.clock->time);
    add_end_rows(c, &stop, p->rows);
}

static const double *begin(source *self, const pass *p) {
    stop_limit *s = (stop_limit *)self;
    s->contacts->count = 0;
    if (p->second) add_rows(s, p);
    return NULL;
}

/* A pair that the stop after this command is not proved to keep clear, or -1. */
HOT static int blocked_pair(stop_limit *s, const double *command, const bool *braking) {
    const motion *m = s->contacts->motion;
    double dt = m->settings->dt;
    double margin = widest_margin(m);
    swept_space *w = &s->swept;
    /* While a set-point is led back, the joints are known not to follow as their lag says. */
    bool lags = m->settings->servo_lag > 0 && max_abs(m->led_back, m->n) == 0;
    int pair = -1;
    /* A late tick goes further along the command's own line, and an early one less far. */
    for (int late = m->uneven; late >= 0 && pair < 0; late--) {
        EACH_BLOCK(j, m->n)
            w->stops[j / 4] = stop_after(m, j, only(lane_below(j, m->n), AT(command + j)),
                                         late ? m->longest_hold : dt, dt);
        int evaluations = 0;
        if (m->settings->position_drive || !lags) {
            w->now = &s->contacts->now, w->behind = NULL;
            pair = first_blocked(w, m, margin, braking), evaluations = w->evaluations;
        }
        if (lags && pair < 0) {
            w->now = s->trailing->arm, w->behind = m->owed;
            w->lag = larger(m->settings->servo_lag, dt);
            pair = first_blocked(w, m, margin, braking), evaluations += w->evaluations;
        }
        if (evaluations == 0 || !m->acceleration_limited) break;
    }
    return pair;
}

/* If the check fails, the joints that move the pair at fault go on with the stop that was found
 * clear in the last tick, or come as near to that as is needed. */
static verification verify(source *self, const box *b, double *command) {
    stop_limit *s = (stop_limit *)self;
    const motion *m = s->contacts->motion;
    const distance_cache *now = &s->contacts->now;
    bool braking[m->n], movers[m->n];
    double wanted[m->n], stop[m->n];
    verification found = KEPT;
    memset(braking, 0, sizeof braking);
    s->swept.first_group = 0;
    for (int pair; (pair = blocked_pair(s, command, braking)) >= 0; found = MENDED) {
        memcpy(movers, braking, sizeof movers);
        mark_moving_variables(now->model, now->scene->pairs + pair, movers);
        for (int j = 0; j < m->n; j++) {
            wanted[j] = command[j];
            stop[j] = movers[j] ? clip(stopping_command(m, j), b->lb[j], b->ub[j]) : command[j];
        }
        double good = 0, bad = 1;
        for (int step = 0; step <= BISECTIONS; step++) {
            double share = step < BISECTIONS ? 0.5 * (good + bad) : good;
            for (int j = 0; j < m->n; j++)
                command[j] = clip(stop[j] + share * (wanted[j] - stop[j]), b->lb[j], b->ub[j]);
            if (step < BISECTIONS) *(blocked_pair(s, command, braking) < 0 ? &good : &bad) = share;
        }
        if (good > 0) return MENDED;
        memcpy(braking, movers, sizeof movers);
    }
    return found;
}

void stop_limit_init(stop_limit *s, memory *from, contacts *c, const trailing_limit *trailing) {
    s->source = (source){ARMQP_TICK_OBSTACLE, .on = c->source.on, .limits_acceleration = true,
                         .begin = begin, .verify = verify};
    s->contacts = c;
    s->trailing = trailing;
    cache_init(&s->later, &from->scratch, &from->hints, c->now.model, c->now.scene);
    swept_init(&s->swept, &from->scratch, &c->now, &s->later);
}
