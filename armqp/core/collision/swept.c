/* Within an interval, each point stays near the chord of its path: the joints move almost linearly,
 * and linear joint motion bends a point's path by at most turn * travel / 4. So an axis that
 * separates two shapes at both ends of the interval, by that much more, separates them
 * throughout. */
#include "collision/swept.h"

#include "collision/travel.h"
#include "model/base_joints.h"

enum { SWEPT_DEPTH = 10 }; /* of the bisection */
/* Postures in one check. A stop that these do not prove clear is blocked. */
enum { SWEPT_EVALUATIONS = 48 };

void swept_init(swept_space *w, arena *a, distance_cache *now, distance_cache *later) {
    const tree *model = now->model;
    int count = now->scene->pair_count ? SWEPT_EVALUATIONS : 0;
    w->now = now;
    w->later = later;
    w->stops = TAKE(a, stop_curve, padded(model->n) / 4);
    w->stroke = TAKE(a, double, padded(model->n));
    w->moments = TAKE(a, stop_moment, 1 + count);
    w->intervals = TAKE(a, time_interval, 2 * count);
    for (int i = 0; i <= count; i++) {
        stop_moment *one = w->moments ? w->moments + i : &(stop_moment){0};
        TAKE_EACH(a, padded(model->n), &one->offsets, &one->slips);
        posture_init(&one->own, a, model->joint_count);
    }
    for (int i = 0; i < 2 * count; i++) {
        time_interval *part = w->intervals ? w->intervals + i : &(time_interval){0};
        part->moves = TAKE_BY_BODY(a, travel_sums, model->joint_count);
        part->bulges = TAKE_BY_BODY(a, travel_sums, model->joint_count);
    }
}

/* How far the four variables from j on have come. After the stops' end, lagging joints cover what
 * is left at an even pace. That is the line that they would decay along, and the line has an end.
 */
INLINE lanes offset_at(const swept_space *w, int j, double time, double *slips) {
    const stop_curve *stop = w->stops + j / 4;
    stop_point at = stop_at(stop, time);
    if (!w->behind) return at.offset;
    lanes behind = behind_at(stop, AT(w->behind + j), w->lag, smaller(time, w->end));
    AT(slips) = behind / w->lag - at.velocity;
    behind *= 1 - larger(time - w->end, 0) / w->lag;
    return at.offset + AT(w->behind + j) - behind;
}

/* Between two moments: how far they can be from moving evenly. A lag smooths the stop's changes of
 * velocity, and adds the decay of the slip. */
INLINE lanes bulge_over(const swept_space *w, int j, const stop_moment *first, double to) {
    const stop_curve *stop = w->stops + j / 4;
    double from = first->time, quarter = 0.25 * (to - from);
    lanes bulge = quarter * stop_variation(stop, from, to);
    if (w->behind) {
        double share = clip((smaller(to, w->end) - from) / w->lag, 0, 1);
        bulge = share * bulge + smaller(share * quarter, w->lag) * lanes_abs(AT(first->slips + j));
    }
    return to > stop->hold ? bulge + stop_blur(stop) : bulge;
}

/* A differential base stops on a curve, which is summed in so many chords. */
enum { CHORDS = 16 };

HOT static void follow_curve(const swept_space *w, double time, double *q) {
    const double *start = w->now->q;
    double end = w->behind ? time : smaller(time, w->stops->hold + w->stops->duration[BASE_X]);
    double unused[4];
    lanes gone = {0};
    q[BASE_X] = start[BASE_X];
    q[BASE_Y] = start[BASE_Y];
    for (int i = 1; i <= CHORDS; i++) {
        lanes more = offset_at(w, 0, end * i / CHORDS, unused) - gone;
        double step[] = {more[BASE_X], 0};
        into_world_axes(start[BASE_YAW] + gone[BASE_YAW], more[BASE_YAW], step);
        gone += more;
        q[BASE_X] += step[BASE_X];
        q[BASE_Y] += step[BASE_Y];
    }
}

