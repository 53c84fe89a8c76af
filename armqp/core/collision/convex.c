/* The gap is found by the method of Gilbert, Johnson and Keerthi (GJK). */
#include "collision/convex.h"

enum { GJK_STEPS = 64, DEPTH_STEPS = 8, TILT_STEPS = 4 };

#define GJK_TOL 1e-9 /* the relative gain in distance that ends the iteration */
#define ANY_DISTANCE ((distance_range){0, INFINITY})

/* Up to four points of the Minkowski difference, and the barycentric weights of their hull's point
 * nearest to the origin. */
typedef struct {
    lanes point[4], own[4][2];
    double weight[4];
    int count;
} simplex;

INLINE void set_corner(corner_block *blocks, int i, lanes corner) {
    corner_block *four = blocks + i / 4;
    four->x[i % 4] = corner[0], four->y[i % 4] = corner[1], four->z[i % 4] = corner[2];
}

void hull_init(hull_corners *hull, const double *corners, int count, corner_block *storage) {
    for (int i = 0; i < padded(count); i++)
        set_corner(storage, i, vector_from(corners + 3 * (i < count ? i : count - 1)));
    for (int k = 0; k < OCTANTS; k++) hull->blocks[k] = storage, hull->counts[k] = padded(count);
}

/* A bit for each octant in which some other corner lies from this one. */
INLINE int passed_in(const corner_block *blocks, int count, lanes corner) {
    lane_bits octants = {0};
    for (const corner_block *four = blocks; four < blocks + count / 4; four++) {
        lanes x = four->x - corner[0], y = four->y - corner[1], z = four->z - corner[2];
        lane_bits octant = ((x < 0) & 1) | ((y < 0) & 2) | ((z < 0) & 4);
        octants |= (((x != 0) | (y != 0) | (z != 0)) & 1) << octant;
    }
    return (int)(octants[0] | octants[1] | octants[2] | octants[3]);
}

HOT void hull_split(hull_corners *hull, corner_block *storage) {
    int count = hull->counts[0], passed[count];
    corner_block all[count / 4];
    memcpy(all, hull->blocks[0], sizeof all);
    for (int i = 0; i < count; i++) passed[i] = passed_in(all, count, corner_of(all, i));
    for (int k = 0; k < OCTANTS; k++) {
        int kept = 0;
        for (int i = 0; i < count; i++)
            if (!(passed[i] >> k & 1)) set_corner(storage, kept++, corner_of(all, i));
        for (; kept % 4; kept++) set_corner(storage, kept, corner_of(storage, kept - 1));
        hull->blocks[k] = storage, hull->counts[k] = kept;
        storage += kept / 4;
    }
}

/* Each of these leaves the weights of a face's nearest point, if that is nearer than *square. */
INLINE void try_edge(simplex *s, int i, int k, double *square) {
    lanes span = s->point[k] - s->point[i];
    double part = clip(-inner(s->point[i], span) / inner(span, span), 0, 1);
    lanes nearest = s->point[i] + part * span;
    if (!(inner(nearest, nearest) < *square)) return;
    *square = inner(nearest, nearest);
    AT(s->weight) = (lanes){0};
    s->weight[k] = part;
    s->weight[i] += 1 - part;
}

INLINE void try_triangle(simplex *s, int i, int j, int k, double *square) {
    lanes a = s->point[i], b = s->point[j], c = s->point[k], normal = cross(b - a, c - a);
    lanes areas = four_sums(cross(b, c - b) * normal, cross(c, a - c) * normal,
                            cross(a, b - a) * normal, (lanes){0});
    if (areas[0] > 0 && areas[1] > 0 && areas[2] > 0) {
        lanes weights = areas / (areas[0] + areas[1] + areas[2]);
        lanes nearest = weights[0] * a + weights[1] * b + weights[2] * c;
        if (!(inner(nearest, nearest) < *square)) return;
        *square = inner(nearest, nearest);
        AT(s->weight) = (lanes){0};
        s->weight[i] = weights[0];
        s->weight[j] = weights[1];
        s->weight[k] = weights[2];
        return;
    }
    if (areas[0] <= 0) try_edge(s, j, k, square);
    if (areas[1] <= 0) try_edge(s, i, k, square);
    if (areas[2] <= 0) try_edge(s, i, j, square);
}

/* Reduces the simplex to the face that holds its nearest point, and returns that point. Of four
 * points, the face of the first three has been tried already. */
