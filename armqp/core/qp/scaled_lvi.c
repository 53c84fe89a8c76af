/* With y = D z, the LVI in z has D'HD and D'p, and the same kind of box. D is never formed: y, e
 * and d are held as D times their scaled selves, and norms are taken in z.
 *
 *     variable j      is scaled by sqrt(unit[j])
 *     the equalities  are multiplied by any T with T'T = K = inv(J_F unit J_F' / 2 + eps)
 *     inequality i    becomes g_i - projection[i] J, and is scaled by sqrt(row_unit[i])
 *
 * J_F holds the free variables' columns. armqp.qp.reference builds the same D as a matrix. */
#include "qp/qp.h"

/* Iterations between two checks of the active set. */
#define RESCALE_EVERY 4
/* A controller's J changes so little from tick to tick that one K serves this many of its solves,
 * or one for each row if that is more, since a new K costs about as much as that many steps. */
#define K_USES 8
/* The share of a row's own size that keeps K finite when rows are dependent. */
#define RIDGE 1e-13
/* The inactive inequality rows together get this squared norm, so they do not slow the rest. */
#define INACTIVE_NORM 0.0625

/* The same for the column of a variable on a bound. One that is pushed off returns only slowly. */
#define BOUNDED_NORM 0.125

/* Left to itself, the compiler keeps even the two blocks of a sized kernel as a loop. */
#undef EACH_BLOCK
#define EACH_BLOCK(i, count) _Pragma("GCC unroll 4") for (int i = 0; i < (count); i += 4)

typedef struct {
    int stride, equalities, inequalities, binding;
    const double *J, *G;
    double *weight, *natural, *unit, *per_unit, *K, *projection, *row_unit;
    double *free;       /* 1 for a variable that the projection leaves alone, else 0 */
    double *row_square; /* of each inequality row, in natural units */
    int *binds;         /* the `binding` (active) rows, which alone have a projection */
} scaling;

/* y, e or d: the variables, the equalities' multipliers and the inequalities'. */
typedef struct {
    double *x, *u, *v;
} parts;

INLINE void precondition_equalities(const qp_solver *s, scaling *D) {
    int stride = D->stride, m = D->equalities, width = padded(m);
    for (int i = 0; i < m; i++) {
        double row[stride];
        lanes whole = {0};
        EACH_BLOCK(j, stride) {
            lanes half = 0.5 * AT(D->J + i * stride + j) * AT(D->natural + j);
            AT(row + j) = half * AT(D->free + j), whole += half * AT(D->J + i * stride + j);
        }
        double ridge = s->eps[i] + RIDGE * lanes_sum(whole);
        EACH_BLOCK(k, m)
            AT(D->K + i * width + k) = four_dots(D->J + k * stride, m - k, stride, row, stride) +
                                       only(lane_is(k, i), all_lanes(ridge > 0 ? ridge : 1));
    }
    for (int i = 0; i < m; i++) sweep(D->K, i, m);
}

/* Adds each variable's share of these rows to its column's squared norm. */
INLINE void scale_inequalities(const qp_solver *s, scaling *D, double *column) {
    int stride = D->stride, m = D->equalities, width = padded(m);
    D->binding = 0;
    for (int i = 0; i < D->inequalities; i++) {
        const double *g = D->G + i * stride;
        double square = D->row_square[i];
        D->row_unit[i] = INACTIVE_NORM / (D->inequalities * square);
        if (!s->face[s->n + m + i]) continue;

        double row[stride], overlap[width + 1], *projection = D->projection + D->binding * width;
        EACH_BLOCK(j, stride) AT(row + j) = 0.5 * AT(g + j) * AT(D->natural + j) * AT(D->free + j);
        multiply(overlap, D->J, m, stride, row, stride);
        EACH_BLOCK(k, m) AT(projection + k) = mixed(D->K + k, m, width, overlap);
        double left = s->eps[m + i] + RIDGE * square;
        for (int k = 0; k < m; k++) left += s->eps[k] * projection[k] * projection[k];
        EACH_BLOCK(j, stride) {
            lanes rest = AT(g + j) - mixed(D->J + j, m, stride, projection);
            AT(row + j) = rest * rest;
            left += 0.5 * lanes_sum(rest * rest * AT(D->natural + j) * AT(D->free + j));
        }
        /* Twice an equality's squared length, since such rows often nearly repeat each other. */
        D->row_unit[i] = 2 / left;
        add_scaled(column, 2 / left, row, stride);
        D->binds[D->binding++] = i;
    }
}

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "bounded_lanes reads bytes in order");