INLINE const stop_moment *first_moment(swept_space *w) {
    stop_moment *now = w->moments;
    now->at = &w->now->at;
    EACH_BLOCK(j, w->behind ? w->now->model->n : 0)
        AT(now->slips + j) = AT(w->behind + j) / w->lag - w->stops[j / 4].command;
    return now;
}

HOT static const stop_moment *moment_at(swept_space *w, double time) {
    const tree *model = w->now->model;
    stop_moment *one = w->moments + ++w->evaluations;
    double q[model->n];
    EACH_BLOCK(j, model->n) AT(one->offsets + j) = offset_at(w, j, time, one->slips + j);
    for (int j = 0; j < model->n; j++) q[j] = w->now->q[j] + one->offsets[j];
    if (model->differential) follow_curve(w, time, q);
    tree_place(model, q, &one->own);
    one->time = time, one->at = &one->own;
    return one;
}

HOT static time_interval *add_interval(swept_space *w, const stop_moment *first,
                                       const stop_moment *last, int depth) {
    const tree *model = w->now->model;
    time_interval *part = w->intervals + w->interval_count++;
    double moves[padded(model->n)], bulges[padded(model->n)];
    *part = (time_interval){first, last, part->moves, part->bulges, NULL, depth};
    EACH_BLOCK(j, model->n) {
        AT(moves + j) = AT(last->offsets + j) - AT(first->offsets + j);
        AT(bulges + j) = bulge_over(w, j, first, last->time);
    }
    if (model->differential) {
        double aside = 0.5 * (fabs(moves[BASE_X]) + 2 * bulges[BASE_X]) *
                       (fabs(moves[BASE_YAW]) + 2 * bulges[BASE_YAW]);
        bulges[BASE_Y] = aside;
        moves[BASE_Y] = 2 * bulges[BASE_X] * (fabs(moves[BASE_YAW]) + 2 * bulges[BASE_YAW]);
    }
    scene_travel_sums(model, w->now->q, w->stroke, moves, part->moves);
    scene_travel_sums(model, w->now->q, w->stroke, bulges, part->bulges);
    return part;
}

/* NULL once the depth or the evaluations are used up. */
static time_interval *halves_of(swept_space *w, time_interval *part) {
    if (part->halves || part->depth == SWEPT_DEPTH || w->evaluations == SWEPT_EVALUATIONS)
        return part->halves;
    double from = part->first->time, to = part->last->time, time = 0.5 * (from + to),
           hold = w->stops->hold;
    /* The path has a corner where braking begins. */
    if (fabs(hold - time) < 0.4 * (to - from)) time = hold;
    const stop_moment *middle = moment_at(w, time);
    part->halves = add_interval(w, part->first, middle, part->depth + 1);
    add_interval(w, middle, part->last, part->depth + 1);
    return part->halves;
}

/* How far the pair's points can be from their chords. `travel` gets the chords' length. */
INLINE double chord_deviation(const pair *two, const time_interval *part, double *travel) {
    double turn, unused;
    *travel = pair_travel(two, part->moves, &turn);
    return 0.25 * turn * *travel + pair_travel(two, part->bulges, &unused);
}

/* The least distance from a point to a chord of length `travel` with ends at these distances. */
INLINE double closest_on_chord(double first, double last, double travel) {
    double drop = first * first - last * last, square = travel * travel;
    if (fabs(drop) >= square) return smaller(first, last);
    double t = 0.5 * (1 + drop / square);
    return sqrt(larger(first * first - t * drop - t * (1 - t) * square, 0));
}

/* A group's bounds, or one pair's capsules or solids. Their cores must stay `floor` apart. */
typedef struct {
    const pair *two;
    enum { BOUNDS, CAPSULES, SOLIDS } shapes;
    double floor;
} query;

