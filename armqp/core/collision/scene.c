#include "collision/scene.h"

#include "math/checks.h"

INLINE double distance_from_core(const capsule *one, lanes point) {
    return between_segments(&(segment){point, {0}},
                            &(segment){one->end[0], one->end[1] - one->end[0]})
        .distance;
}

static convex cylinder_within(const capsule *one) {
    lanes z = 0.5 * (one->end[1] - one->end[0]);
    lanes x = cross(z, fabs(z[0]) < fabs(z[1]) ? (lanes){1, 0, 0, 0} : (lanes){0, 1, 0, 0});
    x *= one->radius / length_of(x);
    return (convex){{x, cross(z, x) / length_of(z), z, one->end[0] + z}, .kind = CYLINDER};
}

void capsule_init(capsule *one, const armqp_capsule *given, const double *corners,
                  hull_corners *hull, corner_block *storage) {
    *one = (capsule){.radius = given->radius, .skin = given->radius, .members = 1};
    for (int i = 0; i < 2; i++) {
        one->end[i] = vector_from(given->end[i]);
        one->body[i] = (int)given->body[i];
        one->bolted[i] = (int)given->bolted[i];
        one->extent = larger(length_of(one->end[i]), one->extent);
    }
    one->is_bound = given->flat || given->corners > 0;
    if (given->flat) {
        one->solid = cylinder_within(one);
        one->skin = 0;
        one->extent += one->radius;
    } else if (one->is_bound) {
        hull_init(hull, corners, (int)given->corners, storage);
        one->solid = (convex){{{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}, {0}}, HULL, hull};
        one->skin = one->radius = given->skin;
        for (int i = 0; i < given->corners; i++) {
            lanes corner = corner_of(storage, i);
            one->radius = larger(distance_from_core(one, corner) + one->skin, one->radius);
            one->extent = larger(length_of(corner), one->extent);
        }
    }
}

/* What is bolted down cannot avoid an obstacle, and may well stand on one. */
static bool can_move(const armqp_capsule *given) {
    return given->bolted[0] != BOLTED_END || given->bolted[1] != BOLTED_END;
}

static int members_of(const armqp_setup *setup, int cluster, int *last) {
    int count = 0;
    for (int i = 0; i < setup->capsule_count; i++) {
        if (setup->capsules[i].cluster != cluster) continue;
        count++;
        *last = i;
    }
    return count;
}

/* A capsule around all of the cluster's, between the two of their ends that are furthest apart. */
static capsule bound_of(const scene *s, const armqp_capsule *given, int cluster) {
    capsule bound = {.radius = -1};
    for (int round = 0; round < 3; round++) {
        double farthest = -1;
        lanes from = bound.end[0];
        for (int i = 0; i < s->capsule_count; i++) {
            const capsule *one = s->capsules + i;
            if (given[i].cluster != cluster) continue;
            bound.body[0] = bound.body[1] = one->body[0];
            for (const lanes *end = one->end; end < one->end + 2; end++) {
                if (round == 2) {
                    bound.radius =
                        larger(distance_from_core(&bound, *end) + one->radius, bound.radius);
                    bound.extent = larger(one->extent, bound.extent);
                } else if (length_of(*end - from) > farthest) {
                    farthest = length_of(*end - from);
                    bound.end[round] = *end;
                }
            }
        }
    }
    bound.skin = bound.radius;
    return bound;
}

static void set_radii(pair *two) {
    const obstacle *o = two->obstacle;
    two->radii = two->one->radius + (o ? o->radius : two->other->radius);
    two->skins = two->one->skin + (o ? o->radius : two->other->skin);
    two->by_solids = two->one->is_bound || (o ? o->kind == ARMQP_CYLINDER : two->other->is_bound);
    bool plane = o && o->kind == ARMQP_PLANE, floor = plane && o->pose.z[2] > 1 - 1e-12;
    for (int end = 0; end < 2; end++)
        two->skips[end] =
            two->one->bolted[end] == LEVEL_END ? floor : two->one->bolted[end] && plane;
    /* A mobile base stands on the floor, so the two count as far apart. */
    if (two->skips[0] && two->skips[1]) two->radii = two->skins = -LARGEST_LENGTH;
}

static pair pair_of(const scene *s, const armqp_setup *setup, const capsule *capsules, int first,
                    int second, int obstacle) {
    pair two = {.one = capsules + first, .common = -1};
    bool rigid = two.one->body[0] == two.one->body[1];
    two.size = rigid && diameter_of(two.one) > 0 ? diameter_of(two.one) : setup->settings.length;
    if (obstacle >= 0) {
        two.obstacle = s->obstacles + obstacle;
    } else {
        two.other = capsules + second;
        two.common = tree_common_body(setup->model, two.one->body[0], two.other->body[0]);
    }
    set_radii(&two);
    return two;
}

/* Counts one more pair, and a group if the last had other clusters. `last` holds those. */
static void add_pair(scene *s, const armqp_setup *setup, int first, int second, int obstacle,
                     double most_margin, pair *bounds, int *last) {
    int clusters[] = {(int)setup->capsules[first].cluster,
                      obstacle < 0 ? (int)setup->capsules[second].cluster : -1 - obstacle};
    bool fresh = clusters[0] != last[0] || clusters[1] != last[1];
    memcpy(last, clusters, sizeof clusters);
    s->group_count += fresh;
    s->pair_count++;
    if (!s->pairs) return;
    pair *two = s->pairs + s->pair_count - 1;
    pair_group *group = s->groups + s->group_count - 1;
    *two = pair_of(s, setup, s->capsules, first, second, obstacle);
    two->most_margin = most_margin;
    if (fresh) {
        *group = (pair_group){bounds + s->group_count - 1, .first = s->pair_count - 1,
                              .clusters = {clusters[0], clusters[1]}};
        *group->bounds = pair_of(s, setup, s->clusters, clusters[0], clusters[1], obstacle);
    }
    pair *own = group->bounds;
    two->group = own->group = s->group_count - 1;
    own->most_margin = larger(most_margin, own->most_margin);
    group->end = s->pair_count;
    int all = own->one->members * (own->other ? own->other->members : 1);
    group->outlined = !fresh && all > 0 && 2 * (group->end - group->first) > all;
}