INLINE lane_bits bounded_lanes(const qp_solver *s, int first) {
    int32_t sides;
    memcpy(&sides, s->face + first, sizeof sides);
    return ((sides & (lane_bits){0xFF, 0xFF00, 0xFF0000, 0xFF000000}) != 0) &
           lane_below(first, s->n);
}

/* Fit D to the solver's face. */
INLINE void rescale(qp_solver *s, scaling *D, bool keep_K) {
    int stride = D->stride, m = D->equalities;
    double column[stride];
    lane_bits bounded = {0};
    EACH_BLOCK(j, stride) {
        lane_bits is_bounded = bounded_lanes(s, j);
        AT(D->free + j) = only(~is_bounded, all_lanes(1)), bounded |= is_bounded;
        AT(column + j) = (lanes){0};
    }
    if (!keep_K || any_lane(bounded)) {
        precondition_equalities(s, D);
        s->work.scalings++;
        s->start->is->K_uses = any_lane(bounded) ? 0 : m > K_USES ? m : K_USES;
    }
    scale_inequalities(s, D, column);
    EACH_BLOCK(j, stride) {
        lanes weight = AT(D->weight + j);
        AT(D->per_unit + j) = weight, AT(D->unit + j) = AT(D->natural + j);
        if (!any_lane(bounded)) continue;
        lanes square = AT(column + j);
        for (int i = 0; i < m; i++)
            square += AT(D->J + i * stride + j) * mixed(D->J + j, m, stride, D->K + i * padded(m));
        AT(D->per_unit + j) =
            choose(AT(D->free + j) > 0, weight, lanes_max(0.5 * square, weight) / BOUNDED_NORM);
        AT(D->unit + j) = 1 / AT(D->per_unit + j);
    }
}

INLINE lanes times_A_transposed(const scaling *D, parts y, int j) {
    return mixed(D->J + j, D->equalities, D->stride, y.u) +
           mixed(D->G + j, D->inequalities, D->stride, y.v);
}

/* The inequalities' part of D' r, up to their own scale. */
INLINE void project_residual(const scaling *D, const double *r_u, double *r_v) {
    int width = padded(D->equalities);
    for (int i = 0; width && i < D->binding; i++)
        r_v[D->binds[i]] -= dot(D->projection + i * width, r_u, width);
}

/* What the inequalities' multipliers add to the equalities', on the way back through D. */
INLINE void unproject_multipliers(const scaling *D, parts y) {
    int width = padded(D->equalities);
    for (int i = 0; i < D->binding; i++)
        add_scaled(y.u, -y.v[D->binds[i]], D->projection + i * width, width);
}

/* e = y - P(y - (Hy + p)), equation (5). Returns |e|^2, and leaves Hy + p in F. */
INLINE double error(const qp_solver *s, const scaling *D, parts c, parts eps, parts y, parts F,
                    parts e) {
    int stride = D->stride, m = D->equalities, p = D->inequalities;
    lanes square = {0};
    EACH_BLOCK(k, m)
        AT(F.u + k) = four_dots(D->J + k * stride, m - k, stride, y.x, stride) +
                      (AT(eps.u + k) * AT(y.u + k) - AT(c.u + k));
    EACH_BLOCK(j, stride) {
        lanes x = AT(y.x + j), slope = times_W(&s->W, y.x, j, stride) + AT(s->q + j);
        lanes free = AT(F.x + j) = (slope - times_A_transposed(D, y, j)) * AT(D->unit + j);
        lanes part = lanes_min(x - AT(s->lb + j), lanes_max(x - AT(s->ub + j), free));
        AT(e.x + j) = part, square += part * part * AT(D->per_unit + j);
    }
    EACH_BLOCK(k, m) {
        lanes part = AT(e.u + k) = mixed(D->K + k, m, padded(m), F.u);
        square += part * AT(F.u + k);
    }
    if (p == 0) return lanes_sum(square);
    multiply(F.v, D->G, p, stride, y.x, stride);
    EACH_BLOCK(k, p) AT(F.v + k) += AT(eps.v + k) * AT(y.v + k) - AT(c.v + k);
    project_residual(D, F.u, F.v);
    EACH_BLOCK(k, p) {
        lanes part = AT(e.v + k) = lanes_max(AT(y.v + k), AT(F.v + k) *= AT(D->row_unit + k));
        square += part * part / AT(D->row_unit + k);
    }
    unproject_multipliers(D, e);
    return lanes_sum(square);
}