/* With `away` in the frame of the body that carries both. */
HOT static void gap_at(swept_space *w, const query *own, const posture *at, gap *found) {
    int index = (int)(own->two - w->now->scene->pairs);
    *found = at == &w->now->at ? *gap_of_capsules(w->now, index) : capsule_gap(own->two, at, 0);
    if (own->shapes == SOLIDS) {
        distance_cache *v = at == &w->now->at ? w->now : w->later;
        const convex_gap *apart = solid_gap(v, index, at, &found->away);
        found->distance = apart->distance;
        found->away = apart->away;
    }
    found->away = in_axes_of(at->bodies + own->two->common, found->away);
}

INLINE double separation_at(const query *own, const posture *at, lanes away) {
    const pair *two = own->two;
    convex solids[2];
    if (own->shapes == SOLIDS) {
        solids_of(two, at, 0, solids);
    } else {
        solids[0] = as_convex(first_core(two, at));
        solids[1] =
            two->other ? as_convex(core_of(two->other, at)) : obstacle_solid(two->obstacle, 0);
    }
    return separation(solids, solids + 1, rotated(at->bodies + two->common, away));
}

/* A lower bound on the distance along the chords. Under `enough`, it tries a separating axis. */
HOT static double distance_on_chords(const query *own, const time_interval *part, const gap *first,
                                     const gap *last, double travel, double enough) {
    const obstacle *o = own->two->obstacle;
    double least = smaller(first->distance, last->distance);
    if (least <= 0 || (o && o->kind == ARMQP_PLANE)) return least;
    double kept = closest_on_chord(first->distance, last->distance, travel);
    if (kept > enough || least <= own->floor) return kept;
    lanes away = first->away + last->away;
    away /= length_of(away);
    return larger(smaller(separation_at(own, part->first->at, away),
                          separation_at(own, part->last->at, away)),
                  kept);
}

/* That the stop must keep. Each tick starts from what the last has left, so a share of the
 * clearance alone would let a pair creep all the way in. Above half of the margin, only the excess
 * is shared. Under it, the pair may lose just a hundredth of the margin, which the proof needs. */
INLINE double least_clearance(double clearance, double margin) {
    double excess = smaller(clearance, margin) - 0.5 * margin;
    return excess > 0 ? 0.5 * margin + 0.25 * excess
                      : larger(clearance - 0.01 * margin, 0.5 * smaller(clearance, margin));
}

static bool finer_shapes_clear(swept_space *w, const query *own, time_interval *part);

/* Refines whichever is coarser: the interval by bisection, or the shapes by going from bounds to
 * capsules to solids. */
HOT static bool stays_clear(swept_space *w, const query *own, time_interval *part, const gap *first,
                            const gap *last) {
    const pair *two = own->two;
    bool finest = own->shapes == (two->by_solids ? SOLIDS : CAPSULES);
    double travel, deviation = chord_deviation(two, part, &travel), needed = own->floor + deviation;
    if (finest && !(last->distance > own->floor)) return false;
    if (distance_on_chords(own, part, first, last, travel, needed) > needed) return true;
    time_interval *halves = finest || 2 * deviation > two->radii ? halves_of(w, part) : NULL;
    if (!halves) return !finest && finer_shapes_clear(w, own, part);
    gap middle;
    gap_at(w, own, halves->last->at, &middle);
    return stays_clear(w, own, halves, first, &middle) &&
           stays_clear(w, own, halves + 1, &middle, last);
}

INLINE bool is_clear_over(swept_space *w, const query *own, time_interval *part) {
    gap first, last;
    gap_at(w, own, part->first->at, &first);
    gap_at(w, own, part->last->at, &last);
    return stays_clear(w, own, part, &first, &last);
}

/* Whether the axis that last parted a pair's solids keeps them `least` apart throughout. It seldom
 * turns far in a tick, and trying it takes no search. */
