/* In a stretch of the stop, each point keeps near the chord of its way: the joints move almost
 * evenly, and even motion bends a point's way by at most turn * travel / 4. So a slab that parts
 * two shapes at both ends of the stretch, with that much to spare, parts them throughout. */
#include "collision/swept.h"

#include "model/base.h"
#include "model/constants.h"

void swept_init(swept_space *w, arena *a, distance_cache *now, distance_cache *later) {
    const tree *model = now->model;
    int looks = now->scene->pair_count ? LOOKS : 0;
    w->now = now;
    w->later = later;
    w->stops = TAKE(a, stop_curve, model->n);
    w->stroke = TAKE(a, double, model->n);
    w->postures = TAKE(a, posture, looks);
    w->stretches = TAKE(a, stretch, 2 * looks);
    for (int i = 0; i < looks; i++)
        posture_init(w->postures ? w->postures + i : &(posture){0}, a, model->joint_count);
    for (int i = 0; i < 2 * looks; i++) {
        reach *sums = TAKE(a, reach, 2 * (model->joint_count + 1));
        if (!sums) continue;
        w->stretches[i].moves = sums + 1;
        w->stretches[i].bulges = sums + model->joint_count + 2;
    }
}

/* A differential base stops on a curve, which is summed in so many chords. */
enum { CHORDS = 16 };

static void follow_curve(const swept_space *w, double time, double *q) {
    const stop_curve *travel = w->stops + BASE_X, *turn = w->stops + BASE_YAW;
    double end = smaller(time, travel->hold + travel->duration), gone = 0, turned = 0;
    q[BASE_X] = w->q[BASE_X];
    q[BASE_Y] = w->q[BASE_Y];
    for (int i = 1; i <= CHORDS; i++) {
        double step[] = {stop_offset(travel, end * i / CHORDS) - gone, 0};
        double more = stop_offset(turn, end * i / CHORDS) - turned;
        gone += step[BASE_X];
        into_world_axes(w->q[BASE_YAW] + turned, more, step);
        turned += more;
        q[BASE_X] += step[BASE_X];
        q[BASE_Y] += step[BASE_Y];
    }
}

HOT static const posture *look(swept_space *w, double time) {
    const tree *model = w->now->model;
    double q[model->n];
    for (int j = 0; j < model->n; j++) q[j] = w->q[j] + stop_offset(w->stops + j, time);
    if (model->differential) follow_curve(w, time, q);
    tree_place(model, q, w->postures + w->looks);
    return w->postures + w->looks++;
}

HOT static stretch *add_stretch(swept_space *w, double from, double to, const posture *first,
                                const posture *last, int depth) {
    const tree *model = w->now->model;
    stretch *part = w->stretches + w->stretch_count++;
    double moves[model->n], bulges[model->n];
    *part = (stretch){from, to, first, last, part->moves, part->bulges, NULL, depth};
    for (int j = 0; j < model->n; j++) {
        const stop_curve *stop = w->stops + j;
        moves[j] = stop_offset(stop, to) - stop_offset(stop, from);
        bulges[j] = stop_bulge(stop, from, to);
    }
    if (model->differential) {
        double aside = 0.5 * (fabs(moves[BASE_X]) + 2 * bulges[BASE_X]) *
                       (fabs(moves[BASE_YAW]) + 2 * bulges[BASE_YAW]);
        bulges[BASE_Y] = aside;
        moves[BASE_Y] = 2 * bulges[BASE_X] * (fabs(moves[BASE_YAW]) + 2 * bulges[BASE_YAW]);
    }
    scene_reach(model, w->q, w->stroke, moves, part->moves);
    scene_reach(model, w->q, w->stroke, bulges, part->bulges);
    return part;
}

/* NULL once the looks are used up. */
static stretch *halves_of(swept_space *w, stretch *part) {
    if (part->halves || part->depth == HALVINGS || w->looks == LOOKS) return part->halves;
    double time = 0.5 * (part->from + part->to), hold = w->stops->hold;
    /* The way has a corner where braking begins. */
    if (fabs(hold - time) < 0.4 * (part->to - part->from)) time = hold;
    const posture *middle = look(w, time);
    part->halves = add_stretch(w, part->from, time, part->first, middle, part->depth + 1);
    add_stretch(w, time, part->to, middle, part->last, part->depth + 1);
    return part->halves;
}

/* How far the pair's points can be from their chords. `travel` gets the chords' length. */
INLINE double astray_of(const pair *two, const stretch *part, double *travel) {
    double turn, unused;
    *travel = pair_travel(two, part->moves, &turn);
    return 0.25 * turn * *travel + pair_travel(two, part->bulges, &unused);
}

/* The least distance on a straight way of length `travel`, between two ends at these distances. */
INLINE double closest_on_chord(double first, double last, double travel) {
    double drop = first * first - last * last, square = travel * travel;
    if (fabs(drop) >= square) return smaller(first, last);
    double t = 0.5 * (1 + drop / square);
    return sqrt(larger(first * first - t * drop - t * (1 - t) * square, 0));
}

/* A group's bounds, with the index -1, or one pair's capsules or solids. Distances are between
 * their cores. */
typedef struct {
    const pair *two;
    int index;
    bool by_solids;
    double floor;
} watch;