/* The first call only counts. */
static void list_pairs(scene *s, const armqp_setup *setup) {
    int last[] = {-1, -1};
    pair *bounds = s->pairs ? s->pairs + s->pair_count : NULL;
    s->pair_count = s->group_count = 0;
    for (const armqp_pair *two = setup->pairs; two < setup->pairs + setup->pair_count; two++)
        add_pair(s, setup, (int)two->capsule[0], (int)two->capsule[1], -1, two->most_margin, bounds,
                 last);
    for (int k = 0; k < s->obstacle_count; k++)
        for (int i = 0; i < s->capsule_count; i++)
            if (can_move(setup->capsules + i)) add_pair(s, setup, i, -1, k, INFINITY, bounds, last);
}

/* Moves `corners` on. `one` is NULL while the arena only counts. */
static void take_capsule(capsule *one, arena *a, const armqp_capsule *given,
                         const double **corners) {
    hull_corners *hull = TAKE(a, hull_corners, given->corners > 0);
    corner_block *storage = TAKE(a, corner_block, OCTANTS * padded((int)given->corners) / 4);
    if (one) capsule_init(one, given, *corners, hull, storage);
    if (one && given->corners > 0 && !given->flat) hull_split(hull, storage);
    if (given->corners > 0) *corners += 3 * (int)given->corners;
}

void scene_init_shapes(scene *s, arena *a, const armqp_setup *setup) {
    *s = (scene){.capsule_count = setup->capsule_count};
    s->capsules = TAKE(a, capsule, s->capsule_count);
    s->clusters = TAKE(a, capsule, s->capsule_count);
    const double *corners = setup->corners;
    for (int i = 0; i < s->capsule_count; i++) {
        const armqp_capsule *given = setup->capsules + i;
        take_capsule(a->block ? s->capsules + i : NULL, a, given, &corners);
        if (given->cluster >= s->cluster_count) s->cluster_count = (int)given->cluster + 1;
    }
    for (int i = 0, last = 0; a->block && i < s->cluster_count; i++)
        s->clusters[i] =
            members_of(setup, i, &last) == 1 ? s->capsules[last] : bound_of(s, setup->capsules, i);
    for (int i = 0, last; i < setup->outline_count; i++) {
        int cluster = (int)setup->outlines[i].cluster;
        take_capsule(a->block ? s->clusters + cluster : NULL, a, setup->outlines + i, &corners);
        if (a->block) s->clusters[cluster].members = members_of(setup, cluster, &last);
    }
}

void scene_init(scene *s, arena *a, const scene *shapes, const armqp_setup *setup) {
    *s = *shapes;
    s->obstacle_count = setup->obstacle_count;
    list_pairs(s, setup);
    s->obstacles = TAKE(a, obstacle, s->obstacle_count);
    s->groups = TAKE(a, pair_group, s->group_count);
    s->pairs = TAKE(a, pair, pairs_and_bounds(s));
    if (s->pairs) list_pairs(s, setup);
}

bool obstacle_is_valid(const armqp_obstacle *o) {
    return is_whole_in(o->kind, ARMQP_ROUND, ARMQP_CYLINDER) && is_placement(o->pose) &&
           is_in(o->radius, 0, LARGEST_LENGTH) && all_in(o->half, 3, 0, LARGEST_LENGTH) &&
           all_within(o->velocity, 3, LARGEST_LENGTH);
}

static void fit_pairs_to_obstacles(scene *s) {
    s->fastest = 0;
    for (int i = 0; i < s->obstacle_count; i++)
        s->fastest = larger(s->obstacles[i].speed, s->fastest);
    for (pair_group *group = s->groups; group < s->groups + s->group_count; group++) {
        set_radii(group->bounds);
        for (pair *two = s->pairs + group->first; two < s->pairs + group->end; two++) {
            set_radii(two);
        }
    }
}

void scene_set_obstacles(scene *s, const armqp_obstacle *obstacles) {
    for (const armqp_obstacle *o = obstacles; o < obstacles + s->obstacle_count; o++) {
        lanes velocity = vector_from(o->velocity);
        s->obstacles[o - obstacles] =
            (obstacle){(int)o->kind, frame_from(o->pose), vector_from(o->half),
                       velocity,     o->radius,           length_of(velocity)};
    }
    fit_pairs_to_obstacles(s);
}

void scene_copy_obstacles(scene *s, const scene *from) {
    memcpy(s->obstacles, from->obstacles, sizeof(obstacle) * (size_t)s->obstacle_count);
    fit_pairs_to_obstacles(s);
}

HOT void scene_travel_sums(const tree *t, const double *q, const double *stroke,
                           const double *change, travel_sums *sums) {
    sums[-1] = (travel_sums){0};
    for (int i = 0; i < t->joint_count; i++) {
        const joint *j = t->joints + i;
        double gear = fabs(j->multiplier), moved = gear * fabs(change[j->variable]);
        travel_sums at = sums[j->parent];
        at.length += length_of(j->placement.origin);
        if (j->prismatic) {
            at.length += fabs(j->multiplier * q[j->variable] + j->offset);
            at.length += stroke ? gear * stroke[j->variable] : 0;
            at.slide += moved;
        } else {
            at.turn += moved;
            at.moment += moved * at.length;
        }
        sums[i] = at;
    }
}
