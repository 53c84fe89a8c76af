#include "control/guard.h"

/* Bounds on the work: halvings of a stretch of time, postures looked at, and halvings of the way
 * from the command to the stop. A stop that they do not prove clear counts as blocked. */
enum { DEPTH = 10, LOOKS = 48, RETREATS = 4 };

void guard_init(guard *g, arena *a, const tree *model, const scene *s) {
    posture_init(&g->probe, a, model->joint_count);
    g->cores = TAKE(a, segment, s->capsule_count);
    g->moves = TAKE(a, reach, model->joint_count + 1),
    g->bulges = TAKE(a, reach, model->joint_count + 1);
    if (g->moves) g->moves++, g->bulges++;
    g->stops = TAKE(a, stop_curve, model->n);
    g->watched = TAKE(a, int, s->pair_count), g->floors = TAKE(a, double, s->pair_count);
    g->distances = TAKE(a, double, (DEPTH + 3) * s->pair_count);
    g->q = TAKE(a, double, model->n), g->stroke = TAKE(a, double, model->n);
}

/* Distances are between cores, which are this much further apart than the shapes. */
INLINE double rounding_of(const pair *two) { return two->close > 0 ? 0 : two->radii; }

/* The watched pairs' distances at one time of the stop. False if one is under its floor. */
HOT static bool look(guard *g, const survey *v, const motion *m, double time, double *distances) {
    for (int j = 0; j < m->n; j++) g->q[j] = m->q[j] + stop_offset(g->stops + j, time);
    tree_place(v->model, g->q, &g->probe);
    scene_place(v->scene, &g->probe, g->cores);
    bool clear = g->looks_left-- > 0;
    for (int i = 0; clear && i < g->watched_count; i++) {
        const pair *two = v->scene->pairs + g->watched[i];
        gap found = pair_gap(v->scene, two, g->cores, 0);
        if (two->close > 0 && found.distance < two->close) {
            hull_hint hint = v->hints[g->watched[i]];
            hulls_apart(v->scene, two, &g->probe, &hint, &found, (lanes[2]){{0}});
        }
        distances[i] = found.distance - two->radii + rounding_of(two);
        clear = distances[i] > g->floors[i];
    }
    return clear;
}

/* The least distance on a straight way of length `travel`, between two ends at these distances. */
INLINE double closest_on_chord(double first, double last, double travel) {
    double drop = first * first - last * last, square = travel * travel;
    if (fabs(drop) >= square) return smaller(first, last);
    double t = 0.5 * (1 + drop / square);
    return sqrt(larger(first * first - t * drop - t * (1 - t) * square, 0));
}

/* Whether the bounds alone show the stretch clear. Each point keeps near the chord of its way: the
 * joints move almost evenly, and even motion bends a point's way by at most turn * travel / 4. */
HOT static bool bounded_clear(guard *g, const survey *v, const motion *m, double from, double to,
                              const double *first, const double *last) {
    double moves[m->n], bulges[m->n], turn, unused;
    for (int j = 0; j < m->n; j++) {
        const stop_curve *stop = g->stops + j;
        moves[j] = fabs(stop_offset(stop, to) - stop_offset(stop, from));
        bulges[j] = to > stop->hold ? stop_bulge(stop, from, to) : stop->early_blur;
    }
    scene_reach(v->model, m->q, g->stroke, moves, g->moves);
    scene_reach(v->model, m->q, g->stroke, bulges, g->bulges);
    for (int i = 0; i < g->watched_count; i++) {
        const pair *two = v->scene->pairs + g->watched[i];
        const obstacle *o = obstacle_of(v->scene, two);
        double travel = pair_travel(v->scene, two, g->moves, &turn);
        double astray = 0.25 * turn * travel + pair_travel(v->scene, two, g->bulges, &unused);
        double chord = o && o->kind == ARMQP_PLANE ? 0 : travel;
        if (!(closest_on_chord(first[i], last[i], chord) - astray > g->floors[i])) return false;
    }
    return true;
}

static bool stretch_clear(guard *g, const survey *v, const motion *m, double from, double to,
                          const double *first, const double *last, int depth) {
    if (bounded_clear(g, v, m, from, to, first, last)) return true;
    double time = 0.5 * (from + to), *middle = g->distances + (3 + depth) * g->watched_count;
    return depth < DEPTH && look(g, v, m, time, middle) &&
           stretch_clear(g, v, m, from, time, first, middle, depth + 1) &&
           stretch_clear(g, v, m, time, to, middle, last, depth + 1);
}

/* A pair may use up half of the margin, or half of what it has if that is less. Those in contact
 * already and moving obstacles are left to the rows: no stop is safe from them. */
HOT static void choose_watched(guard *g, const survey *v, const motion *m) {
    scene_reach(v->model, m->q, g->stroke, g->stroke, g->moves);
    g->watched_count = 0;
    for (int i = 0; i < v->scene->pair_count; i++) {
        const pair *two = v->scene->pairs + i;
        const obstacle *o = obstacle_of(v->scene, two);
        double clearance = v->clearances[i], turn;
        double margin = smaller(m->settings->margin, two->most_margin);
        double least = 0.5 * smaller(clearance, larger(margin, 1e-9 * m->settings->length));
        if (clearance <= 0 || (o && o->speed > 0)) continue;
        if (clearance - least > pair_travel(v->scene, two, g->moves, &turn)) continue;
        g->floors[g->watched_count] = rounding_of(two) + least;
        g->distances[g->watched_count] = rounding_of(two) + clearance;
        g->watched[g->watched_count++] = i;
    }
}

static bool stop_clear(guard *g, const survey *v, const motion *m, const double *command) {
    double hold = 0, end = 0;
    for (int j = 0; j < m->n; j++) {
        const stop_curve *stop = g->stops + j;
        g->stops[j] = stop_after(m, j, command[j]), g->stroke[j] = stop->extent;
        hold = stop->hold, end = larger(stop->hold + stop->duration, end);
    }
    choose_watched(g, v, m);
    if (g->watched_count == 0) return true;
    double *now = g->distances, *held = now + g->watched_count, *resting = held + g->watched_count;
    g->looks_left = LOOKS;
    if (!look(g, v, m, hold, held) || !stretch_clear(g, v, m, 0, hold, now, held, 0)) return false;
    return end == hold ||
           (look(g, v, m, end, resting) && stretch_clear(g, v, m, hold, end, held, resting, 0));
}

double guard_command(guard *g, const survey *v, const motion *m, const double *braking,
                     double *command) {
    if (stop_clear(g, v, m, command)) return 1;
    /* Halve until a share of the command is clear, then narrow in on the most that is. */
    double good = 0, bad = 1, tried[m->n];
    for (int left = RETREATS, halvings = 0; left > 0 && halvings < DEPTH; halvings++) {
        double share = 0.5 * (good + bad);
        for (int j = 0; j < m->n; j++) tried[j] = braking[j] + share * (command[j] - braking[j]);
        *(stop_clear(g, v, m, tried) ? &good : &bad) = share;
        /* Under acceleration limits all shares are much alike, and few are worth a try. */
        left -= good > 0 || braking_time(m, m->qd) > m->settings->dt;
    }
    for (int j = 0; j < m->n; j++) command[j] = braking[j] + good * (command[j] - braking[j]);
    return good;
}