INLINE lanes reduce(simplex *s) {
    double square = INFINITY;
    AT(s->weight) = (lanes){1, 0, 0, 0};
    if (s->count == 2) try_edge(s, 0, 1, &square);
    if (s->count == 3) try_triangle(s, 0, 1, 2, &square);
    for (int i = 0; s->count == 4 && i < 3; i++) try_triangle(s, i, (i + 1) % 3, 3, &square);
    lanes nearest = {0};
    int kept = 0;
    for (int i = 0; i < s->count; i++) {
        if (!(s->weight[i] > 0)) continue;
        nearest += s->weight[i] * s->point[i];
        s->point[kept] = s->point[i];
        s->own[kept][0] = s->own[i][0];
        s->own[kept][1] = s->own[i][1];
        s->weight[kept++] = s->weight[i];
    }
    s->count = kept;
    return nearest;
}

/* A triangle's normal is more accurate than the nearest point, with its far corners' round-off. */
INLINE lanes direction_of(const simplex *s, lanes nearest) {
    if (s->count < 3) return nearest;
    lanes normal = cross(s->point[1] - s->point[0], s->point[2] - s->point[0]);
    return inner(normal, nearest) < 0 ? -normal : normal;
}

INLINE void add_point(simplex *s, const convex *a, const convex *b, lanes on_a, lanes on_b) {
    s->point[s->count] = placed_point(&a->pose, on_a) - placed_point(&b->pose, on_b);
    s->own[s->count][0] = on_a;
    s->own[s->count++][1] = on_b;
}

/* The points come out in the shapes' own frames. The distance is the widest separation seen, and
 * the search ends once the distance is known to lie outside `wanted`. */
HOT static void gjk(const convex *a, const convex *b, distance_range wanted, convex_hint *hint,
                    convex_gap *found) {
    simplex s;
    s.count = 0;
    for (int i = 0; i < hint->count; i++) add_point(&s, a, b, hint->point[i][0], hint->point[i][1]);
    if (s.count == 0) add_point(&s, a, b, support(a, -found->away), support(b, found->away));
    double last = INFINITY;
    found->distance = -INFINITY;
    for (int step = 0; step < GJK_STEPS; step++) {
        lanes nearest = reduce(&s);
        double distance = length_of(nearest);
        /* A simplex that holds the origin has no face nearer than the last. */
        if (!(distance < last)) break;
        last = distance;
        lanes first = {0}, second = {0};
        for (int i = 0; i < s.count; i++) {
            first += s.weight[i] * (hint->point[i][0] = s.own[i][0]);
            second += s.weight[i] * (hint->point[i][1] = s.own[i][1]);
        }
        hint->count = s.count;
        found->point[0] = first;
        found->point[1] = second;
        if (!(distance > wanted.low && distance > 0)) break;
        lanes away = direction_of(&s, nearest);
        away /= length_of(away);
        add_point(&s, a, b, support(a, -away), support(b, away));
        double width = inner(s.point[s.count - 1], away);
        if (width > found->distance) {
            found->distance = width;
            found->away = away;
        }
        if (width >= (1 - GJK_TOL) * distance || width > wanted.high) break;
    }
}

INLINE void place_points(const convex *a, const convex *b, convex_gap *found) {
    found->point[0] = placed_point(&a->pose, found->point[0]);
    found->point[1] = placed_point(&b->pose, found->point[1]);
}

INLINE void try_direction(const convex *a, const convex *b, lanes direction, convex_gap *found) {
    if (!(inner(direction, direction) > 0)) return;
    direction /= length_of(direction);
    double width = separation(a, b, direction);
    if (!(width > found->distance)) return;
    found->distance = width;
    found->away = direction;
}

/* The penetration depth. Move the first shape just clear along the best direction so far, and take
 * GJK's direction there, which is no worse. Repeat until that gains nothing. */
HOT static void find_penetration(const convex *a, const convex *b, double clear, const lanes *guess,
                                 convex_hint *hint, convex_gap *found) {
    found->distance = -INFINITY;
    try_direction(a, b, *guess, found);
    for (int side = 0; side < 2; side++) {
        const frame *f = side ? &a->pose : &b->pose;
        const lanes faces[] = {cross(f->y, f->z), cross(f->z, f->x), cross(f->x, f->y)};
        for (int i = 0; i < 6; i++)
            try_direction(a, b, i % 2 ? -faces[i / 2] : faces[i / 2], found);
    }
    convex pulled = *a;
    for (int step = 0; step < DEPTH_STEPS; step++) {
        double before = found->distance;
        pulled.pose.origin = a->pose.origin + (clear - before) * found->away;
        gjk(&pulled, b, ANY_DISTANCE, hint, found);
        found->distance = separation(a, b, found->away);
        if (found->distance - before < GJK_TOL * clear) break;
    }
}

