/* Distances from a segment, the core of a capsule, to the cores of other shapes. */
#pragma once

#include "internal.h"
#include "math/spatial.h"

typedef struct {
    lanes start, span;
} segment;

typedef struct {
    lanes away;         /* the unit normal, from the second shape to the first */
    double distance;    /* between the cores; negative inside a box or behind a plane */
    double part, other; /* how far along each segment the closest points lie */
} gap;

typedef struct {
    int kind;
    frame pose; /* at time zero */
    lanes half, velocity;
    double radius, speed;
} obstacle;

INLINE bool is_ball(const obstacle *o) { return o && o->kind == ARMQP_ROUND && !o->half[2]; }

INLINE gap gap_along(lanes offset, double part, double other) {
    double distance = length_of(offset);
    /* Cores that cross have no direction between them, and any one will part them. */
    lanes away = distance > 0 ? offset / distance : (lanes){0.48, 0.6, 0.64};
    return (gap){away, distance, part, other};
}

/* A segment may be a point; clip then turns 0 / 0 into 0. */
INLINE gap between_segments(const segment *a, const segment *b) {
    lanes start = a->start - b->start;
    double aa = inner(a->span, a->span), bb = inner(b->span, b->span), ab = inner(a->span, b->span);
    double on_a = inner(a->span, start), on_b = inner(b->span, start), skew = aa * bb - ab * ab;
    double part = skew > 1e-12 * aa * bb ? clip((ab * on_b - bb * on_a) / skew, 0, 1) : 0;
    double other = clip((ab * part + on_b) / bb, 0, 1);
    part = clip((ab * other - on_a) / aa, 0, 1);
    return gap_along(start + part * a->span - other * b->span, part, other);
}

INLINE lanes outside_box(lanes point, lanes half) {
    return point - lanes_min(lanes_max(point, -half), half);
}

/* In the box's own frame. The squared distance along the segment is convex and piecewise quadratic,
 * so its slope crosses zero on one straight piece. */
INLINE gap from_box(const segment *a, lanes half) {
    double ends[2] = {0, 1}, slopes[2];
    for (int i = 0; i < 2; i++)
        slopes[i] = inner(outside_box(a->start + ends[i] * a->span, half), a->span);
    for (int i = 0; i < 6 && slopes[0] < 0 && slopes[1] > 0; i++) {
        double t = ((i % 2 ? 1 : -1) * half[i / 2] - a->start[i / 2]) / a->span[i / 2];
        if (!(t > ends[0] && t < ends[1])) continue;
        double slope = inner(outside_box(a->start + t * a->span, half), a->span);
        ends[slope > 0] = t, slopes[slope > 0] = slope;
    }
    double share = slopes[0] >= 0 ? 0 : slopes[1] <= 0 ? 1 : slopes[0] / (slopes[0] - slopes[1]);
    double part = ends[0] + share * (ends[1] - ends[0]);
    lanes point = a->start + part * a->span;
    gap found = gap_along(outside_box(point, half), part, 0);
    if (found.distance > 1e-14 * length_of(half)) return found;
    lanes height = lanes_abs(point) - half;
    int axis = height[1] > height[0];
    if (height[2] > height[axis]) axis = 2;
    return (gap){only(lane_is(0, axis), all_lanes(copysign(1, point[axis]))), height[axis], part,
                 0};
}

/* A cylinder counts as the box around it. */
INLINE gap from_obstacle(const segment *a, const obstacle *o, double time) {
    segment seen = {a->start - o->pose.origin - time * o->velocity, a->span};
    if (o->kind == ARMQP_PLANE) {
        double rise = inner(o->pose.z, seen.span);
        return (gap){o->pose.z, inner(o->pose.z, seen.start) + smaller(rise, 0), rise < 0, 0};
    }
    if (o->kind != ARMQP_ROUND) {
        seen = (segment){in_axes_of(&o->pose, seen.start), in_axes_of(&o->pose, seen.span)};
        gap found = from_box(&seen, o->half);
        found.away = rotated(&o->pose, found.away);
        return found;
    }
    if (o->half[2] > 0)
        return between_segments(&seen,
                                &(segment){-o->half[2] * o->pose.z, 2 * o->half[2] * o->pose.z});
    double part = clip(-inner(seen.start, seen.span) / inner(seen.span, seen.span), 0, 1);
    return gap_along(seen.start + part * seen.span, part, 0);
}