/* With `away` in the frame of the body that carries both. */
HOT static void gap_at(swept_space *w, const watch *own, const posture *at, gap *found) {
    int index = (int)(own->two - w->now->scene->pairs);
    *found = at == &w->now->at ? *gap_of_capsules(w->now, index) : capsule_gap(own->two, at, 0);
    if (own->by_solids) {
        distance_cache *v = at == &w->now->at ? w->now : w->later;
        const convex_gap *apart = solid_gap(v, index, at, &found->away);
        found->distance = apart->distance;
        found->away = apart->away;
    }
    found->away = in_axes_of(at->bodies + own->two->common, found->away);
}

INLINE double slab_at(const watch *own, const posture *at, lanes away) {
    const pair *two = own->two;
    convex solids[2];
    if (own->by_solids) {
        solids_of(two, at, 0, solids);
    } else {
        solids[0] = as_convex(first_core(two, at));
        solids[1] =
            two->other ? as_convex(core_of(two->other, at)) : obstacle_solid(two->obstacle, 0);
    }
    return separation(solids, solids + 1, rotated(at->bodies + two->common, away));
}

/* The least distance that the chords keep. If that is not `enough`, it is worked out with care. */
HOT static double kept_on_chords(const watch *own, const stretch *part, const gap *first,
                                 const gap *last, double travel, double enough) {
    const obstacle *o = own->two->obstacle;
    double least = smaller(first->distance, last->distance);
    if (least <= 0 || (o && o->kind == ARMQP_PLANE)) return least;
    double kept = closest_on_chord(first->distance, last->distance, travel);
    if (kept > enough || least <= own->floor) return kept;
    lanes away = first->away + last->away;
    away /= length_of(away);
    return larger(smaller(slab_at(own, part->first, away), slab_at(own, part->last, away)), kept);
}

static bool finer_shapes_clear(swept_space *w, const watch *own, stretch *part);

/* Of the stretch and the shapes, whichever is the coarser is refined. */
HOT static bool stays_clear(swept_space *w, const watch *own, stretch *part, const gap *first,
                            const gap *last) {
    const pair *two = own->two;
    bool finest = own->index >= 0 && own->by_solids == two->by_solids;
    double travel, astray = astray_of(two, part, &travel), needed = own->floor + astray;
    if (finest && !(last->distance > own->floor)) return false;
    if (kept_on_chords(own, part, first, last, travel, needed) > needed) return true;
    stretch *halves = finest || 2 * astray > two->radii ? halves_of(w, part) : NULL;
    if (!halves) return !finest && finer_shapes_clear(w, own, part);
    gap middle;
    gap_at(w, own, halves->last, &middle);
    return stays_clear(w, own, halves, first, &middle) &&
           stays_clear(w, own, halves + 1, &middle, last);
}

INLINE bool watch_over(swept_space *w, const watch *own, stretch *part) {
    gap first, last;
    gap_at(w, own, part->first, &first);
    gap_at(w, own, part->last, &last);
    return stays_clear(w, own, part, &first, &last);
}

HOT static bool finer_shapes_clear(swept_space *w, const watch *own, stretch *part) {
    const pair *two = own->two;
    if (own->index >= 0) {
        double floor = own->floor - two->radii + two->skins;
        return watch_over(w, &(watch){two, own->index, true, floor}, part);
    }
    distance_cache *v = w->now;
    const pair_group *group = v->scene->groups + two->group;
    for (int i = group->first; i < group->end; i++) {
        two = v->scene->pairs + i;
        double margin = smaller(w->margin, two->most_margin), turn;
        double clearance = clearance_within(v, i, margin);
        double least = 0.5 * smaller(clearance, margin);
        if (clearance <= 0) continue;
        if (pair_bound(v, i) - least > pair_travel(two, v->sums, &turn)) continue;
        w->blocked = i;
        if (!watch_over(w, &(watch){two, i, false, two->radii + least}, part)) return false;
    }
    return true;
}

HOT int first_blocked(swept_space *w, const double *q, double margin, const bool *settled) {
    distance_cache *v = w->now;
    const scene *s = v->scene;
    bool marks[v->model->n];
    double end = 0, turn;
    for (int j = 0; j < v->model->n; j++) {
        w->stroke[j] = w->stops[j].extent;
        end = larger(w->stops[j].hold + w->stops[j].duration, end);
    }
    scene_reach(v->model, q, w->stroke, w->stroke, v->sums);
    w->q = q;
    w->margin = margin;
    w->looks = w->stretch_count = 0;
    for (int k = 0, g = w->first_group; k < s->group_count; k++, g++) {
        if (g == s->group_count) g = 0;
        const pair *bounds = s->groups[g].bounds;
        double least = 0.5 * smaller(margin, bounds->most_margin);
        if (has_moving_obstacle(bounds)) continue;
        if (!group_within(v, g, least + pair_travel(bounds, v->sums, &turn))) continue;
        if (!mark_movers(v->model, bounds, memcpy(marks, settled, sizeof marks))) continue;
        if (!w->looks) add_stretch(w, 0, end, &v->at, look(w, end), 0);
        watch all = {bounds, -1, false, bounds->radii + least};
        bool alone = s->groups[g].end - s->groups[g].first == 1;
        if (alone ? finer_shapes_clear(w, &all, w->stretches) : watch_over(w, &all, w->stretches))
            continue;
        w->first_group = g;
        return w->blocked;
    }
    return -1;
}
