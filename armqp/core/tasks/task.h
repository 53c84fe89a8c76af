/* A task is rows: J qd = twist + gain * error. This is all that the law knows of one. */
#ifndef ARMQP_TASK_H
#define ARMQP_TASK_H

#include "model/chain.h"
#include "model/motion.h"

/* The tick, for a task to look at. Its rows go into J, error and twist from its `first_row` on. */
typedef struct {
    const motion *motion;
    const tree *model;
    const armqp_input *input;
    const posture *now;
    const posture *midpoint; /* J is taken there, which makes a step accurate to second order */
    double *J, *error, *twist;
    double *curvature;     /* scratch, with a row for each joint */
    const double *lb, *ub; /* the velocities that the joints' ranges and top speeds allow */
} task_rows;

typedef struct {
    double position, orientation;
    armqp_tick_status unmet; /* the limit that puts its target out of reach, if it can tell */
} task_errors;

/* Each kind of task begins with this. A load u has an entry for each of the task's rows. */
typedef struct task task;
struct task {
    armqp_task_info info;
    int index, priority, rows;
    int rank; /* of its rows in most postures, of at most six; 0 for rows that cannot fold */
    int level, first_row; /* among the tasks that are on */
    double gain;
    const double *weight;   /* of each row, squared */
    const double *per_unit; /* of each row: 1 per radian, or per arm length */
    task_errors *errors;

    /* For the speed caps. The rows are a link's linear and then its angular velocity, or else the
     * velocities of `joints`. The caller's own rows are neither. */
    const chain *chain;
    int linear_rows, angular_rows;
    const int *joints;

    /* Fills its rows and its errors. Returns the highest gain that makes sense in this tick. */
    double (*look)(const task *t, const task_rows *into);
    /* Fills only its errors, for the joints at q, which `at` places. */
    void (*measure)(const task *t, const motion *m, const double *q, const posture *at,
                    const double *target);
    /* Adds the derivative of J'u by q, with a row for each entry. */
    void (*add_curvature)(const task *t, const double *u, double *C, int stride);
    /* Quicker: at least its Frobenius norm, with joint j counted in scale[j]. */
    double (*curvature_bound)(const task *t, const double *u, const double *scale);
};

/* The task's own part of the input, or NULL. */
INLINE const double *target_of(const task *t, const armqp_input *in) {
    return in->targets ? in->targets + t->info.first_target : NULL;
}

INLINE const double *twist_of(const task *t, const armqp_input *in) {
    return in->twists ? in->twists + t->info.first_twist : NULL;
}

/* The gradient of u'J v, by q. C is scratch for a row of each joint. */
INLINE void task_gradient(const task *t, const motion *m, const double *u, const double *v,
                          double *C, double *gradient) {
    clear(C, m->n * m->stride);
    t->add_curvature(t, u, C, m->stride);
    EACH_BLOCK(j, m->stride) AT(gradient + j) = mixed(C + j, m->n, m->stride, v);
}

#endif
