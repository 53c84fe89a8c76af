#include "limits/singularities.h"

#include "tasks/spectrum.h"
#include "tasks/wrist.h"

#define STANDOFF 0.08        /* keeps leverage for the way back; it costs reach as its square */
#define LEAST_STANDOFF 1e-3  /* an arm that is nearer is led back, or it could not return */
#define BOUNDARY_SHARE 0.1   /* k over |dsigma/dq|, from which a singularity is a boundary */
#define LONGEST_ESTIMATE 2.0 /* further off, sigma / k says nothing of a real singularity */
#define EDGE_BRAKING 0.1     /* of the jerk: the joints still accelerate as the edge comes near */

/* The smallest singular value is watched of each task, and of its wrist's centre. A wrist that is
 * straight would hide from the first that the elbow is stretched. */
enum { OF_TASK, OF_WRIST, WATCHED };

/* `slope` is the gradient of sigma, and `wanted` how far the task would move the tip along u. */
INLINE void add_candidate(const motion *m, int number, double sigma, double k, const double *v,
                          const double *slope, double wanted, row_list *rows) {
    double distance = sigma / fabs(k), steepness = 0;
    for (int j = 0; j < m->n; j++) steepness += slope[j] * slope[j] * m->unit[j] * m->unit[j];
    steepness = sqrt(steepness);
    /* The tip is k distance^2 / 2 from the edge. A goal nearer to it shrinks the standoff. */
    double standoff = smaller(0.5 * sqrt(fabs(distance * distance + 2 * wanted / k)), STANDOFF);
    double free = distance - standoff + pow(BOUNDARY_SHARE * steepness / k, 4);
    /* sigma / k can change much faster than q. A row that led the arm back by it would buzz. */
    free = larger(free, smaller(distance - LEAST_STANDOFF, 0));
    double speed =
        braking_speed(free, m->settings->limit_time, BRAKING / usage(m, v, m->per_qdd_max),
                      EDGE_BRAKING / usage(m, v, m->per_qddd_max));
    add_scaled(next_row(rows), -1 / steepness, slope, m->stride);
    keep_row(rows, ARMQP_TICK_SINGULAR, number, speed * fabs(k) / steepness, 0);
}

/* Adds the candidate of these rows, which are to move by `wanted`, and returns their sigma. It also
 * narrows the radius around q in which no singularity can matter. */
HOT static double watch(singularities *s, const task *t, int part, const double *J,
                        const double *wanted) {
    const motion *m = s->motion;
    int number = t->index * WATCHED + part;
    double space[t->rows * m->stride], slope[m->stride], along = 0;
    spectrum found;
    AT(slope) = (lanes){0};
    decompose(t, m, J, s->bases + number * SVD_MOST_ROWS, space, &found);
    const double *u = found.u[t->rank - 1], *v = found.v[t->rank - 1];
    task_gradient(t, m, u, v, s->tasks->levels.curvature, slope);
    double sigma = found.sigma[t->rank - 1], k = dot(slope, v, m->stride);
    *s->radius = smaller(sigma / BOUNDARY_SHARE, smaller(LONGEST_ESTIMATE / 4, *s->radius));
    if (!(fabs(k) > ROUND_OFF && sigma < LONGEST_ESTIMATE * fabs(k))) return sigma;
    for (int r = 0; r < t->rows; r++) along += u[r] * wanted[r];
    add_candidate(m, number, sigma, k, v, slope, along, &s->candidates);
    /* The estimate sigma / k changes about as fast as q does; allow twice that. */
    *s->radius = smaller(0.5 * sigma / fabs(k), *s->radius);
    return sigma;
}

/* Returns its least sigma. */
HOT static double decompose_task(singularities *s, const task *t) {
    const task_rows *of = &s->tasks->rows;
    const motion *m = s->motion;
    if (t->rank == 0) return INFINITY;
    double wanted[SVD_MOST_ROWS], J[3 * m->stride];
    for (int k = 0; k < t->rows; k++)
        wanted[k] =
            of->error[t->first_row + k] + m->settings->limit_time * of->twist[t->first_row + k];
    double sigma = watch(s, t, OF_TASK, of->J + t->first_row * m->stride, wanted);
    lanes sweeps[t->chain->length];
    wrist centre;
    if (!find_wrist(t, m, sweeps, &centre)) return sigma;
    chain_rows(t->chain, &centre.view, centre.position.axis, 3, false, J, m->stride);
    AT(wanted) = vector_from(wanted) + cross(vector_from(wanted + 3), centre.offset);
    watch(s, &centre.position.task, OF_WRIST, J, wanted);
    return sigma;
}