/* d = (H' + I) e. Returns |d|^2. */
INLINE double direction(const qp_solver *s, const scaling *D, parts eps, parts F, parts e,
                        parts d) {
    int stride = D->stride, m = D->equalities, p = D->inequalities;
    double r[padded(m) + 1];
    lanes square = {0};
    EACH_BLOCK(k, m)
        AT(r + k) =
            AT(eps.u + k) * AT(e.u + k) - four_dots(D->J + k * stride, m - k, stride, e.x, stride);
    EACH_BLOCK(j, stride) {
        lanes turned = times_W(&s->W, e.x, j, stride) + times_A_transposed(D, e, j);
        lanes part = AT(d.x + j) = turned * AT(D->unit + j) + AT(e.x + j);
        square += part * part * AT(D->per_unit + j);
    }
    if (p) {
        multiply(d.v, D->G, p, stride, e.x, stride);
        EACH_BLOCK(k, p) AT(d.v + k) = AT(eps.v + k) * AT(e.v + k) - AT(d.v + k);
        project_residual(D, r, d.v);
        EACH_BLOCK(k, p) {
            lanes part = AT(d.v + k) = AT(d.v + k) * AT(D->row_unit + k) + AT(e.v + k);
            square += part * part / AT(D->row_unit + k);
        }
    }
    EACH_BLOCK(k, m) AT(r + k) += AT(F.u + k);
    EACH_BLOCK(k, m) {
        lanes part = AT(d.u + k) = mixed(D->K + k, m, padded(m), r);
        square += part * AT(r + k);
    }
    if (p) unproject_multipliers(D, d);
    return lanes_sum(square);
}

/* Set the solver's face to the one on which P(y - F) lies. True if D was built for another. */
INLINE bool identify_face(qp_solver *s, const scaling *D, parts y, parts F, bool done) {
    lane_bits changed = {0};
    EACH_BLOCK(j, D->stride) {
        lanes x = AT(y.x + j), lb = AT(s->lb + j), ub = AT(s->ub + j);
        lane_bits real = (lane_bits){j, j + 1, j + 2, j + 3} < s->n;
        lane_bits below = ((AT(F.x + j) > x - lb) | (lb == ub)) & real;
        lane_bits above = (AT(F.x + j) < x - ub) & ~below, was_bounded = AT(D->free + j) == 0;
        /* Far from the solution F says little, so a free variable must first reach its bound. */
        if (!done) below &= was_bounded | (x <= lb), above &= was_bounded | (x >= ub);
        changed |= (below | above) ^ was_bounded;
        if (!any_lane(below | above | was_bounded)) continue;
        for (int k = 0; k < 4 && j + k < s->n; k++) s->face[j + k] = (int8_t)(below[k] - above[k]);
    }
    int8_t *face = s->face + s->n + D->equalities;
    bool rows_changed = false;
    for (int i = 0; i < D->inequalities; i++) {
        int8_t side = y.v[i] < F.v[i] ? AT_UPPER : FREE;
        rows_changed |= side != face[i], face[i] = side;
    }
    return rows_changed || any_lane(changed);
}

/* The slack of a violated soft row is a variable too, and a large one. */
INLINE double slack_square(const scaling *D, parts eps, parts y) {
    lanes size = {0};
    EACH_BLOCK(k, D->equalities) size += AT(eps.u + k) * AT(y.u + k) * AT(y.u + k);
    EACH_BLOCK(k, D->inequalities) size += AT(eps.v + k) * AT(y.v + k) * AT(y.v + k);
    return lanes_sum(size);
}

/* The square of the |e| that counts as zero: tol in x's own units if there is a leeway, and else a
 * tenth of tol relative to x. */
