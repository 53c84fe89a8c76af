#include "control/reach.h"

#include "math/svd.h"

/* In radians: how far short of a fold the arm stops. The reach that this costs goes as its square.
 */
#define STANDOFF 0.05
/* A singularity is a fold, and no wrist to pass through, once k is this share of sigma's gradient.
 */
#define FOLDING 0.1
/* The share of the joints' acceleration that braking for a fold counts on. */
#define BRAKING_SHARE 0.5
/* In radians. Further off, sigma / k says nothing of a real fold. */
#define FAR 2.0
/* With J in arm lengths, a k or a sigma under this is as good as none. */
#define SLIGHT 1e-3
/* Exactly on a fold, v and the side are undefined, so they are taken this many radians off it. */
#define NUDGE 1e-5

void reach_init(reach_space *r, arena *a, const tree *model, int task_count, int stride) {
    r->folds = TAKE(a, fold, FOLDS * task_count);
    for (int i = 0; i < FOLDS * task_count; i++) {
        double *vectors = TAKE(a, double, 2 * stride);
        if (r->folds) r->folds[i].away = vectors, r->folds[i].slope = vectors + stride;
    }
    r->rows = TAKE(a, double, 6 * stride);
    posture_init(&r->nudged, a, model->joint_count);
    chain_view_init(&r->view, a, &(chain){.length = model->joint_count});
}

typedef struct {
    double U[6][SVD_MOST_ROWS], square[6];
    int order[6]; /* from the largest down */
} spectrum;

/* Of J without units, and without the locked joints. */
HOT static void decompose(reach_space *r, const task *t, const chain_view *view, const motion *m,
                          int stride, spectrum *found) {
    task_jacobian(t, view, r->rows, stride);
    for (int k = 0; k < t->rows; k++)
        for (int j = 0; j < m->n; j++)
            r->rows[k * stride + j] *= m->limits[j].locked ? 0 : m->of.unit[j] * t->per_unit[k];
    if (stride == 8)
        orthogonalise(r->rows, t->rows, 8, found->U, found->square);
    else
        orthogonalise(r->rows, t->rows, stride, found->U, found->square);
    for (int i = 0; i < t->rows; i++) {
        int place = i;
        for (; place > 0 && found->square[found->order[place - 1]] < found->square[i]; place--)
            found->order[place] = found->order[place - 1];
        found->order[place] = i;
    }
}

/* Each joint a little toward the middle of its range, and no two alike. */
static void nudge(reach_space *r, const task *t, const tree *model, const motion *m) {
    double q[m->n];
    for (int j = 0; j < m->n; j++) {
        const armqp_limits *limit = m->limits + j;
        double side = m->q[j] - limit->q_min > limit->q_max - m->q[j] ? -1 : 1;
        q[j] = m->q[j] + (limit->locked ? 0 : side * NUDGE * m->of.unit[j] * (1 + 0.5 * sin(j)));
    }
    tree_place(model, q, &r->nudged);
    chain_look(&t->chain, model, &r->nudged, &r->view);
}

/* The tip is k distance^2 / 2 from the edge, so a move of the tip tells where the joints will be.
 */
static double standoff_for(const task_now *now, const motion *m, const screw *along,
                           double distance, double k) {
    double wanted =
        work_of(along, &now->error) + m->settings->limit_time * work_of(along, &now->twist);
    /* A goal that is nearer to the edge than the standoff shrinks it, so that it is reached. */
    return smaller(0.5 * sqrt(fabs(distance * distance + 2 * wanted / k)), STANDOFF);
}

static void find_slope(fold *f, const task *t, const chain_view *view, const screw *along, double k,
                       int n) {
    screw loads[t->chain.length];
    for (int i = 0; i < t->chain.length; i++) {
        double share = f->away[t->chain.variables[i]] / k;
        loads[i] = (screw){along->linear * share, along->angular * share};
    }
    clear(f->slope, n);
    chain_add_gradient(&t->chain, view, loads, f->slope);
}

