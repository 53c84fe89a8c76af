/* Convex shapes, given by their support functions, and the distance between two. */
#pragma once

#include "math/spatial.h"

enum { MOST_CORNERS = 256 };

/* The cube and the cylinder reach from -1 to 1. A half-space is all with z <= 0. */
typedef enum { HULL, CUBE, CYLINDER, HALF_SPACE } convex_kind;

/* The axes of `pose` may have any length, so a cube also serves as a box, a segment or a point. */
typedef struct {
    frame pose;
    convex_kind kind;
    int count;             /* of a hull's corners: a multiple of four, with the last repeated */
    const double *corners; /* all x, all y, then all z */
} convex;

/* The last simplex, as points in each shape's own frame. The next search starts from it. */
typedef struct {
    lanes point[3][2];
    int count;
} convex_hint;

typedef struct {
    lanes point[2]; /* the closest ones */
    lanes away;     /* the unit normal, from the second shape to the first */
    double distance;
} convex_gap;

/* `storage` holds three times padded(count) numbers. */
convex hull_of(const double *corners, int count, double *storage);

INLINE lanes corner_of(const convex *c, int i) {
    return (lanes){c->corners[i], c->corners[c->count + i], c->corners[2 * c->count + i], 0};
}

/* The support point. The low bits of each height hold its index, so that one maximum finds both. */
INLINE lanes farthest_corner(const convex *c, lanes direction) {
    lanes most[2] = {all_lanes(-INFINITY), all_lanes(-INFINITY)};
    lane_bits index = {0, 1, 2, 3};
    EACH_BLOCK(i, c->count) {
        const double *x = c->corners + i;
        lanes height = direction[0] * AT(x) + direction[1] * AT(x + c->count) +
                       direction[2] * AT(x + 2 * c->count);
        /* Two maxima in turn, so that neither waits for its last result. */
        lanes next = lanes_max((lanes)(((lane_bits)height & -MOST_CORNERS) | (index + i)), most[0]);
        most[0] = most[1];
        most[1] = next;
    }
    lanes top = all_lanes(largest_lane(lanes_max(most[0], most[1])));
    return corner_of(c, (int)(((lane_bits)top)[0] & (MOST_CORNERS - 1)));
}

/* In the shape's own frame. Not for a half-space. */
INLINE lanes support(const convex *c, lanes direction) {
    lanes local = in_axes_of(&c->pose, direction);
    if (c->kind == HULL) return farthest_corner(c, local);
    lanes corner = choose(local < 0, (lanes){-1, -1, -1, 0}, (lanes){1, 1, 1, 0});
    if (c->kind == CUBE) return corner;
    double across = sqrt(local[0] * local[0] + local[1] * local[1]) + 1e-150;
    return (lanes){local[0] / across, local[1] / across, corner[2], 0};
}

/* The gap between their projections on the axis `away`; negative if those overlap. It is never more
 * than their distance. Only `b` may be a half-space, and `away` is then its normal. */
INLINE double separation(const convex *a, const convex *b, lanes away) {
    lanes top = b->kind == HALF_SPACE ? (lanes){0} : support(b, away);
    return inner(away, placed_point(&a->pose, support(a, -away)) - placed_point(&b->pose, top));
}

/* The distance is a lower bound. Where they overlap it is minus a locally least penetration depth.
 * found->away comes in as a guess. `size` is about that of the first. */
void between_convex(const convex *a, const convex *b, double size, convex_hint *hint,
                    convex_gap *found);

typedef struct {
    double low, high;
} distance_range;

/* Quicker, and not for a half-space. Outside `wanted`, and where they overlap, the distance is only
 * a lower bound, on the same side of that range. */
void convex_gap_within(const convex *a, const convex *b, distance_range wanted, convex_hint *hint,
                       convex_gap *found);

enum { RIM_POINTS = 4 };

typedef struct {
    double size;     /* about that of the first shape */
    double flat;     /* gaps within this of each other count alike */
    double steepest; /* of the tilts to consider, as a slope */
} rim_shape;

/* The contact manifold. Where faces or edges lie against each other, the closest points can jump.
 * This finds the points around them that would touch first if the shapes tilted. Returns a bit for
 * each entry of `rim` that it filled. */
int contact_rim(const convex *a, const convex *b, rim_shape ask, const convex_hint *hint,
                const convex_gap *closest, convex_gap *rim);
