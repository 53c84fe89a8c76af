/* Convex shapes, known by their farthest point in each direction, and the gap between two. */
#ifndef ARMQP_CONVEX_H
#define ARMQP_CONVEX_H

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

/* Points of two shapes, each in its own frame, whose mix gave the last gap. The next search starts
 * from them. */
typedef struct {
    lanes point[3][2];
    int count;
} convex_hint;

typedef struct {
    lanes point[2]; /* the closest ones */
    lanes away;     /* the unit direction in which the first shape gets further off */
    double distance;
} convex_gap;

/* `room` holds three times padded(count) numbers. */
convex hull_of(const double *corners, int count, double *room);

INLINE lanes corner_of(const convex *c, int i) {
    return (lanes){c->corners[i], c->corners[c->count + i], c->corners[2 * c->count + i], 0};
}

/* The low bits of each height are given over to its index, so that one maximum finds both. */
INLINE lanes farthest_corner(const convex *c, lanes way) {
    lanes most[2] = {all_lanes(-INFINITY), all_lanes(-INFINITY)};
    lane_bits index = {0, 1, 2, 3};
    EACH_BLOCK(i, c->count) {
        const double *x = c->corners + i;
        lanes height = way[0] * AT(x) + way[1] * AT(x + c->count) + way[2] * AT(x + 2 * c->count);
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
    lanes way = in_axes_of(&c->pose, direction);
    if (c->kind == HULL) return farthest_corner(c, way);
    lanes corner = choose(way < 0, (lanes){-1, -1, -1, 0}, (lanes){1, 1, 1, 0});
    if (c->kind == CUBE) return corner;
    double across = sqrt(way[0] * way[0] + way[1] * way[1]) + 1e-150;
    return (lanes){way[0] / across, way[1] / across, corner[2], 0};
}

/* The width of the empty slab between them across `away`; negative if there is none. It is never
 * more than their distance. Only `b` may be a half-space, and `away` is then its normal. */
INLINE double separation(const convex *a, const convex *b, lanes away) {
    lanes top = b->kind == HALF_SPACE ? (lanes){0} : support(b, away);
    return inner(away, placed_point(&a->pose, support(a, -away)) - placed_point(&b->pose, top));
}

/* The distance is never too large. Where they overlap it is minus the depth along a short way out.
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

/* Where faces or edges lie against each other, the closest points can leap. This finds the places
 * around them that would touch first if the shapes tilted. Returns a bit for each entry of `rim`
 * that it filled. */
int contact_rim(const convex *a, const convex *b, rim_shape ask, const convex_hint *hint,
                const convex_gap *closest, convex_gap *rim);

#endif