HOT void between_convex(const convex *a, const convex *b, double size, convex_hint *hint,
                        convex_gap *found) {
    if (b->kind == HALF_SPACE) {
        found->away = b->pose.z;
        found->point[0] = placed_point(&a->pose, support(a, -found->away));
        found->distance = inner(found->away, found->point[0] - b->pose.origin);
        found->point[1] = found->point[0] - found->distance * found->away;
        return;
    }
    lanes guess = found->away;
    gjk(a, b, ANY_DISTANCE, hint, found);
    /* A gap near rounding has no direction either. */
    if (!(found->distance > 1e-6 * size)) find_penetration(a, b, 1e-3 * size, &guess, hint, found);
    place_points(a, b, found);
}

HOT void convex_gap_within(const convex *a, const convex *b, distance_range wanted,
                           convex_hint *hint, convex_gap *found) {
    gjk(a, b, wanted, hint, found);
    place_points(a, b, found);
}

/* The closest points once the first shape is sheared, so that it sinks by `slope` along `toward`.
 * They are given on the shapes as they stand. */
HOT static void tilted_points(const convex *a, const convex *b, const convex_gap *closest,
                              const lanes *toward, double slope, double lift, convex_hint *hint,
                              convex_gap *found) {
    lanes away = found->away = closest->away, sink = slope * *toward;
    convex tilted = *a;
    frame *f = &tilted.pose;
    f->x -= inner(sink, f->x) * away;
    f->y -= inner(sink, f->y) * away;
    f->z -= inner(sink, f->z) * away;
    f->origin += (lift - closest->distance - inner(sink, f->origin - closest->point[0])) * away;
    if (b->kind == HALF_SPACE) {
        lanes point = found->point[0] = placed_point(&a->pose, support(&tilted, -away));
        found->point[1] = point - inner(away, point - b->pose.origin) * away;
        return;
    }
    gjk(&tilted, b, ANY_DISTANCE, hint, found);
    place_points(a, b, found);
}

/* The place toward that side with the least (rise + flat) / run, by Dinkelbach's iteration. */
INLINE bool rim_point(const convex *a, const convex *b, rim_shape ask, convex_hint hint,
                      const convex_gap *closest, lanes toward, convex_gap *found) {
    double slope = ask.steepest;
    lanes offset = {0};
    for (int step = 0; step < TILT_STEPS; step++) {
        tilted_points(a, b, closest, &toward, slope, ask.flat + slope * ask.size, &hint, found);
        offset = found->point[0] - found->point[1] - closest->distance * closest->away;
        double run = smaller(inner(toward, found->point[0] - closest->point[0]),
                             inner(toward, found->point[1] - closest->point[1]));
        double rise = inner(offset, closest->away) + ask.flat, before = slope;
        if (!(run > 0 && rise < ask.steepest * run)) return false;
        slope = rise / run;
        if (slope > (1 - 1e-3) * before) break;
    }
    found->away = closest->away;
    found->distance = closest->distance + length_of(offset);
    return true;
}

HOT int contact_rim(const convex *a, const convex *b, rim_shape ask, const convex_hint *hint,
                    const convex_gap *closest, convex_gap *rim) {
    /* The first two lie along a direction that no edge is likely to be square to, and the others
     * across the line between them. */
    lanes away = closest->away, odd = {0.48, 0.6, 0.64, 0}, line = cross(away, odd);
    if (inner(line, line) < 0.01) line = cross(away, cycled(odd * odd));
    int filled = 0;
    for (int i = 0; i < RIM_POINTS; i++) {
        if (i == 2) {
            lanes first = filled & 1 ? rim[0].point[0] : closest->point[0];
            lanes second = filled & 2 ? rim[1].point[0] : closest->point[0];
            line = cross(away, filled ? first - second : line);
        }
        lanes toward = (i % 2 ? -line : line) / length_of(line);
        bool fresh = rim_point(a, b, ask, *hint, closest, toward, rim + i);
        for (int k = 0; fresh && k < i; k++)
            fresh = !(filled >> k & 1) || length_of(rim[i].point[0] - rim[k].point[0]) > ask.flat;
        filled |= fresh << i;
    }
    return filled;
}