INLINE double small_enough(const qp_solver *s, const scaling *D, parts eps, parts y,
                           double lightest) {
    lanes size = {0};
    double tol = s->options.tol;
    if (s->leeway > 0) return tol * tol * (lightest + 1e-4 * slack_square(D, eps, y));
    EACH_BLOCK(j, D->stride) size += AT(y.x + j) * AT(y.x + j) * AT(D->weight + j);
    return 1e-2 * tol * tol * lanes_sum(size);
}

/* Units in which W has ones on its diagonal. Returns its lightest weight. */
INLINE double natural_units(const qp_solver *s, scaling *D) {
    lanes most = {0}, least = all_lanes(INFINITY);
    EACH_BLOCK(j, D->stride) most = lanes_max(AT(s->W.diagonal + j), most);
    double heaviest = largest_lane(most) > 0 ? largest_lane(most) : 1;
    EACH_BLOCK(j, D->stride) {
        lanes weight = AT(s->W.diagonal + j);
        weight = choose(weight > 0, weight, all_lanes(heaviest));
        AT(D->weight + j) = weight, AT(D->natural + j) = 1 / weight,
                       least = lanes_min(weight, least);
    }
    for (int i = 0; i < padded(D->inequalities); i++) {
        lanes square = {0};
        for (int j = 0; i < D->inequalities && j < D->stride; j += 4)
            square +=
                AT(D->G + i * D->stride + j) * AT(D->G + i * D->stride + j) * AT(D->natural + j);
        D->row_unit[i] = D->row_square[i] = lanes_sum(square) > 0 ? lanes_sum(square) : 1;
    }
    return -largest_lane(-least);
}

INLINE bool any_bounded(const qp_solver *s, int stride) {
    lane_bits bounded = {0};
    EACH_BLOCK(j, stride) bounded |= bounded_lanes(s, j);
    return any_lane(bounded);
}

/* A vector over the rows, as two that are each padded. */
INLINE void split_rows(const double *rows, parts into, int m, int p) {
    EACH_BLOCK(k, m) AT(into.u + k) = only(lane_below(k, m), AT(rows + k));
    EACH_BLOCK(k, p) AT(into.v + k) = only(lane_below(k, p), AT(rows + m + k));
}

/* An entry is extrapolated along its parabola, if that would have predicted the last answer well.
 * After a jump, or under noise, it is not. In a controller the next difference counts too, if it is
 * smaller still. At even spans that gives the cubic 4 y[-1] - 6 y[-2] + 4 y[-3] - y[-4]. */
INLINE lanes extrapolation(const qp_solver *s, int j) {
    const qp_start *at = s->start;
    lanes first = AT(at->first + j), second = AT(at->second + j), third = AT(at->third + j);
    lane_bits smooth = 2 * lanes_abs(third) < lanes_max(lanes_abs(first), lanes_abs(second));
    if (s->leeway > 0) second += only(2 * lanes_abs(third) < lanes_abs(second), third);
    return only(smooth, !s->again * s->span * (first + 0.5 * (s->span + at->is->span) * second));
}

