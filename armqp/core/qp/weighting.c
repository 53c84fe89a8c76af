#include "qp/weighting.h"

#include <float.h>

/* Below this pivot, relative to its diagonal entry, an inverse is too inexact to refine. */
#define MIN_INVERSE_PIVOT 1e-8
/* Below this one, W is singular as far as rounding can tell. */
#define SINGULAR_PIVOT 1e-14
/* From this size on, a factorisation is long enough to watch the clock in. */
#define TIMED_SIZE 64

void weighting_init(weighting *w, arena *a, int n) {
    *w = (weighting){.n = n, .skew = DOUBLE_ROUNDING};
    w->given = TAKE(a, double, n *n);
    TAKE_EACH(a, n * padded(n), &w->matrix, &w->inverse, &w->root);
    TAKE_EACH(a, padded(n), &w->diagonal, &w->inverse_diagonal);
    w->inverted_face = TAKE(a, int8_t, n);
}

static bool symmetric_to_rounding(const weighting *w, const double *W) {
    int n = w->n;
    double floor = 1e-4 * max_abs(W, n * n);
    for (int i = 0; i < n; i++)
        for (int j = 0; j < i; j++) {
            double size = sqrt(fabs(w->diagonal[i])) * sqrt(fabs(w->diagonal[j])) + floor;
            if (fabs(W[i * n + j] - W[j * n + i]) > 10 * w->skew * size) return false;
        }
    return true;
}

INLINE bool load(weighting *w, const double *restrict W, int n) {
    size_t bytes = sizeof(double) * (size_t)(n * n);
    if (w->has_given && W[0] == w->given[0] && memcmp(W, w->given, bytes) == 0) return true;
    w->has_given = w->known_convex = w->has_inverse = w->has_root = false;

    double *restrict matrix = w->matrix;
    double trace = 0, lightest = INFINITY, coupling = 0, skew = 0;
    for (int i = 0; i < n; i++) {
        double entry = W[i * n + i], row_coupling = 0, row_skew = 0;
        matrix[i * padded(n) + i] = w->diagonal[i] = entry;
        trace += 0 * entry;
        lightest = smaller(entry, lightest);
        for (int j = 0; j < i; j++) {
            double difference = W[i * n + j] - W[j * n + i];
            double mean = W[i * n + j] - 0.5 * difference;
            matrix[i * padded(n) + j] = matrix[j * padded(n) + i] = mean;
            row_coupling += fabs(mean);
            row_skew += fabs(difference);
        }
        coupling += row_coupling;
        skew += row_skew;
    }
    bool plainly_fine = trace == 0 && skew <= w->skew * lightest;
    if (!plainly_fine && !(all_finite(W, n * n) && symmetric_to_rounding(w, W))) return false;
    w->is_diagonal = coupling == 0;
    memcpy(w->given, W, bytes);
    return w->has_given = true;
}

HOT bool weighting_load(weighting *w, const double *W) { return WITH_SIZE(w->n, load, w, W); }

HOT void weighting_load_diagonal(weighting *w, const double *diagonal) {
    EACH_BLOCK(j, w->n) AT(w->diagonal + j) = AT(diagonal + j);
    w->has_given = w->has_root = false;
    w->is_diagonal = w->known_convex = true;
}

/* By elimination: every pivot is positive if the matrix is semidefinite. */
HOT bool convex_with_ridge(weighting *w, double ridge, budget *work) {
    int n = w->n, stride = padded(n);
    double floor = 1e-5 * DOUBLE_ROUNDING * n * max_abs(w->diagonal, n) + 1e-300;
    if (w->is_diagonal) {
        for (int i = 0; i < n; i++)
            if (w->diagonal[i] < -floor) return false;
        return true;
    }
    double *K = w->inverse;
    w->has_inverse = false;
    copy(K, w->matrix, n * stride);
    for (int k = 0; k < n; k++) {
        const double *row = K + k * stride;
        double pivot = row[k] + ridge * w->diagonal[k] + floor;
        if (!(pivot > 0) || (n > TIMED_SIZE && out_of_time(work))) return false;
        for (int i = k + 1; i < n; i++) {
            int from = i & ~3;
            if (row[i] == 0) continue;
            add_scaled(K + i * stride + from, -row[i] / pivot, row + from, stride - from);
        }
    }
    return true;
}