INLINE bool last_axis_parts(swept_space *w, int index, double least, const time_interval *part) {
    distance_cache *v = w->now;
    const solid_memo *memo = memo_of(v, index);
    const pair *two = v->scene->pairs + index;
    if (!two->by_solids || memo->pair != index || memo->moves < 1) return false;
    if (two->obstacle && two->obstacle->kind == ARMQP_PLANE) return false;
    query own = {two, SOLIDS, least + two->skins};
    double travel, needed = own.floor + chord_deviation(two, part, &travel);
    lanes away = in_axes_of(v->at.bodies + two->common, memo->gap.away);
    bool is_fresh = memo->moves == v->clock->moves && part->first->at == &v->at;
    double first = is_fresh ? memo->gap.distance : separation_at(&own, part->first->at, away);
    return first > needed && separation_at(&own, part->last->at, away) > needed;
}

HOT static bool finer_shapes_clear(swept_space *w, const query *own, time_interval *part) {
    const pair *two = own->two;
    if (own->shapes == CAPSULES) {
        double floor = own->floor - two->radii + two->skins;
        return is_clear_over(w, &(query){two, SOLIDS, floor}, part);
    }
    distance_cache *v = w->now;
    const pair_group *group = v->scene->groups + two->group;
    for (int i = group->first; i < group->end; i++) {
        two = v->scene->pairs + i;
        double margin = smaller(w->margin, two->most_margin), turn;
        double most = least_clearance(INFINITY, margin), travel = pair_travel(two, v->sums, &turn);
        if (!capsules_within(v, i, most + travel) || last_axis_parts(w, i, most, part)) continue;
        double clearance = clearance_within(v, i, margin);
        double least = least_clearance(clearance, margin);
        if (clearance <= 0) continue;
        if (pair_bound(v, i) - least > travel) continue;
        w->blocked = i;
        if (!is_clear_over(w, &(query){two, CAPSULES, two->radii + least}, part)) return false;
    }
    return true;
}

HOT int first_blocked(swept_space *w, const motion *m, double margin, const bool *settled) {
    distance_cache *v = w->now;
    const scene *s = v->scene;
    bool marks[v->model->n];
    double end = 0, turn = 0;
    EACH_BLOCK(j, v->model->n) {
        const stop_curve *stop = w->stops + j / 4;
        AT(w->stroke + j) = stop_extent(m, j, stop);
        if (w->behind) AT(w->stroke + j) += lanes_abs(AT(w->behind + j));
        end = larger(stop->hold + largest_lane(stop->duration), end);
    }
    scene_travel_sums(v->model, v->q, w->stroke, w->stroke, v->sums);
    w->end = end;
    w->margin = margin;
    w->evaluations = w->interval_count = 0;
    double travels[s->cluster_count], most = least_clearance(INFINITY, margin);
    for (int i = 0; i < s->cluster_count; i++)
        travels[i] = capsule_travel(s->clusters + i, v->sums, -1, &turn);
    for (int k = 0, g = w->first_group; k < s->group_count; k++, g++) {
        if (g == s->group_count) g = 0;
        if (is_far(v, g, travels, most)) continue;
        const pair *bounds = s->groups[g].bounds;
        double least = least_clearance(INFINITY, smaller(margin, bounds->most_margin));
        if (has_moving_obstacle(bounds)) continue;
        if (!group_within(v, g, least + pair_travel(bounds, v->sums, &turn))) continue;
        if (!mark_moving_variables(v->model, bounds, memcpy(marks, settled, sizeof marks)))
            continue;
        if (!w->evaluations)
            add_interval(w, first_moment(w), moment_at(w, end + (w->behind ? w->lag : 0)), 0);
        query all = {bounds, BOUNDS, bounds->radii + least};
        bool alone = s->groups[g].end - s->groups[g].first == 1;
        if (alone ? finer_shapes_clear(w, &all, w->intervals)
                  : is_clear_over(w, &all, w->intervals))
            continue;
        w->first_group = g;
        return w->blocked;
    }
    return -1;
}
