#include "collision/scene.h"

/* In arm lengths, beyond the margin. Further off, a capsule is as good as a hull. */
#define CLOSE 0.03

static capsule capsule_from(const armqp_capsule *given) {
    capsule one = {.radius = given->radius};
    for (int i = 0; i < 2; i++) {
        one.end[i] = vector_from(given->end[i]);
        one.body[i] = (int)given->body[i], one.bolted[i] = given->bolted[i] != 0;
        one.extent = larger(length_of(one.end[i]), one.extent);
    }
    one.skin = given->skin;
    if (given->corners > 0) one.extent += one.radius;
    return one;
}

/* What is bolted down cannot avoid an obstacle, and may well stand on one. */
static bool can_move(const armqp_capsule *given) { return !(given->bolted[0] && given->bolted[1]); }

void scene_init(scene *s, arena *a, const armqp_setup *setup) {
    *s = (scene){setup->capsule_count, setup->obstacle_count, setup->pair_count,
                 .own_pairs = setup->pair_count};
    for (int i = 0; i < s->capsule_count; i++)
        s->pair_count += can_move(setup->capsules + i) * s->obstacle_count;
    s->capsules = TAKE(a, capsule, s->capsule_count);
    s->obstacles = TAKE(a, obstacle, s->obstacle_count);
    pair *two = s->pairs = TAKE(a, pair, s->pair_count);
    for (int i = 0, first = 0; i < s->capsule_count; i++) {
        int count = (int)setup->capsules[i].corners;
        double *room = TAKE(a, double, 3 * padded(count));
        if (!two) continue;
        s->capsules[i] = capsule_from(setup->capsules + i), s->capsules[i].hull.axis = room;
        hull_fill(&s->capsules[i].hull, setup->corners + 3 * first, count), first += count;
    }
    if (!two) return;
    for (const armqp_pair *given = setup->pairs; given < setup->pairs + setup->pair_count;
         given++) {
        int first = (int)given->capsule[0], second = (int)given->capsule[1];
        const capsule *one = s->capsules + first, *other = s->capsules + second;
        int common = tree_common_body(setup->model, one->body[0], other->body[0]);
        bool hulls = one->hull.count && other->hull.count &&
                     setup->capsules[first].corners + setup->capsules[second].corners > 4;
        double radii = one->radius + other->radius;
        double close = radii + setup->settings.margin + CLOSE * setup->settings.length;
        *two++ = (pair){first, second, common, radii, hulls ? close : 0, given->most_margin};
    }
    for (int k = 0; k < s->obstacle_count; k++)
        for (int i = 0; i < s->capsule_count; i++)
            if (can_move(setup->capsules + i))
                *two++ = (pair){i, s->capsule_count + k, -1, 0, 0, INFINITY};
}

void scene_set_obstacles(scene *s, const armqp_obstacle *obstacles) {
    for (const armqp_obstacle *o = obstacles; o < obstacles + s->obstacle_count; o++) {
        lanes velocity = vector_from(o->velocity);
        s->obstacles[o - obstacles] =
            (obstacle){(int)o->kind, frame_from(o->pose), vector_from(o->half),
                       velocity,     o->radius,           length_of(velocity)};
    }
    for (pair *two = s->pairs; two < s->pairs + s->pair_count; two++)
        if (obstacle_of(s, two))
            two->radii = s->capsules[two->capsule].radius + obstacle_of(s, two)->radius;
}

HOT void scene_place(const scene *s, const posture *p, segment *cores) {
    for (int i = 0; i < s->capsule_count; i++) {
        const capsule *one = s->capsules + i;
        lanes start = cores[i].start = placed_point(p->bodies + one->body[0], one->end[0]);
        cores[i].span = placed_point(p->bodies + one->body[1], one->end[1]) - start;
    }
}

HOT bool hulls_apart(const scene *s, const pair *two, const posture *at, hull_hint *hint,
                     gap *found, lanes *points) {
    const capsule *one = s->capsules + two->capsule, *other = s->capsules + two->other;
    const frame *body = at->bodies + one->body[0];
    frame pose = relative(body, at->bodies + other->body[0]);
    hull_gap near;
    between_hulls(&one->hull, &other->hull, &pose, hint, &near);
    if (!(near.distance > 0)) return false;
    for (int i = 0; i < 2; i++) points[i] = placed_point(body, near.point[i]);
    *found = gap_along(points[0] - points[1], 0, 0);
    found->distance = near.distance - one->skin - other->skin + two->radii;
    return true;
}

HOT void scene_reach(const tree *t, const double *q, const double *stroke, const double *change,
                     reach *sums) {
    sums[-1] = (reach){0};
    for (int i = 0; i < t->joint_count; i++) {
        const joint *j = t->joints + i;
        double gear = fabs(j->multiplier), moved = gear * fabs(change[j->variable]);
        reach at = sums[j->parent];
        at.length += length_of(j->placement.origin);
        if (j->prismatic) {
            at.length += fabs(j->multiplier * q[j->variable] + j->offset);
            at.length += stroke ? gear * stroke[j->variable] : 0;
            at.slide += moved;
        } else {
            at.turn += moved, at.moment += moved * at.length;
        }
        sums[i] = at;
    }
}
