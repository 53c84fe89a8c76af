#include "collision/swept.h"

#include "law/constants.h"

void swept_init(swept_space *w, arena *a, survey *now, survey *later) {
    const tree *model = now->model;
    const scene *s = now->scene;
    w->now = now;
    w->later = later;
    w->stops = TAKE(a, stop_curve, model->n);
    w->bulges = TAKE(a, reach, model->joint_count + 1);
    if (w->bulges) w->bulges++;
    w->watched = TAKE(a, int, s->pair_count);
    w->floors = TAKE(a, double, s->pair_count);
    w->distances = TAKE(a, double, (HALVINGS + 3) * s->pair_count);
    w->stroke = TAKE(a, double, model->n);
}

/* Distances are between cores, which are this much further apart than the shapes. */
INLINE double rounding_of(const pair *two) { return two->close > 0 ? 0 : two->radii; }

/* The watched pairs' distances at one time of the stop. False if one is under its floor. */
HOT static bool look(swept_space *w, double time, double *distances) {
    survey *v = w->later;
    double q[v->model->n];
    for (int j = 0; j < v->model->n; j++) q[j] = w->q[j] + stop_offset(w->stops + j, time);
    tree_place(v->model, q, &v->at);
    survey_measure(v, 0, w->watched, w->watched_count);
    for (int i = 0; i < w->watched_count; i++) {
        distances[i] = v->clearances[w->watched[i]] + rounding_of(v->scene->pairs + w->watched[i]);
        w->blocked = w->watched[i];
        if (!(distances[i] > w->floors[i])) return false;
    }
    return true;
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
HOT static bool bounded_clear(swept_space *w, double from, double to, const double *first,
                              const double *last) {
    const survey *v = w->later;
    double moves[v->model->n], bulges[v->model->n], turn, unused;
    for (int j = 0; j < v->model->n; j++) {
        const stop_curve *stop = w->stops + j;
        moves[j] = stop_offset(stop, to) - stop_offset(stop, from);
        bulges[j] = to > stop->hold ? stop_bulge(stop, from, to) : 0;
    }
    scene_reach(v->model, w->q, w->stroke, moves, v->sums);
    scene_reach(v->model, w->q, w->stroke, bulges, w->bulges);
    for (int i = 0; i < w->watched_count; i++) {
        const pair *two = v->scene->pairs + w->watched[i];
        const obstacle *o = obstacle_of(v->scene, two);
        double travel = pair_travel(v->scene, two, v->sums, &turn);
        double astray = 0.25 * turn * travel + pair_travel(v->scene, two, w->bulges, &unused);
        double chord = o && o->kind == ARMQP_PLANE ? 0 : travel;
        w->blocked = w->watched[i];
        if (!(closest_on_chord(first[i], last[i], chord) - astray > w->floors[i])) return false;
    }
    return true;
}

static bool stretch_clear(swept_space *w, double from, double to, const double *first,
                          const double *last, int depth) {
    if (bounded_clear(w, from, to, first, last)) return true;
    double time = 0.5 * (from + to), *middle = w->distances + (3 + depth) * w->watched_count;
    return depth < HALVINGS && w->looks_left-- > 0 && look(w, time, middle) &&
           stretch_clear(w, from, time, first, middle, depth + 1) &&
           stretch_clear(w, time, to, middle, last, depth + 1);
}

HOT static void choose_watched(swept_space *w, double margin, const bool *settled) {
    const survey *v = w->now;
    bool marks[v->model->n];
    scene_reach(v->model, w->q, w->stroke, w->stroke, v->sums);
    w->watched_count = 0;
    for (int i = 0; i < v->scene->pair_count; i++) {
        const pair *two = v->scene->pairs + i;
        const obstacle *o = obstacle_of(v->scene, two);
        double clearance = v->clearances[i], turn;
        double least = 0.5 * smaller(clearance, smaller(margin, two->most_margin));
        if (clearance <= 0 || (o && o->speed > 0)) continue;
        if (clearance - least > pair_travel(v->scene, two, v->sums, &turn)) continue;
        if (!mark_movers(v, two, memcpy(marks, settled, sizeof marks))) continue;
        w->floors[w->watched_count] = rounding_of(two) + least;
        w->distances[w->watched_count] = rounding_of(two) + clearance;
        w->watched[w->watched_count++] = i;
    }
}

int first_blocked(swept_space *w, const double *q, double margin, const bool *settled) {
    double hold = w->stops->hold, end = hold;
    for (int j = 0; j < w->now->model->n; j++) {
        w->stroke[j] = w->stops[j].extent;
        end = larger(hold + w->stops[j].duration, end);
    }
    w->q = q;
    w->looks_left = LOOKS;
    choose_watched(w, margin, settled);
    if (w->watched_count == 0) return -1;
    double *now = w->distances, *held = now + w->watched_count, *resting = held + w->watched_count;
    bool clear = look(w, hold, held) && stretch_clear(w, 0, hold, now, held, 0);
    if (clear && end > hold)
        clear = look(w, end, resting) && stretch_clear(w, hold, end, held, resting, 0);
    return clear ? -1 : w->blocked;
}
