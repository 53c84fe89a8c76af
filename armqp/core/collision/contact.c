#include "collision/contact.h"
#include "collision/probe.h"

/* Narrows `ends` to the part of the segment that lies over the box's face toward `away`. */
INLINE void over_face(const segment *core, const obstacle *box, double time, lanes away,
                      double *ends) {
    lanes start = in_axes_of(&box->pose, core->start - box->pose.origin - time * box->velocity);
    lanes span = in_axes_of(&box->pose, core->span),
          normal = lanes_abs(in_axes_of(&box->pose, away));
    double first = 0, last = 1;
    for (int i = 0; i < 3; i++) {
        if (normal[i] == largest_lane(normal)) continue;
        double half = copysign(box->half[i], span[i]);
        first = larger((-half - start[i]) / span[i], first);
        last = smaller((half - start[i]) / span[i], last);
    }
    if (first >= last) return;
    ends[0] = first;
    ends[1] = last;
}

/* The closest points and the capsule's ends, or where it leaves a box's face. Beside a flat or
 * straight shape the closest point can leap from one end to the other, and a row for it alone would
 * let the capsule rock. */
INLINE int find_gaps(const distance_cache *v, const pair *two, const segment *core,
                     contact *found) {
    const obstacle *o = two->obstacle;
    bool plane = o && o->kind == ARMQP_PLANE;
    int count = 0;
    double ends[2] = {0, 1}, time = v->clock->time;
    if (!plane) {
        found->number = 2;
        if (is_ball(o) || !(inner(core->span, core->span) > 0)) return 1;
        if (o && o->kind == ARMQP_BOX) over_face(core, o, time, found->gap.away, ends);
        count = found->gap.part != ends[0] && found->gap.part != ends[1];
    }
    for (int end = 0; end < 2; end++) {
        if (two->skips[end]) continue;
        segment point = {core->start + ends[end] * core->span, {0}};
        found[count].gap = gap_from(two, &point, &v->at, time);
        found[count].gap.part = ends[end];
        found[count++].number = end;
    }
    return count;
}

HOT int capsule_contacts(distance_cache *v, int index, contact *found) {
    const pair *two = v->scene->pairs + index;
    segment own = core_of(two->one, &v->at), other = two->other ? core_of(two->other, &v->at) : own;
    found->gap = *gap_of_capsules(v, index);
    int count = find_gaps(v, two, &own, found);
    for (contact *at = found; at < found + count; at++) {
        at->point[0] = own.start + at->gap.part * own.span;
        at->point[1] = other.start + at->gap.other * other.span;
    }
    return count;
}

/* Where a point lies along a capsule, from 0 to 1. It matters only for a capsule on two bodies. */
INLINE double part_along(const distance_cache *v, const capsule *one, lanes point) {
    if (!one || one->body[0] == one->body[1]) return 0;
    segment core = core_of(one, &v->at);
    return clip(inner(point - core.start, core.span) / inner(core.span, core.span), 0, 1);
}

INLINE contact contact_from(const distance_cache *v, const pair *two, const convex_gap *at,
                            int number) {
    gap own = {at->away, at->distance - two->skins + two->radii,
               part_along(v, two->one, at->point[0]), part_along(v, two->other, at->point[1])};
    return (contact){own, {at->point[0], at->point[1]}, number};
}

HOT void solid_contact(distance_cache *v, int index, contact *found) {
    const convex_gap *closest = solid_gap(v, index, &v->at, &gap_of_capsules(v, index)->away);
    raise_bound(v, index, closest->distance - v->scene->pairs[index].skins);
    *found = contact_from(v, v->scene->pairs + index, closest, 0);
}

INLINE bool is_point(const convex *solid) {
    return solid->kind == CUBE &&
           !any_lane((solid->pose.x != 0) | (solid->pose.y != 0) | (solid->pose.z != 0));
}

HOT int rim_contacts(const distance_cache *v, int index, double flat, double steepest,
                     contact *found) {
    const pair *two = v->scene->pairs + index;
    const solid_memo *memo = memo_of(v, index);
    convex solids[2];
    convex_gap rim[RIM_POINTS];
    solids_of(two, &v->at, v->clock->time, solids);
    if (is_point(solids) || is_point(solids + 1)) return 0;
    int count = 0;
    int filled = contact_rim(solids, solids + 1, (rim_shape){two->size, flat, steepest},
                             &memo->hint, &memo->gap, rim);
    for (int i = 0; i < RIM_POINTS; i++)
        if (filled >> i & 1) found[count++] = contact_from(v, two, rim + i, 1 + i);
    return count;
}

/* The capsule's point at `part`, as it moves with the bodies of its two ends. */
INLINE lanes velocity_at(const distance_cache *v, const capsule *one, double part,
                         const lanes *point) {
    if (one->body[0] == one->body[1]) return point_velocity(v->twists + one->body[0], point);
    segment core = core_of(one, &v->at);
    lanes end = core.start + core.span;
    return (1 - part) * point_velocity(v->twists + one->body[0], &core.start) +
           part * point_velocity(v->twists + one->body[1], &end);
}

HOT double closing_speed(const distance_cache *v, const pair *two, const contact *at) {
    lanes velocity = velocity_at(v, two->one, at->gap.part, at->point);
    if (two->other) velocity -= velocity_at(v, two->other, at->gap.other, at->point + 1);
    return -inner(at->gap.away, velocity);
}

INLINE double add_side(const distance_cache *v, const capsule *one, int common, double part,
                       lanes point, lanes direction, double *row) {
    if (one->body[0] == one->body[1]) {
        add_point_row(v->model, &v->at, one->body[0], common, point, direction, row);
    } else {
        segment core = core_of(one, &v->at);
        add_point_row(v->model, &v->at, one->body[0], common, core.start, (1 - part) * direction,
                      row);
        add_point_row(v->model, &v->at, one->body[1], common, core.start + core.span,
                      part * direction, row);
    }
    double farthest = 0;
    for (int i = one->body[1]; i > common; i = v->model->joints[i].parent) {
        lanes lever = point - v->at.bodies[i].origin;
        if (!v->model->joints[i].prismatic) farthest = larger(inner(lever, lever), farthest);
    }
    return sqrt(farthest);
}

HOT double add_closing_row(const distance_cache *v, const pair *two, const contact *at,
                           double scale, double *row) {
    lanes away = scale * at->gap.away;
    double radius = add_side(v, two->one, two->common, at->gap.part, at->point[0], -away, row);
    if (!two->other) return radius;
    return radius + add_side(v, two->other, two->common, at->gap.other, at->point[1], away, row);
}

void add_distance_row(const probe *p, const pair *two, const posture *at, const convex_gap *found,
                      double scale, double *row) {
    const distance_cache view = {.model = p->model, .at = *at};
    contact where = contact_from(&view, two, found, 0);
    add_closing_row(&view, two, &where, -scale, row);
}

int mark_moving_variables(const tree *model, const pair *two, bool *marks) {
    int fresh = 0;
    for (int side = 0; side < (two->other ? 2 : 1); side++) {
        const capsule *one = side ? two->other : two->one;
        for (int i = one->body[1]; i > two->common; i = model->joints[i].parent) {
            fresh += !marks[model->joints[i].variable];
            marks[model->joints[i].variable] = true;
        }
    }
    return fresh;
}