double find_folds(reach_space *r, int index, const task *t, const task_now *now, const tree *model,
                  const motion *m, int stride) {
    const chain_view *view = &now->view;
    spectrum found;
    decompose(r, t, view, m, stride, &found);
    if (t->rank && found.square[found.order[t->rank - 1]] < 1e-4 * NUDGE * NUDGE) {
        nudge(r, t, model, m);
        decompose(r, t, view = &r->view, m, stride, &found);
    }
    double nearest = FAR / 2;
    for (int place = 0; place < FOLDS; place++) {
        fold *f = r->folds + FOLDS * index + place;
        f->distance = INFINITY;
        if (place >= t->rank) continue;
        int i = found.order[t->rank - 1 - place];
        double sigma = sqrt(found.square[i]), u[6];
        for (int j = 0; j < m->n; j++) f->away[j] = r->rows[i * stride + j] * m->of.unit[j] / sigma;
        for (int k = 0; k < t->rows; k++) u[k] = found.U[i][k] * t->per_unit[k];
        screw along = task_load(t, view, u, 1), bend;
        chain_bend(&t->chain, view, f->away, &bend);
        double k = work_of(&along, &bend);
        if (!(fabs(k) > SLIGHT && sigma < FAR * fabs(k))) continue;

        for (int j = 0; j < m->n; j++) f->away[j] *= copysign(1, k);
        f->distance = sigma / fabs(k), nearest = smaller(f->distance, nearest);
        f->standoff = standoff_for(now, m, &along, f->distance, k);
        find_slope(f, t, view, &along, k, m->n);
    }
    /* The estimate of a fold's distance changes about as fast as q does; allow for twice that. */
    return 0.5 * nearest;
}

HOT bool brakes_within(const motion *m, const double *qd, const double *center, double radius) {
    lanes moved = {0}, speed = {0};
    EACH_BLOCK(j, m->n) {
        lanes offset = (AT(m->q + j) - AT(center + j)) * AT(m->of.per_unit + j);
        lanes rate = AT(qd + j) * AT(m->of.per_unit + j);
        moved += offset * offset, speed += rate * rate;
    }
    double time = m->settings->limit_time + braking_time(m, qd) / (2 * BRAKING_SHARE);
    return sqrt(lanes_sum(moved)) + time * sqrt(lanes_sum(speed)) + STANDOFF < radius;
}

row_block fold_rows(const reach_space *r, int index, const motion *m, row_list *rows) {
    row_block block = {rows->count, TICK_SINGULAR};
    for (int i = FOLDS * index; i < FOLDS * (index + 1); i++) {
        const fold *f = r->folds + i;
        if (isinf(f->distance)) continue;
        double T = m->settings->limit_time, effort = 0, jolt = 0, steepness = 0;
        for (int j = 0; j < m->n; j++) {
            effort = larger(fabs(f->away[j]) / m->limits[j].qdd_max, effort);
            jolt = larger(fabs(f->away[j]) * m->of.per_qddd_max[j], jolt);
            steepness += f->slope[j] * f->slope[j] * m->of.unit[j] * m->of.unit[j];
        }
        double braking = BRAKING_SHARE / effort, *row = next_row(rows);
        for (int j = 0; j < m->n; j++) row[j] = -f->away[j] / (m->of.unit[j] * m->of.unit[j]);
        /* A tool that is kept on its line does not slide along the edge, and cannot be led back. */
        bool on_line = m->settings->slow_down && f->distance > SLIGHT;
        double room = larger(f->distance - on_line * f->standoff, 0), jerk = BRAKING_SHARE / jolt;
        keep_row(rows, block, 2 * i, within_jerk(approach_speed(room, T, braking), room, jerk));
        if (on_line) continue;

        double unlike_a_fold = FOLDING * FOLDING * steepness, scale = 1 / sqrt(steepness);
        room = f->distance - f->standoff + unlike_a_fold * unlike_a_fold;
        double speed = within_jerk(approach_speed(room, T, braking), room, jerk);
        row = next_row(rows);
        for (int j = 0; j < m->n; j++) row[j] = -f->slope[j] * scale;
        /* Leading back out is no emergency, and takes no more than its share of acceleration. */
        double gentle = dot(row, m->qd, padded(m->n)) - braking * m->settings->dt * scale;
        keep_row(rows, block, 2 * i + 1, larger(speed * scale, smaller(gentle, 0)));
    }
    return block;
}

bool direction_is_lost(reach_space *r, const task *t, const task_now *now, const motion *m,
                       const double *b, int stride) {
    spectrum found;
    decompose(r, t, &now->view, m, stride, &found);
    double asked = 0, needed = 0;
    for (int i = 0; i < t->rows; i++) {
        double part = 0;
        for (int k = 0; k < t->rows; k++) part += found.U[i][k] * b[k] * t->per_unit[k];
        asked += part * part, needed += part * part / (found.square[i] + 1e-20);
    }
    return NUDGE * NUDGE * needed > asked;
}
