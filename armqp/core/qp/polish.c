#include "qp/primal.h"

/* A sum under this share of its terms is meant to cancel. */
#define CANCELLATION_TOL 1e-7
/* A sum that nearly depends on earlier ones magnifies their rounding, so such sums come last. */
static const double PIVOT_THRESHOLDS[] = {1e-1, 1e-3, CANCELLATION_TOL};
enum { THRESHOLD_COUNT = sizeof PIVOT_THRESHOLDS / sizeof *PIVOT_THRESHOLDS };

/* Gram-Schmidt on the sums' terms. `done` holds an orthonormal row for each sum so far. */
typedef struct {
    double *v, *done;
    int length, count, most;
} polisher;

static void cancel(polisher *h, const double *coefficients, int step, double pivot) {
    int n = h->length;
    if (h->count == h->most) return;
    double *row = h->done + h->count * n, sum = 0, size = 0, square = 0;
    for (int j = 0; j < n; j++)
        row[j] = coefficients[j * step] * h->v[j], sum += row[j], size += fabs(row[j]);
    if (!(fabs(sum) < CANCELLATION_TOL * size)) return;
    for (int j = 0; j < n; j++) row[j] /= size;
    for (int i = 0; i < 2 * h->count; i++) {
        const double *earlier = h->done + i % h->count * n;
        double overlap = 0;
        for (int j = 0; j < n; j++) overlap += row[j] * earlier[j];
        for (int j = 0; j < n; j++) row[j] -= overlap * earlier[j];
    }
    for (int j = 0; j < n; j++) square += row[j] * row[j];
    if (square < pivot * pivot) return;
    for (int j = 0; j < n; j++) {
        h->v[j] -= h->v[j] * row[j] * (sum / size) / square;
        row[j] /= sqrt(square);
    }
    h->count++;
}

void polish_multipliers(qp_solver *s) {
    polisher h = {s->u, s->B, s->m, .most = s->n};
    for (int round = 0; round < THRESHOLD_COUNT; round++)
        for (int j = 0; j < s->n; j++) cancel(&h, s->A + j, padded(s->n), PIVOT_THRESHOLDS[round]);
}

void polish_ray(qp_solver *s, double *ray) {
    polisher h = {ray, s->W.inverse, s->n, .most = s->n};
    s->W.has_inverse = false;
    for (int round = 0; round < THRESHOLD_COUNT; round++) {
        for (int k = 0; k < s->m; k++)
            cancel(&h, s->A + k * padded(s->n), 1, PIVOT_THRESHOLDS[round]);
        for (int j = 0; !s->W.is_diagonal && j < s->n; j++)
            cancel(&h, s->W.matrix + j * padded(s->n), 1, PIVOT_THRESHOLDS[round]);
    }
}
