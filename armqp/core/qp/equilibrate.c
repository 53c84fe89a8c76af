#include "qp/equilibrate.h"

#include "qp/qp.h"

#include <stdlib.h>

void balanced_init(balanced_qp *p, arena *a, int max_n, int max_m) {
    int stride = padded(max_n);
    p->W = TAKE(a, double, max_n *stride);
    p->A = TAKE(a, double, max_m *stride);
    TAKE_EACH(a, stride, &p->q, &p->root_diagonal, &p->unit);
    TAKE_EACH(a, max_n + max_m, &p->low, &p->high);
    p->row_scale = TAKE(a, double, max_m);
}

static void copy_with_slacks(balanced_qp *p, const qp_solver *s) {
    p->n = s->n, p->m = s->m;
    for (int k = 0; k < s->m; k++) p->n += s->eps[k] > 0;
    int stride = p->stride = padded(p->n), slack = s->n;
    clear(p->W, p->n * stride);
    clear(p->A, p->m * stride);
    clear(p->q, stride);
    clear(p->root_diagonal, stride);
    copy(p->q, s->q, s->n);
    for (int i = 0; i < p->n; i++) {
        bool given = i < s->n;
        for (int j = 0; given && j < s->n; j++) p->W[i * stride + j] = weighting_entry(&s->W, i, j);
        if (!given) p->W[i * stride + i] = 1;
        p->low[i] = given ? s->lb[i] : -INFINITY;
        p->high[i] = given ? s->ub[i] : INFINITY;
    }
    for (int k = 0; k < s->m; k++) {
        copy(p->A + k * stride, row_of(s, k), s->n);
        if (s->eps[k] > 0) p->A[k * stride + slack++] = sqrt(s->eps[k]);
        p->low[p->n + k] = k < s->equalities ? s->c[k] : -INFINITY;
        p->high[p->n + k] = s->c[k];
    }
}

/* A variable gets a larger unit only if it is small in W, in q and in every row. */
static void choose_units(balanced_qp *p) {
    int n = p->n, stride = p->stride;
    double *size = p->unit, W_size = 1e-300, q_size = max_abs(p->q, n) + 1e-300;
    for (int j = 0; j < n; j++) W_size = larger(p->W[j * stride + j], W_size);
    for (int j = 0; j < n; j++)
        size[j] = larger(sqrt(larger(p->W[j * stride + j], 0) / W_size), fabs(p->q[j]) / q_size);
    for (int k = 0; k < p->m; k++) {
        const double *row = p->A + k * stride;
        /* A row with one entry is a bound, and says nothing of the variable's size. */
        double row_size = sole_entry(row, n) < 0 ? max_abs(row, n) : 0;
        for (int j = 0; row_size > 0 && j < n; j++)
            size[j] = larger(fabs(row[j]) / row_size, size[j]);
    }
    /* A column at rounding level is more likely a zero than a variable in tiny units. */
    for (int j = 0; j < n; j++) p->unit[j] = size[j] > 1e-12 ? normaliser(size[j]) : 1;
}

/* The mean of some binary logarithms, each clipped to +-`bound`. */
typedef struct {
    double sum, count, bound;
} log_mean;

/* `power` is the coefficient in `shift` of the exponent that is being fitted. */
INLINE void include(log_mean *mean, double value, double shift, double power) {
    if (value == 0 || isinf(value)) return;
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    double logarithm = (double)(bits & INT64_MAX) * 0x1p-52 - 1023;
    mean->sum += clip(logarithm + shift, -mean->bound, mean->bound) * power;
    mean->count += power * power;
}

INLINE double recentre(double *exponent, log_mean mean) {
    double change = mean.count ? mean.sum / mean.count : 0;
    *exponent -= change;
    return fabs(change);
}

/* One pass over the rows, the cost and the variables. Returns the largest change of an exponent.
 * The vectors are q, the bounds and the right-hand sides. */