/* Returns the least sigma. */
static double decompose_tasks(singularities *s) {
    const levels *all = &s->tasks->levels;
    double sigma = *s->radius = INFINITY;
    s->candidates.count = 0;
    for (int i = 0; i < all->count; i++) s->sigmas[i] = INFINITY;
    for (task **t = all->tasks; t < all->tasks + all->task_count; t++) {
        s->sigmas[(*t)->level] = smaller(decompose_task(s, *t), s->sigmas[(*t)->level]);
        sigma = smaller(s->sigmas[(*t)->level], sigma);
    }
    return sigma;
}

void find_singularities(singularities *s) {
    const motion *m = s->motion;
    s->found = true;
    copy(s->center, m->q, m->n);
    if (pow(decompose_tasks(s), 2) > NEGLIGIBLE) return;
    /* On a singularity, round-off would decide which side the arm is on. So the side is taken with
     * each joint a little toward the middle of its range, and no two alike. */
    double q[m->n];
    for (int j = 0; j < m->n; j++) {
        double side = m->q[j] - m->limits[j].q_min > m->limits[j].q_max - m->q[j] ? -1 : 1;
        q[j] = m->halfway[j] +
               !m->limits[j].locked * side * sqrt(ROUND_OFF) * m->unit[j] * (1 + 0.5 * sin(j));
    }
    evaluate_tasks(s->tasks, q);
    decompose_tasks(s);
    evaluate_tasks(s->tasks, m->halfway);
}

INLINE void find_unless_far(singularities *s, const double *qd) {
    const motion *m = s->motion;
    lanes speed = {0};
    EACH_BLOCK(j, m->n)
        speed += AT(qd + j) * AT(m->per_unit + j) * AT(qd + j) * AT(m->per_unit + j);
    double time = m->settings->limit_time + braking_time(m, qd) / (2 * BRAKING);
    if (!(s->distance > 0 && time * time * lanes_sum(speed) < s->distance * s->distance))
        find_singularities(s);
}

HOT void watch_singularities(singularities *s, const double *expected) {
    const motion *m = s->motion;
    lanes moved = {0};
    EACH_BLOCK(j, m->n) {
        lanes offset = (AT(m->q + j) - AT(s->center + j)) * AT(m->per_unit + j);
        moved += offset * offset;
    }
    s->distance = *s->radius - STANDOFF - sqrt(lanes_sum(moved));
    s->found = false;
    if (expected)
        find_unless_far(s, expected);
    else
        find_singularities(s);
}

static const double *begin(source *self, const pass *p) {
    const singularities *s = (const singularities *)self;
    (void)p;
    return s->found ? s->motion->last_ideal : NULL;
}

/* Those of the levels so far that qd comes near. A candidate that is taken is struck off. */
HOT static void add_violated(source *self, const pass *p, const double *qd) {
    singularities *s = (singularities *)self;
    row_list *from = &s->candidates;
    if (!s->found) find_unless_far(s, qd);
    for (int i = 0; s->found && i < from->count; i++) {
        int number = from->names[i] >> STATUS_BITS;
        double near =
            2 * larger(row_times(from, i, qd), 0) + STANDOFF / s->motion->settings->limit_time;
        if (from->h[i] > near || s->tasks->all[number / WATCHED]->level > p->level) continue;
        copy(next_row(p->rows), from->G + i * from->stride, from->stride);
        keep_row(p->rows, ARMQP_TICK_SINGULAR, number, from->h[i], 0);
        from->h[i] = INFINITY;
    }
}

void singularities_init(singularities *s, memory *from, task_list *tasks) {
    source own = {
        ARMQP_TICK_SINGULAR,         .on = true,        .most_rows = WATCHED * tasks->count,
        .damping = WEAK_DAMPING,     .per_level = true, .begin = begin,
        .add_violated = add_violated};
    *s = (singularities){own, tasks, .motion = tasks->rows.motion};
    s->center = TAKE(&from->hints, double, s->motion->stride);
    s->radius = TAKE(&from->hints, double, 1);
    s->bases = TAKE(&from->hints, svd_vector, own.most_rows * SVD_MOST_ROWS);
    s->sigmas = TAKE(&from->scratch, double, tasks->levels.most_levels);
    rows_init(&s->candidates, &from->scratch, own.most_rows, s->motion->stride);
}
