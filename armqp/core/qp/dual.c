#include "qp/dual.h"

#include "qp/qp.h"

/* A normal depends on the active ones if under this share of its square is in their null space. */
#define DEPENDENCE_TOL 1e-18
/* A constraint is violated if it misses by this share of max |x|, plus a share of the leeway. */
#define VIOLATION_TOL 1e-14
/* A violation counts this many times if its constraint was active in the last solve. */
#define WARM_PRIORITY 1e3

#define ROW(i) (d->M + (i) * d->stride)

void dual_init(dual_space *d, arena *a, int n, int max_rows, bool soft_rows) {
    int slacks = soft_rows ? max_rows : 0, stride = padded(n) + padded(slacks);
    d->M = TAKE(a, double, (n + slacks) * stride);
    TAKE_EACH(a, stride, &d->x, &d->multipliers, &d->rates, &d->step, &d->spare);
    TAKE_EACH(a, padded(max_rows), &d->slack_of_rows, &d->row_scale);
    d->constraint = TAKE(a, int, stride);
    d->slack = TAKE(a, int, max_rows);
    d->was_active = TAKE(a, int8_t, n + max_rows);
}

/* A soft row is a hard one with a slack: Ax + sqrt(eps) slack = c, at the cost slack^2 / 2. */
static void add_slack(qp_solver *s, dual_space *d, int row) {
    int place = d->slack[row] = padded(s->n) + d->slacks++;
    if (place == d->width) {
        for (int i = 0; i < d->size; i++) AT(ROW(i) + place) = (lanes){0};
        AT(d->x + place) = (lanes){0};
        d->width += 4;
    }
    clear(ROW(d->size), d->width);
    ROW(d->size++)[place] = 1;
}

/* How far constraint i is past its limit on `side`. */
INLINE double excess(const qp_solver *s, const dual_space *d, int i, int side, int stride) {
    if (i < s->n) return side > 0 ? d->x[i] - s->ub[i] : s->lb[i] - d->x[i];
    int k = i - s->n;
    double value = dot(s->A + k * stride, d->x, stride) - s->c[k];
    return side * (d->slack[k] ? value + sqrt(s->eps[k]) * d->x[d->slack[k]] : value);
}

/* rates = M times the outward normal. Returns the squared length that counts as zero. */
INLINE double find_rates(const qp_solver *s, dual_space *d, int i, int side, int stride) {
    if (i < s->n) {
        for (int j = 0; j < d->size; j++) d->rates[j] = side * ROW(j)[i];
        return DEPENDENCE_TOL * s->W.inverse_diagonal[i];
    }
    int k = i - s->n;
    const double *row = s->A + k * stride;
    lanes length = {0};
    EACH_BLOCK(j, stride) {
        AT(d->spare + j) = (double)side * AT(row + j);
        length += AT(row + j) * AT(row + j) * AT(s->W.inverse_diagonal + j);
    }
    multiply(d->rates, d->M, d->size, d->stride, d->spare, stride);
    if (!d->slack[k]) return DEPENDENCE_TOL * lanes_sum(length);
    double root = side * sqrt(s->eps[k]);
    for (int j = 0; j < d->size; j++) d->rates[j] += root * ROW(j)[d->slack[k]];
    return 0;
}

/* `step` is the null-space rows weighted by their rates, whose squares sum to `square`. A
 * Householder reflection leaves only the first of those rows with a part along the new normal. */
INLINE void activate(dual_space *d, double square, int width) {
    double length = copysign(sqrt(square), d->rates[d->active]), *first = ROW(d->active);
    double reflect = 1 / (square + length * d->rates[d->active]), per_square = 1 / square;
    double *restrict householder = d->spare, *restrict step = d->step;
    EACH_BLOCK(j, width) {
        AT(householder + j) = (AT(step + j) + length * AT(first + j)) * reflect;
        AT(first + j) = AT(step + j) *= per_square;
    }
    for (int i = 0; i < d->active; i++) add_scaled(ROW(i), -d->rates[i], step, width);
    for (int i = d->active + 1; i < d->size; i++)
        add_scaled(ROW(i), -d->rates[i], householder, width);
}

