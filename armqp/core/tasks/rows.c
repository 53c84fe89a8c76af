/* The caller's own rows, J qd = b. They are scaled so that the longest has unit length, since their
 * units are unknown. So is their curvature. It is taken to be the most that they have been seen to
 * change per radian, which for constant rows is none. */
#include "model/base.h"
#include "model/constants.h"
#include "tasks/kinds.h"

/* Of the longest row, with each joint in its unit. */
INLINE double size_of(const motion *m, const double *J, int rows) {
    double square = 0;
    for (int k = 0; k < rows; k++) {
        lanes sum = {0};
        EACH_BLOCK(j, m->n) {
            lanes entries = AT(J + k * m->stride + j) * AT(m->unit + j);
            sum += entries * entries;
        }
        square = larger(lanes_sum(sum), square);
    }
    return sqrt(square);
}

INLINE void watch_rows(const row_task *t, const motion *m, const double *q, const double *J,
                       double size) {
    int entries = t->task.rows * m->stride;
    double change[entries], now[m->stride];
    lane_bits changed = {0};
    lanes moved = {0};
    EACH_BLOCK(i, entries) {
        changed |= (AT(change + i) = AT(J + i) - AT(t->last_J + i)) != 0;
        AT(t->last_J + i) = AT(J + i);
    }
    copy_padded(now, q, m->n);
    EACH_BLOCK(j, m->n) {
        lanes step = (AT(now + j) - AT(t->last_q + j)) * AT(m->per_unit + j);
        moved += step * step;
        AT(t->last_q + j) = AT(now + j);
    }
    if (t->seen->any && any_lane(changed))
        t->seen->bend =
            larger(size_of(m, change, t->task.rows) / sqrt(lanes_sum(moved)), t->seen->bend);
    /* Rows may also change with time. Those of an arm bend by no more than their own size. */
    t->seen->bend = smaller(t->seen->bend, larger(size, 1));
    t->seen->any = true;
}

HOT static double look(const task *base, const task_rows *in) {
    const row_task *t = (const row_task *)base;
    const motion *m = in->motion;
    const double *given = twist_of(base, in->input);
    double *J = in->J + base->first_row * m->stride, fastest = FARTHEST / m->settings->limit_time;
    EACH_BLOCK(i, base->rows * m->stride) AT(J + i) = (lanes){0};
    for (int k = 0; given && k < base->rows; k++) {
        copy_padded(J + k * m->stride, given + k * m->n, m->n);
        if (m->differential) row_in_base_axes(m, J + k * m->stride);
    }
    double size = size_of(m, J, base->rows), scale = size > 1 / LARGEST_ROW ? 1 / size : 1;
    watch_rows(t, m, in->input->q, J, size);
    EACH_BLOCK(i, base->rows * m->stride) AT(J + i) *= scale;
    for (int k = 0; k < base->rows; k++) {
        double b = given ? scale * given[base->rows * m->n + k] : 0;
        in->twist[base->first_row + k] = clip(b, -fastest, fastest);
        in->error[base->first_row + k] = 0;
    }
    *t->scaled = (struct scaled){J, smaller(t->seen->bend * scale, 1 / FIRM)};
    *base->errors = (task_errors){0};
    return 0;
}

static void measure(const task *t, const motion *m, const double *q, const posture *at,
                    const double *target) {
    (void)m, (void)q, (void)at, (void)target;
    *t->errors = (task_errors){0};
}

INLINE double spring_of(const row_task *t, const double *u) {
    double square = 0;
    for (int k = 0; k < t->task.rows; k++) square += u[k] * u[k];
    return t->scaled->bend * sqrt(square);
}

/* A spring on each joint that the rows use. */
static void add_curvature(const task *base, const double *u, double *C, int stride) {
    const row_task *t = (const row_task *)base;
    double spring = spring_of(t, u);
    for (int j = 0; spring > 0 && j < t->motion->n; j++) {
        bool used = false;
        for (int k = 0; k < base->rows; k++) used |= t->scaled->J[k * stride + j] != 0;
        C[j * stride + j] -= used * spring * t->motion->per_unit[j] * t->motion->per_unit[j];
    }
}

HOT static double curvature_bound(const task *base, const double *u, const double *scale) {
    const row_task *t = (const row_task *)base;
    if (t->scaled->bend == 0) return 0;
    lanes sum = {0};
    EACH_BLOCK(j, t->motion->n) {
        lanes entry = AT(scale + j) * AT(t->motion->per_unit + j);
        sum += entry * entry * entry * entry;
    }
    return spring_of(t, u) * sqrt(lanes_sum(sum));
}

void row_task_init(row_task *t, arena *a, const armqp_setup *setup, const motion *m) {
    task *base = &t->task;
    int rows = base->rows = (int)setup->details[base->index].rows;
    double *weight = TAKE(a, double, rows), *per_unit = TAKE(a, double, rows);
    base->info.twist_size = rows * (m->n + 1);
    base->weight = weight;
    base->per_unit = per_unit;
    base->look = look;
    base->measure = measure;
    base->add_curvature = add_curvature;
    base->curvature_bound = curvature_bound;
    t->motion = m;
    t->scaled = TAKE(a, struct scaled, 1);
    for (int k = 0; weight && k < rows; k++) {
        per_unit[k] = 1;
        weight[k] = pow(setup->tasks[base->index].weights[0], 2);
    }
}

void row_task_take_state(row_task *t, arena *a, int rows, const motion *m) {
    t->seen = TAKE(a, struct seen, 1);
    t->last_q = TAKE(a, double, m->stride);
    t->last_J = TAKE(a, double, rows * m->stride);
}
