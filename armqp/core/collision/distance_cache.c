#include "collision/distance_cache.h"

/* More than are near at once, and a prime, so that no regular pattern of pairs shares one. */
enum { MOST_MEMOS = 2039 };

/* In metres. On a longer odometer, a tick's motion would begin to be lost in rounding. */
#define ODOMETER_LIMIT 1e3

void cache_init(distance_cache *v, arena *scratch, arena *hints, const tree *model,
                const scene *s) {
    *v = (distance_cache){.model = model, .scene = s};
    posture_init(&v->at, scratch, model->joint_count);
    v->twists = TAKE_BY_BODY(scratch, body_twist, model->joint_count);
    v->sums = TAKE_BY_BODY(scratch, travel_sums, model->joint_count);
    v->clock = TAKE(hints, cache_clock, 1);
    v->q = TAKE(hints, double, v->model->n);
    v->bodies = TAKE_BY_BODY(hints, frame, v->model->joint_count);
    v->groups = TAKE(hints, group_bound, s->group_count);
    v->marks = TAKE(hints, double, s->pair_count);
    v->gaps = TAKE(hints, capsule_memo, pairs_and_bounds(s));
    v->memo_count = pairs_and_bounds(s) < MOST_MEMOS ? pairs_and_bounds(s) : MOST_MEMOS;
    v->memos = TAKE(hints, solid_memo, v->memo_count);
}

static void forget_group(distance_cache *v, int group) {
    const pair_group *own = v->scene->groups + group;
    v->groups[group] = (group_bound){-INFINITY, 0, v->clock->moves + 1};
    for (int i = own->first; i < own->end; i++) v->marks[i] = -INFINITY;
}

/* No point of the shape is further than this from where it was. */
INLINE double displacement(const capsule *one, const frame *now, const frame *before) {
    const frame *f = now + one->body[1], *g = before + one->body[1];
    lanes start = placed_point(now + one->body[0], one->end[0]) -
                  placed_point(before + one->body[0], one->end[0]);
    lanes end = placed_point(f, one->end[1]) - placed_point(g, one->end[1]);
    lanes x = f->x - g->x, y = f->y - g->y, z = f->z - g->z;
    lanes squares = four_sums(start * start, end * end, x * x + y * y + z * z, (lanes){0});
    return sqrt(larger(squares[0], squares[1])) + sqrt(0.5 * squares[2]) * one->radius;
}

HOT void cache_move(distance_cache *v, const double *q, double time) {
    const scene *s = v->scene;
    cache_clock *clock = v->clock;
    double change[v->model->n], moved[s->cluster_count], waited = fabs(time - clock->time), turn;
    for (int j = 0; j < v->model->n; j++) {
        change[j] = fabs(q[j] - v->q[j]);
        v->q[j] = q[j];
    }
    scene_travel_sums(v->model, q, change, change, v->sums);
    for (int i = 0; i < s->cluster_count; i++)
        moved[i] =
            s->clusters[i].body[1] < 0 ? 0 : displacement(s->clusters + i, v->at.bodies, v->bodies);
    memcpy(v->bodies - 1, v->at.bodies - 1, sizeof(frame) * (size_t)(v->model->joint_count + 1));
    for (int g = 0; g < s->group_count; g++) {
        const int *own = s->groups[g].clusters;
        double travel = moved[own[0]];
        if (own[1] < 0)
            travel += waited * s->obstacles[-1 - own[1]].speed;
        else /* links that move together close only by the joints between them */
            travel =
                smaller(travel + moved[own[1]], pair_travel(s->groups[g].bounds, v->sums, &turn));
        v->groups[g].clearance -= travel;
        v->groups[g].odometer += travel;
        bool known = own[1] < 0 ? clock->obstacles_known : clock->moves > 0;
        if (!(known && v->groups[g].odometer < ODOMETER_LIMIT)) forget_group(v, g);
    }
    clock->time = time;
    clock->obstacles_known = true;
    clock->moves++;
}

HOT void measure_capsules(distance_cache *v, int index) {
    const pair *two = v->scene->pairs + index;
    v->gaps[index] = (capsule_memo){capsule_gap(two, &v->at, v->clock->time), v->clock->moves};
    raise_bound(v, index, v->gaps[index].gap.distance - two->radii);
}

HOT const convex_gap *solid_gap(distance_cache *v, int index, const posture *at,
                                const lanes *guess) {
    const pair *two = v->scene->pairs + index;
    solid_memo *memo = memo_of(v, index);
    convex solids[2];
    int64_t moves = at == &v->at ? v->clock->moves : -1;
    if (moves > 0 && memo->moves == moves && memo->pair == index) return &memo->gap;
    solids_of(two, at, v->clock->time, solids);
    /* A hint holds for any size and pose, but not for another kind of shape. */
    if (memo->pair != index || memo->kind != solids[1].kind) memo->hint.count = 0;
    memo->pair = index;
    memo->kind = solids[1].kind;
    memo->moves = moves;
    memo->gap.away = *guess;
    between_convex(solids, solids + 1, two->size, &memo->hint, &memo->gap);
    return &memo->gap;
}

/* The pair that was closest goes first, since it will rule most others out. */
HOT void cache_report(distance_cache *v, armqp_report *report) {
    const scene *s = v->scene;
    report->clearance = INFINITY;
    if (!s->pair_count) return;
    int closest = v->clock->closest;
    double least = clearance_within(v, closest, INFINITY);
    for (int g = 0; g < s->group_count; g++) {
        if (!group_within(v, g, larger(least, 0))) continue;
        for (int i = s->groups[g].first; i < s->groups[g].end; i++) {
            if (i == v->clock->closest) continue;
            double clearance = clearance_within(v, i, least);
            if (!(clearance < least || (clearance == least && i < closest))) continue;
            least = clearance;
            closest = i;
        }
        tighten_group_bound(v, g);
    }
    report->clearance = least;
    const pair *two = s->pairs + (v->clock->closest = closest);
    report->closest[0] = first_shape(s, two);
    report->closest[1] = second_shape(s, two);
}