#define PARTS(name)                                                            \
    double name##_x[stride], name##_u[padded(m) + 1], name##_v[padded(p) + 1]; \
    parts name = {name##_x, name##_u, name##_v}

INLINE bool iterate(qp_solver *s, int stride, int m, int p) {
    double weight[stride], natural[stride], unit[stride], per_unit[stride], free[stride];
    double row_unit[padded(p) + 1], row_square[padded(p) + 1];
    bool may_keep = s->leeway > 0 && p == 0;
    scaling D = {.stride = stride,
                 .equalities = m,
                 .inequalities = p,
                 .J = s->A,
                 .G = s->A + m * stride,
                 .weight = weight,
                 .natural = natural,
                 .unit = unit,
                 .per_unit = per_unit,
                 .K = may_keep ? s->start->K : s->S,
                 .projection = s->S + m * padded(m),
                 .row_unit = row_unit,
                 .free = free,
                 .row_square = row_square,
                 .binds = s->active};
    PARTS(y);
    PARTS(F);
    PARTS(e);
    PARTS(d);
    PARTS(c);
    PARTS(eps);
    split_rows(s->c, c, m, p), split_rows(s->eps, eps, m, p);
    double lightest = natural_units(s, &D);

    EACH_BLOCK(j, stride + padded(m + p)) AT(s->x + j) += extrapolation(s, j);
    EACH_BLOCK(j, stride) AT(y.x + j) = AT(s->x + j);
    split_rows(s->u, y, m, p);
    /* A variable that was on a bound starts on it, wherever the bound has moved. */
    for (int j = 0, any = any_bounded(s, stride); any && j < s->n; j++)
        if (s->face[j] && isfinite(active_bound(s, j))) y.x[j] = active_bound(s, j);

    int64_t limit = s->work.limit < s->scaled_limit ? s->work.limit : s->scaled_limit;
    bool kept = may_keep && s->start->is->K_uses-- > 0;
    bool done = false, stale = true;
    for (int k = 0, checks = 0;;) {
        if (stale) rescale(s, &D, kept &= k == 0 && checks == 0);
        double e_squared = error(s, &D, c, eps, y, F, e);
        done = e_squared <= small_enough(s, &D, eps, y, lightest);
        /* |e| is a fair measure only if D fits the face, so that is checked at the end too. */
        if (done ? checks < 2 : checks == 0 && k % RESCALE_EVERY == 0) {
            checks++;
            if ((stale = identify_face(s, &D, y, F, done) || (kept && !done && k > 0))) continue;
            s->gave_up = max_abs(y.u, m) > s->greatest_multiplier &&
                         e_squared < 1e-4 * slack_square(&D, eps, y);
        }
        stale = false, checks = 0;
        if (done || s->gave_up || k == limit || out_of_time(&s->work)) break;
        double rho = e_squared / direction(s, &D, eps, F, e, d);
        if (!(rho > 0 && rho < INFINITY)) break;
        add_scaled(y.x, -rho, d.x, stride); /* equation (6) */
        add_scaled(y.u, -rho, d.u, m);
        add_scaled(y.v, -rho, d.v, p);
        s->work.iterations = ++k;
    }
    if (!may_keep) s->start->is->K_uses = 0;
    EACH_BLOCK(j, stride) AT(s->x + j) = AT(y.x + j);
    EACH_BLOCK(k, m) AT(s->u + k) = AT(y.u + k);
    EACH_BLOCK(k, p) AT(s->u + m + k) = AT(y.v + k);
    return done;
}

/* The sizes that have kernels of their own: the stride, the equalities and the inequalities. */
#define KERNELS(X)                        \
    X(pose, 8, 6, 0)                      \
    X(pose_with_rows, 8, 6, s->m - 6)     \
    X(position, 8, 3, 0)                  \
    X(position_with_rows, 8, 3, s->m - 3) \
    X(planar, 8, 2, 0)                    \
    X(five_rows, 8, 5, 0)                 \
    X(seven_rows, 8, 7, 0)                \
    X(pose_on_wheels, 12, 6, 0)           \
    X(two_poses, 16, 12, 0)               \
    X(two_poses_with_rows, 16, 12, s->m - 12)
#define DEFINE(name, STRIDE, M, P) \
    HOT static bool iterate_##name(qp_solver *s) { return iterate(s, STRIDE, M, P); }
#define RUN_IF_SIZED(name, STRIDE, M, P) \
    if (padded(s->n) == STRIDE && s->equalities == M && s->m == M + P) return iterate_##name(s);

KERNELS(DEFINE)
DEFINE(any, padded(s->n), s->equalities, s->m - s->equalities)

bool scaled_lvi_iterate(qp_solver *s) {
    KERNELS(RUN_IF_SIZED)
    return iterate_any(s);
}

HOT void scaled_lvi_remember(qp_solver *s) {
    qp_start *at = s->start;
    bool corrects = s->again && at->is->warm;
    if (!corrects) at->is->mean_span = at->is->span > 0 ? 0.5 * (s->span + at->is->span) : 1;
    double per_span = 1 / s->span, per_mean = 1 / at->is->mean_span, new = !corrects;
    EACH_BLOCK(j, padded(s->n) + padded(s->m)) {
        lanes first = (AT(s->x + j) - AT(at->last + j)) * per_span;
        lanes second = (first - new * AT(at->first + j)) * per_mean;
        lanes third = second - new * AT(at->second + j);
        AT(at->last + j) = AT(s->x + j);
        AT(at->first + j) = first + (1 - new) * AT(at->first + j);
        AT(at->second + j) = second + (1 - new) * AT(at->second + j);
        AT(at->third + j) = third + (1 - new) * AT(at->third + j);
    }
    at->is->span = s->span;
}