static double balance_exponents(balanced_qp *p, double *cost, double bound, bool vectors) {
    int n = p->n, stride = p->stride;
    double *unit = p->unit, *row = p->row_scale, change = 0;
    for (int k = 0; k < p->m; k++) {
        log_mean mean = {.bound = bound};
        for (int j = 0; j < n; j++) include(&mean, p->A[k * stride + j], row[k] + unit[j], 1);
        if (vectors) include(&mean, p->high[n + k], row[k], 1);
        change = larger(recentre(row + k, mean), change);
    }
    log_mean of_cost = {.bound = bound};
    for (int j = 0; j < n; j++) {
        include(&of_cost, p->W[j * stride + j], *cost + 2 * unit[j], 1);
        if (vectors) include(&of_cost, p->q[j], *cost + unit[j], 1);
    }
    recentre(cost, of_cost);
    for (int j = 0; j < n; j++) {
        log_mean mean = {.bound = bound};
        for (int k = 0; k < p->m; k++) include(&mean, p->A[k * stride + j], row[k] + unit[j], 1);
        include(&mean, p->W[j * stride + j], *cost + 2 * unit[j], 2);
        if (vectors) {
            include(&mean, p->q[j], *cost + unit[j], 1);
            include(&mean, p->low[j], -unit[j], -1);
            include(&mean, p->high[j], -unit[j], -1);
        }
        change = larger(recentre(unit + j, mean), change);
    }
    return change;
}

static void balance(balanced_qp *p, double *cost, double bound, bool vectors) {
    for (int pass = 0; pass < 40 && balance_exponents(p, cost, bound, vectors) > 0.1;) pass++;
}

/* Round-off is 53 bits under its neighbours. Balancing narrows that gap, but not under this. */
#define ROUND_OFF_DIGITS 20

static bool rows_hold_round_off(const balanced_qp *p) {
    for (int k = 0; k < p->m; k++)
        for (int j = 0; j < p->n; j++) {
            double entry = p->A[k * p->stride + j];
            if (entry != 0 &&
                abs(ilogb(entry) + (int)(p->row_scale[k] + p->unit[j])) > ROUND_OFF_DIGITS)
                return true;
        }
    return false;
}

/* Bring all entries as near to 1 as they can be together (Curtis and Reid). Then again with
 * outliers held in check: rounding left in place of a zero, or 1e20 in place of no bound. */
static void find_units(balanced_qp *p, unit_choice units) {
    double cost = 0;
    clear(p->unit, p->n), clear(p->row_scale, p->m);
    balance(p, &cost, INFINITY, true);
    balance(p, &cost, 4, true);
    if (units != FROM_ALL_DATA) {
        double from_all_data[p->n];
        copy(from_all_data, p->unit, p->n);
        balance(p, &cost, INFINITY, false);
        if (units == FROM_EITHER && rows_hold_round_off(p)) copy(p->unit, from_all_data, p->n);
    }
    for (int j = 0; j < p->n; j++) p->unit[j] = ldexp(1, (int)clip(rint(p->unit[j]), -400, 400));
}

void balanced_load(balanced_qp *p, const qp_solver *s, unit_choice units) {
    copy_with_slacks(p, s);
    if (units == AS_GIVEN)
        choose_units(p);
    else
        find_units(p, units);
    int n = p->n, stride = p->stride;
    p->W_size = 0;
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < n; j++) p->W[i * stride + j] *= p->unit[i] * p->unit[j];
        p->q[i] *= p->unit[i];
        p->low[i] /= p->unit[i];
        p->high[i] /= p->unit[i];
        p->root_diagonal[i] = sqrt(larger(p->W[i * stride + i], 0));
        p->W_size = larger(p->W[i * stride + i], p->W_size);
    }
    for (int k = 0; k < p->m; k++) {
        double *row = p->A + k * stride;
        for (int j = 0; j < n; j++) row[j] *= p->unit[j];
        /* A row of zeros holds or not by the sign of its other side alone. */
        double size = max_abs(row, n) > 0 ? max_abs(row, n) : fabs(p->high[n + k]);
        double scale = p->row_scale[k] = normaliser(size);
        for (int j = 0; j < n; j++) row[j] *= scale;
        p->low[n + k] *= scale;
        p->high[n + k] *= scale;
    }
}
