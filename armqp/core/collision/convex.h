/* Convex shapes, given by their support functions, and the distance between two. */
#pragma once

#include "math/spatial.h"

enum { MOST_CORNERS = 256 };

/* The cube and the cylinder reach from -1 to 1. A half-space is all with z <= 0. */
typedef enum { HULL, CUBE, CYLINDER, HALF_SPACE } convex_kind;

/* Four corners of a hull. */
typedef struct {
    lanes x, y, z;
} corner_block;

enum { OCTANTS = 8 }; /* of a direction. Bit k is set where its coordinate k is negative */

/* For each octant, the corners among which a hull's support point lies. */
typedef struct {
    const corner_block *blocks[OCTANTS];
    int counts[OCTANTS]; /* multiples of four, with the last corner repeated */
} hull_corners;

/* The axes of `pose` may have any length, so a cube also serves as a box, a segment or a point. */
typedef struct {
    frame pose;
    convex_kind kind;
    const hull_corners *corners;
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

/* Makes every octant list all the corners. `storage` is for padded(count) of them. */
void hull_init(hull_corners *hull, const double *corners, int count, corner_block *storage);

/* Leaves each octant only the corners that no other passes along all three axes, which is about a
 * quarter. Its storage must have room for OCTANTS times the corners. */
void hull_split(hull_corners *hull, corner_block *storage);

INLINE lanes corner_of(const corner_block *blocks, int i) {
    const double *x = (const double *)(blocks + (i >> 2)) + (i & 3);
    return (lanes){x[0], x[4], x[8], 0};
}

/* The support point. The low bits of each height hold its index, so that one maximum finds both. */
INLINE lanes farthest_corner(const hull_corners *hull, lanes direction) {
    int octant = (direction[0] < 0) | (direction[1] < 0) << 1 | (direction[2] < 0) << 2;
    const corner_block *blocks = hull->blocks[octant], *four = blocks;
    lanes most[2] = {all_lanes(-INFINITY), all_lanes(-INFINITY)};
    lane_bits index = {0, 1, 2, 3};
    for (int i = 0; i < hull->counts[octant]; i += 4, four++) {
        lanes height = direction[0] * four->x + direction[1] * four->y + direction[2] * four->z;
        /* Two maxima in turn, so that neither waits for its last result. */
        lanes next = lanes_max((lanes)(((lane_bits)height & -MOST_CORNERS) | (index + i)), most[0]);
        most[0] = most[1];
        most[1] = next;
    }
    lanes top = all_lanes(largest_lane(lanes_max(most[0], most[1])));
    return corner_of(blocks, (int)(((lane_bits)top)[0] & (MOST_CORNERS - 1)));
}

/* In the shape's own frame. Not for a half-space. */
INLINE lanes support(const convex *c, lanes direction) {
    lanes local = in_axes_of(&c->pose, direction);
    if (c->kind == HULL) return farthest_corner(c->corners, local);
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
