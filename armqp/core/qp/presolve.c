/* Presolve. Round-off can make a caller's problem contradict itself before any solving: 0 <=
 * -1e-17, or lb = 1e-16 above ub = 0. Such a limit has no scale of its own, so it is judged against
 * the problem's other limits, and mended in the solver's copy. */
#include "qp/round_off.h"

/* Times the answer's size, up to 1: what counts as round-off even if no limit gives a scale. */
#define LEAST_ROUND_OFF 1e-15
#define ONE_UNIT_RATIO 1e3
/* No miss over this is round-off, however large the problem's other numbers are. */
#define LARGEST_ROUND_OFF 1e-9

/* How far from zero the cost or a limit takes the answer. */
static double x_estimate(const qp_solver *s) {
    double reach = 0;
    for (int j = 0; j < s->n; j++) {
        if (s->q[j] != 0) reach = larger(fabs(s->q[j] / s->W.diagonal[j]), reach);
        reach = larger(larger(s->lb[j], -s->ub[j]), reach);
    }
    for (int k = 0; k < s->m; k++) {
        double length = max_abs(row_of(s, k), s->n);
        if (length > 0)
            reach = larger((k < s->equalities ? fabs(s->c[k]) : -s->c[k]) / length, reach);
    }
    return reach;
}

/* A large limit may stand for none, so it counts only as far as the answer can be that large. */
static double limit_size(double limit, double reach) {
    double size = fabs(limit);
    return size <= PLAIN_BOUND ? size : size < NO_BOUND ? smaller(size, reach) : 0;
}

/* By insertion, since qsort may allocate. */
static void sort(double *values, int count) {
    for (int i = 1; i < count; i++) {
        double value = values[i];
        int place = i;
        for (; place > 0 && values[place - 1] > value; place--) values[place] = values[place - 1];
        values[place] = value;
    }
}

/* min(1, ONE_UNIT_RATIO shortest / longest). Rows or columns whose lengths differ by more than that
 * ratio have mixed units, so one's size says less of another's. Lengths that are round-off
 * themselves do not count. */
static double uniformity_of(const double *lengths, int count) {
    double longest = max_abs(lengths, count), shortest = longest;
    for (int i = 0; i < count; i++)
        if (lengths[i] > LEAST_ROUND_OFF * longest) shortest = smaller(lengths[i], shortest);
    return longest > ONE_UNIT_RATIO * shortest ? ONE_UNIT_RATIO * shortest / longest : 1;
}

/* The most that round-off explains: in a right-hand side if `of_rows`, or else in a bound. */
static double tolerance(const qp_solver *s, bool of_rows) {
    int stride = padded(s->n), count = 0;
    double reach = x_estimate(s), box[stride], columns[s->n], rows[s->m + 1], sizes[s->n + s->m];
    clear(box, stride), clear(columns, s->n);
    for (int j = 0; j < s->n; j++) {
        if (s->lb[j] > s->ub[j]) continue;
        box[j] = larger(limit_size(s->lb[j], reach), limit_size(s->ub[j], reach));
        if (!of_rows && box[j] > 0) sizes[count++] = box[j];
    }
    for (int k = 0; k < s->m; k++) {
        const double *row = s->A + k * stride;
        for (int j = 0; j < s->n; j++) columns[j] = larger(fabs(row[j]), columns[j]);
        if ((rows[k] = max_abs(row, s->n)) == 0) continue;
        double size = limit_size(s->c[k] / rows[k], reach);
        if (of_rows) size = larger(rows[k] * size, abs_dot(row, box, stride));
        if (size > 0) sizes[count++] = size;
    }
    /* The upper quartile: many limits may be nearly met, and a few may be far off. */
    sort(sizes, count);
    double typical = count ? sizes[3 * count / 4] : 0;
    double longest = of_rows ? max_abs(rows, s->m) : 0, x_size = larger(max_abs(box, s->n), reach);
    double least = LEAST_ROUND_OFF * smaller(longest > 0 ? longest * x_size : x_size, 1);
    double uniformity = uniformity_of(rows, s->m) * uniformity_of(columns, s->n);
    return smaller(larger(DATA_ROUND_OFF * typical, least) * uniformity, LARGEST_ROUND_OFF);
}

static bool is_round_off(double low, double high, double allowed) {
    return isfinite(low - high) && low - high <= larger(SPAN_ROUND_OFF * fabs(low), allowed);
}

bool presolve_join_bounds(qp_solver *s) {
    double allowed = tolerance(s, false);
    for (int j = 0; j < s->n; j++) {
        if (s->ub[j] - s->lb[j] >= 0) continue;
        if (!is_round_off(s->lb[j], s->ub[j], allowed)) return false;
        s->lb[j] = s->ub[j] = clip(0, s->ub[j], s->lb[j]);
    }
    return true;
}

bool presolve_clear_rows(qp_solver *s) {
    double allowed = -1;
    bool changed = false;
    for (int k = 0; k < s->m; k++) {
        double miss = k < s->equalities ? fabs(s->c[k]) : -s->c[k];
        if (!(miss > 0) || max_abs(row_of(s, k), s->n) != 0) continue;
        if (allowed < 0) allowed = tolerance(s, true);
        if (miss <= allowed) s->c[k] = 0, changed = true;
    }
    return changed;
}

bool presolve_join_rows(qp_solver *s) {
    double allowed = tolerance(s, false), low[s->n], high[s->n];
    bool changed = false;
    copy(low, s->lb, s->n), copy(high, s->ub, s->n);
    for (int k = s->equalities; k < s->m; k++) {
        const double *row = row_of(s, k);
        int j = sole_entry(row, s->n);
        if (j >= 0 && row[j] > 0) high[j] = smaller(s->c[k] / row[j], high[j]);
        if (j >= 0 && row[j] < 0) low[j] = larger(s->c[k] / row[j], low[j]);
    }
    for (int k = s->equalities; k < s->m; k++) {
        const double *row = row_of(s, k);
        int j = sole_entry(row, s->n);
        if (j < 0 || low[j] <= high[j] || !is_round_off(low[j], high[j], allowed)) continue;
        double x = clip(clip(0, high[j], low[j]), s->lb[j], s->ub[j]);
        if (s->c[k] < row[j] * x) s->c[k] = row[j] * x, changed = true;
    }
    return changed;
}
