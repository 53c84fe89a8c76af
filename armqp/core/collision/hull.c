#include "collision/hull.h"

#include "armqp.h"

enum { MOST_STEPS = 40 };

/* Up to four points of the difference of the two hulls, and the mix of them nearest to the origin.
 */
typedef struct {
    lanes point[4];
    int corner[4][2], count;
    double weight[4];
} simplex;

void hull_fill(hull *h, const double *corners, int count) {
    h->count = padded(count);
    for (int i = 0; i < h->count; i++)
        for (int k = 0; k < 3; k++)
            h->axis[k * h->count + i] = corners[3 * (i < count ? i : count - 1) + k];
}

INLINE lanes corner_of(const hull *h, int i) {
    return (lanes){h->axis[i], h->axis[h->count + i], h->axis[2 * h->count + i], 0};
}

/* The low bits of each height are given over to its index, so that one maximum finds both. */
INLINE int farthest_along(const hull *h, lanes way) {
    lanes most = all_lanes(-INFINITY);
    lane_bits index = {0, 1, 2, 3};
    EACH_BLOCK(i, h->count) {
        const double *x = h->axis + i;
        lanes height = way[0] * AT(x) + way[1] * AT(x + h->count) + way[2] * AT(x + 2 * h->count);
        most = lanes_max((lanes)(((lane_bits)height & -MOST_CORNERS) | (index + i)), most);
    }
    return (int)(((lane_bits)all_lanes(largest_lane(most)))[0] & (MOST_CORNERS - 1));
}

/* Each of these leaves the weights of the nearest point of a face, if that is nearer than *square.
 */
INLINE void try_edge(simplex *s, int i, int k, double *square) {
    lanes span = s->point[k] - s->point[i];
    double part = clip(-inner(s->point[i], span) / inner(span, span), 0, 1);
    lanes nearest = s->point[i] + part * span;
    if (!(inner(nearest, nearest) < *square)) return;
    *square = inner(nearest, nearest), AT(s->weight) = (lanes){0};
    s->weight[k] = part, s->weight[i] += 1 - part;
}

INLINE void try_triangle(simplex *s, int i, int j, int k, double *square) {
    lanes a = s->point[i], b = s->point[j], c = s->point[k], normal = cross(b - a, c - a);
    lanes areas = four_sums(cross(b, c) * normal, cross(c, a) * normal, cross(a, b) * normal,
                            normal * normal);
    if (areas[0] > 0 && areas[1] > 0 && areas[2] > 0) {
        lanes weights = areas / (areas[0] + areas[1] + areas[2]);
        lanes nearest = weights[0] * a + weights[1] * b + weights[2] * c;
        if (!(inner(nearest, nearest) < *square)) return;
        *square = inner(nearest, nearest), AT(s->weight) = (lanes){0};
        s->weight[i] = weights[0], s->weight[j] = weights[1], s->weight[k] = weights[2];
        return;
    }
    if (areas[0] <= 0) try_edge(s, j, k, square);
    if (areas[1] <= 0) try_edge(s, i, k, square);
    if (areas[2] <= 0) try_edge(s, i, j, square);
}

/* Drops the points that the nearest one does not need, and returns that. */
INLINE lanes reduce(simplex *s) {
    double square = INFINITY;
    AT(s->weight) = (lanes){1, 0, 0, 0};
    if (s->count <= 2) try_edge(s, 0, s->count - 1, &square);
    for (int face = 0; s->count > 2 && face < (s->count == 3 ? 1 : 4); face++)
        try_triangle(s, face == 3, face < 2 ? 1 : 2, face ? 3 : 2, &square);
    lanes nearest = {0};
    int kept = 0;
    for (int i = 0; i < s->count; i++) {
        if (!(s->weight[i] > 0)) continue;
        nearest += s->weight[i] * s->point[i];
        s->point[kept] = s->point[i], s->weight[kept] = s->weight[i];
        s->corner[kept][0] = s->corner[i][0], s->corner[kept++][1] = s->corner[i][1];
    }
    s->count = kept;
    return nearest;
}

INLINE void add_point(simplex *s, const hull *a, const hull *b, const frame *pose, int i, int k) {
    s->point[s->count] = corner_of(a, i) - placed_point(pose, corner_of(b, k));
    s->corner[s->count][0] = i, s->corner[s->count++][1] = k;
}

HOT void between_hulls(const hull *a, const hull *b, const frame *pose, hull_hint *hint,
                       hull_gap *found) {
    simplex s;
    s.count = 0;
    for (int i = 0; i == 0 || i < hint->count; i++)
        add_point(&s, a, b, pose, hint->corner[i][0], hint->corner[i][1]);
    double last = INFINITY;
    found->distance = 0;
    for (int step = 0;; step++) {
        lanes nearest = reduce(&s);
        double square = inner(nearest, nearest);
        /* Around the origin, no face comes nearer than the last. */
        if (!(square < last && square > 0)) break;
        add_point(&s, a, b, pose, farthest_along(a, -nearest),
                  farthest_along(b, in_axes_of(pose, nearest)));
        double height = inner(s.point[s.count - 1], nearest);
        found->distance = larger(height / sqrt(square), found->distance), last = square;
        if (height >= (1 - 1e-9) * square || step == MOST_STEPS) {
            s.count--;
            break;
        }
    }
    lanes first = {0}, second = {0};
    for (int i = 0; i < 3 && i < s.count; i++) {
        lanes corner = corner_of(a, s.corner[i][0]);
        first += s.weight[i] * corner, second += s.weight[i] * (corner - s.point[i]);
        hint->corner[i][0] = (uint8_t)s.corner[i][0], hint->corner[i][1] = (uint8_t)s.corner[i][1];
    }
    hint->count = (uint8_t)s.count, found->point[0] = first, found->point[1] = second;
}

void armqp_hull_distances(const double *first, int first_count, const double *second,
                          int second_count, const double *poses, int count, double *distances) {
    double room[2][3 * MOST_CORNERS];
    hull a = {0, room[0]}, b = {0, room[1]};
    hull_fill(&a, first, first_count), hull_fill(&b, second, second_count);
    for (int i = 0; i < count; i++) {
        frame pose = frame_from(poses + 16 * i);
        hull_gap found;
        between_hulls(&a, &b, &pose, &(hull_hint){0}, &found);
        distances[i] = found.distance;
    }
}