bool weighting_make_convex(weighting *w, budget *work) {
    if (weighting_convex(w, work)) return false;
    /* The errors of n entries add up in an eigenvalue as a random walk does. */
    double most = larger(SINGLE_ROUNDING, 4 * FLT_EPSILON * sqrt(w->n)), ridge = most;
    if (!convex_with_ridge(w, most, work)) return false;
    while (ridge > FLT_EPSILON && convex_with_ridge(w, ridge / 2, work)) ridge /= 2;
    for (int j = 0; j < w->n; j++)
        w->matrix[j * padded(w->n) + j] = w->diagonal[j] *= 1 + 2 * ridge;
    return w->known_convex = true;
}

/* After the free pivots, the fixed block holds its Schur complement. W is definite if that is. */
INLINE bool fixed_block_definite(weighting *w, const int8_t *face, int n) {
    int stride = padded(n);
    for (int k = 0; k < n; k++) {
        if (!face[k]) continue;
        const double *row = w->inverse + k * stride;
        if (!(row[k] > MIN_INVERSE_PIVOT * fabs(w->diagonal[k]))) return false;
        for (int i = k + 1; i < n; i++)
            if (face[i]) add_scaled(w->inverse + i * stride, -row[i] / row[k], row, stride);
    }
    return true;
}

INLINE bool invert(weighting *w, const int8_t *face, budget *work, int n) {
    if (w->has_inverse && memcmp(face, w->inverted_face, (size_t)n) == 0) return true;
    int stride = padded(n), fixed = 0;
    double *K = w->inverse;
    w->has_inverse = false;
    EACH_BLOCK(i, n * stride) AT(K + i) = AT(w->matrix + i);
    for (int k = 0; k < n; k++) {
        if (face[k]) {
            fixed++;
            continue;
        }
        if (!(K[k * stride + k] > MIN_INVERSE_PIVOT * fabs(w->diagonal[k]))) return false;
        if (n > TIMED_SIZE && out_of_time(work)) return false;
        sweep(K, k, n);
    }
    if (!w->known_convex) w->known_convex = !fixed || fixed_block_definite(w, face, n);
    for (int k = 0; fixed && k < n; k++)
        for (int i = 0; face[k] && i < n; i++) K[i * stride + k] = K[k * stride + i] = 0;
    memcpy(w->inverted_face, face, (size_t)n);
    return w->has_inverse = true;
}

HOT bool weighting_invert(weighting *w, const int8_t *face, budget *work) {
    return WITH_SIZE(w->n, invert, w, face, work);
}

/* Row by row: U = L' from W, and inv(L) from the identity, by the same eliminations. */
INLINE bool factor(weighting *w, budget *work, int n) {
    int stride = padded(n);
    double *restrict U = w->inverse, *restrict root = w->root, column[n], sum[stride];
    EACH_BLOCK(j, stride) AT(w->inverse_diagonal + j) = (lanes){0};
    w->has_inverse = false;
    for (int i = 0; i < n; i++) {
        int block = i & ~3, before = w->is_diagonal ? 0 : i;
        double pivot = w->diagonal[i];
        for (int k = 0; k < before; k++) column[k] = U[k * stride + i];
        mix_rows(sum + block, U + block, before, stride, column, stride - block);
        pivot -= sum[i];
        if (!(pivot > SINGULAR_PIVOT * w->diagonal[i])) return false;
        if (n > TIMED_SIZE && out_of_time(work)) return false;
        double scale = 1 / sqrt(pivot);
        for (int j = block; j < stride; j += 4) {
            AT(U + i * stride + j) = (AT(w->matrix + i * stride + j) - AT(sum + j)) * scale;
            AT(root + i * stride + j) = (lanes){0};
        }
        mix_rows(sum, root, before, stride, column, block + 4);
        EACH_BLOCK(j, block + 4) {
            lanes part = (only(lane_is(j, i), all_lanes(1)) - AT(sum + j)) * scale;
            AT(root + i * stride + j) = part, AT(w->inverse_diagonal + j) += part * part;
        }
    }
    /* Rounding can leave every pivot of a singular W well above zero. Its inverse tells. */
    for (int j = 0; j < n; j++)
        if (!(SINGULAR_PIVOT * w->inverse_diagonal[j] * w->diagonal[j] < 1)) return false;
    return w->has_root = w->known_convex = true;
}

HOT bool weighting_factor(weighting *w, budget *work) {
    if (w->has_root) return true;
    return WITH_SIZE(w->n, factor, w, work);
}