/* Drops an active constraint. Its row of M joins the null-space basis. */
INLINE void deactivate(qp_solver *s, dual_space *d, int position, int stride, int width) {
    int last = --d->active;
    double *restrict freed = d->step, *restrict weighted = d->spare;
    s->face[d->constraint[position]] = FREE;
    EACH_BLOCK(j, width) {
        AT(weighted + j) = AT(freed + j) = AT(ROW(position) + j);
        AT(ROW(position) + j) = AT(ROW(last) + j);
    }
    d->constraint[position] = d->constraint[last];
    d->multipliers[position] = d->multipliers[last];
    if (s->W.is_diagonal)
        EACH_BLOCK(j, stride) AT(weighted + j) *= AT(s->W.diagonal + j);
    else
        mix_rows(weighted, s->W.matrix, s->n, stride, freed, stride);
    double per_square = 1 / dot(freed, weighted, width), per_length = sqrt(per_square);
    multiply(d->rates, d->M, last, d->stride, weighted, width);
    for (int i = 0; i < last; i++) add_scaled(ROW(i), -d->rates[i] * per_square, freed, width);
    EACH_BLOCK(j, width) AT(ROW(last) + j) = AT(freed + j) * per_length;
}

INLINE bool is_equality(const qp_solver *s, int i) {
    return i < s->n ? s->lb[i] == s->ub[i] : i - s->n < s->equalities;
}

/* The ratio test: the active constraint whose multiplier reaches zero before the new one's reaches
 * *length, or -1. */
INLINE int ratio_test(const dual_space *d, int kept, double *length) {
    int found = -1;
    double above = *length, below = 1;
    if (isinf(above)) above = 1, below = 0;
    for (int i = kept; i < d->active; i++)
        if (d->rates[i] > 0 && d->multipliers[i] * below < above * d->rates[i])
            above = d->multipliers[i], below = d->rates[i], found = i;
    if (found >= 0) *length = larger(above / below, 0);
    return found;
}

/* Make constraint i active, dropping others as needed. The first `kept` are never dropped. */
INLINE bool add(qp_solver *s, dual_space *d, int i, int side, int kept, int stride, bool soft) {
    if (soft && i >= s->n && s->eps[i - s->n] > 0 && !d->slack[i - s->n]) add_slack(s, d, i - s->n);
    int width = soft ? d->width : stride;
    for (double multiplier = 0;;) {
        double miss = excess(s, d, i, side, stride),
               zero_length = find_rates(s, d, i, side, stride);
        double square = 0, *free_rates = d->rates + d->active;
        for (int j = 0; j < d->size - d->active; j++) square += free_rates[j] * free_rates[j];
        bool moves = square > zero_length;
        double length = moves ? miss / square : INFINITY;
        int position = ratio_test(d, kept, &length);
        /* An equality that depends on the others may hold already. The check will tell. */
        if (!moves && position < 0) return is_equality(s, i);

        EACH_BLOCK(j, d->active) AT(d->multipliers + j) -= length * AT(d->rates + j);
        multiplier += length;
        if (moves) {
            mix_rows(d->step, ROW(d->active), d->size - d->active, d->stride, free_rates, width);
            add_scaled(d->x, -length, d->step, width);
        }
        if (position < 0) {
            activate(d, square, width);
            d->multipliers[d->active] = multiplier, d->constraint[d->active++] = i;
            s->face[i] = (int8_t)side;
            return true;
        }
        if (!count_solve(&s->work)) return false;
        deactivate(s, d, position, stride, width);
    }
}

/* The most violated inactive constraint, or -1. Rows are compared at unit length. */
INLINE int most_violated(const qp_solver *s, dual_space *d, int stride) {
    int n = s->n, first = s->equalities, count = s->m - first, found = -1;
    lanes size = {0};
    lane_bits outside = {0};
    EACH_BLOCK(j, stride) {
        lanes x = AT(d->x + j);
        size = lanes_max(lanes_abs(x), size), outside |= (x < AT(s->lb + j)) | (x > AT(s->ub + j));
    }
    double noise = VIOLATION_TOL * largest_lane(size) + 0.01 * s->leeway, worst = 0;
    double priority = s->start->is->steady ? WARM_PRIORITY : 1;
    for (int j = 0; any_lane(outside) && j < n; j++) {
        double miss = larger(d->x[j] - s->ub[j], s->lb[j] - d->x[j]) - noise;
        if (d->was_active[j]) miss *= priority;
        if (miss > worst && !s->face[j]) worst = miss, found = j;
    }
    double *misses = d->slack_of_rows;
    multiply(misses, s->A + first * stride, count, stride, d->x, stride);
    EACH_BLOCK(block, count) {
        lanes miss = (AT(misses + block) - AT(s->c + first + block)) * AT(d->row_scale + block);
        if (!any_lane(miss > noise)) continue;
        for (int k = 0; k < 4 && block + k < count; k++) {
            int i = n + first + block + k;
            double weighed = (miss[k] - noise) * (d->was_active[i] ? priority : 1);
            if (weighed > worst && !s->face[i]) worst = weighed, found = i;
        }
    }
    return found;
}

INLINE void publish(qp_solver *s, const dual_space *d, int stride) {
    EACH_BLOCK(j, stride) AT(s->x + j) = AT(d->x + j);
    EACH_BLOCK(k, s->m) AT(s->u + k) = (lanes){0};
    for (int position = 0; position < d->active; position++) {
        int i = d->constraint[position];
        if (i < s->n)
            s->x[i] = active_bound(s, i);
        else
            s->u[i - s->n] = -d->multipliers[position];
    }
}

INLINE void start(qp_solver *s, dual_space *d, int stride, bool soft) {
    int n = s->n, softened = 0;
    for (int k = 0; k < s->m; k++) d->slack[k] = 0, softened += soft && s->eps[k] > 0;
    d->active = d->slacks = 0, d->size = n, d->width = stride,
    d->stride = stride + padded(softened);
    for (int i = 0; i < n; i++)
        EACH_BLOCK(j, stride) AT(ROW(i) + j) = AT(s->W.root + i * stride + j);
    multiply(d->rates, d->M, n, d->stride, s->q, stride);
    mix_rows(d->x, d->M, n, d->stride, d->rates, stride);
    EACH_BLOCK(j, stride) AT(d->x + j) = -AT(d->x + j);
    memcpy(d->was_active, s->face, (size_t)(n + s->m));
    memset(s->face, FREE, (size_t)(n + s->m));
    for (int k = s->equalities; k < s->m; k++) {
        double square = dot(s->A + k * stride, s->A + k * stride, stride);
        d->row_scale[k - s->equalities] = square > 0 ? 1 / sqrt(square) : 1;
    }
}

INLINE bool search(qp_solver *s, int stride, bool soft) {
    dual_space space = s->dual, *d = &space;
    start(s, d, stride, soft);
    bool going = true;
    for (int i = 0; going && i < s->n + s->equalities; i++)
        if (is_equality(s, i))
            going = !out_of_time(&s->work) && add(s, d, i, AT_UPPER, d->active, stride, soft);
    s->work.face_solves++;
    int kept = d->active, steps_left = 10 + 3 * (s->n + s->m);
    for (int i; going && (i = most_violated(s, d, stride)) >= 0;) {
        int side = i < s->n && d->x[i] < s->lb[i] ? AT_LOWER : AT_UPPER;
        going = steps_left-- > 0 && count_solve(&s->work) && add(s, d, i, side, kept, stride, soft);
    }
    publish(s, d, stride);
    s->dual = space;
    int newly_active = 0;
    for (int i = kept; i < d->active; i++) newly_active += !d->was_active[d->constraint[i]];
    s->start->is->steady = newly_active <= 1 + (d->active - kept) / 4;
    return going;
}

HOT static bool search_8(qp_solver *s) { return search(s, 8, false); }
HOT static bool search_16(qp_solver *s) { return search(s, 16, false); }
HOT static bool search_any(qp_solver *s) { return search(s, padded(s->n), s->soft); }

bool dual_search(qp_solver *s) {
    if (spent(&s->work) || !weighting_factor(&s->W, &s->work)) return false;
    int stride = s->soft ? 0 : padded(s->n);
    return stride == 8 ? search_8(s) : stride == 16 ? search_16(s) : search_any(s);
}

HOT void dual_refine(qp_solver *s) {
    dual_space *d = &s->dual;
    int stride = padded(s->n);
    double *along = d->rates, *weighted = d->spare;
    /* The bounds' entries come out wrong, since F includes their multipliers. They are unused. */
    multiply(along, d->M, d->size, d->stride, s->Fx, stride);
    for (int position = 0; position < d->active; position++) {
        int i = d->constraint[position];
        d->multipliers[position] -= along[position];
        along[position] = i < s->n ? 0 : s->Fu[i - s->n];
    }
    mix_rows(d->step, d->M, d->size, d->stride, along, d->width);
    EACH_BLOCK(j, stride) AT(d->x + j) = AT(s->x + j) - AT(d->step + j);
    EACH_BLOCK(j, d->width) AT(weighted + j) = AT(d->step + j);
    EACH_BLOCK(j, stride) AT(weighted + j) = times_W(&s->W, d->step, j, stride);
    multiply(along, d->M, d->active, d->stride, weighted, d->width);
    for (int position = 0; position < d->active; position++)
        d->multipliers[position] += along[position];
    publish(s, d, stride);
}
