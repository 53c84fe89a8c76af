/* A task is rows: J qd = twist + gain * error. Each kind of task is one file, which defines a
 * task_kind. Other parts use a task only through the struct below. */
#pragma once

#include "math/checks.h"
#include "model/chain.h"
#include "model/motion.h"

#define LARGEST_ROW 1e100 /* of an entry of the caller's J, so that its square is finite */

/* What a task reads of the tick. Its rows go into J, error and twist from its `first_row` on. */
typedef struct {
    const motion *motion;
    const tree *model;
    const armqp_input *input;
    posture *now;
    posture *midpoint; /* J is taken there, which makes a step accurate to second order */
    double *J, *error, *twist;
    const double *lb, *ub; /* the velocities that the joints' ranges and top speeds allow */
} task_rows;

typedef struct {
    double position, orientation;
    armqp_tick_status unmet; /* the limit that puts its target out of reach, if it can tell */
} task_errors;

/* Each kind's own struct begins with this. Multipliers u have an entry for each of its rows. */
typedef struct {
    const struct task_kind *kind;
    armqp_task_info info;
    armqp_input_form input;
    int index, priority, rows;
    int rank; /* of its rows in most postures, of at most six; 0 if they have no singularity */
    double gain;
    const double *weight;   /* of each row, squared */
    const double *per_unit; /* of each row: 1 per radian, or per arm length */

    /* The rows are a link's linear and then angular velocity, or those of `joints`, or neither. */
    const chain *chain;
    int linear_rows, angular_rows;
    const int *joints;

    int level, first_row; /* among the tasks that are on */
    task_errors *errors;
    double tick_gain;  /* the highest that makes sense in this tick */
    double least_time; /* a floor on its time constant in this tick, or 0 */
} task;

typedef struct task_kind {
    size_t size; /* of its struct */
    /* Whether a loaded file's row for the task has what this kind needs. */
    bool (*is_valid)(const armqp_setup *setup, int index);
    /* The struct is zero, but for the common facts. While counting, TAKE gives NULL. */
    void (*init)(task *t, memory *from, const armqp_setup *setup, const motion *m);

    /* Fills its rows and its errors. Returns its tick_gain. */
    double (*evaluate)(const task *t, const task_rows *into);
    /* Fills only its errors, for the joints at q, which `at` places. */
    void (*measure)(const task *t, const motion *m, const double *q, const posture *at,
                    const double *target);
    /* Adds d(J'u)/dq to C. Both are NULL if J is constant. */
    void (*add_curvature)(const task *t, const double *u, double *C, int stride);
    /* Quicker: at least its Frobenius norm, with joint j counted in scale[j]. */
    double (*curvature_bound)(const task *t, const double *u, const double *scale);
} task_kind;

#define X(name) extern const task_kind name##_KIND;
ARMQP_TASK_KINDS(X)
#undef X

/* The task's own part of the input, or NULL. */
INLINE const double *target_of(const task *t, const armqp_input *in) {
    return in->targets ? in->targets + t->info.first_target : NULL;
}

INLINE const double *twist_of(const task *t, const armqp_input *in) {
    return in->twists ? in->twists + t->info.first_twist : NULL;
}

INLINE bool task_input_is_valid(const task *t, const armqp_input *in) {
    const double *target = target_of(t, in), *twist = twist_of(t, in);
    if (t->input == POSE_INPUT || t->input == POINT_INPUT)
        return (!twist || all_finite(twist, 6)) && (!target || is_rigid(target));
    if (t->input == MATRIX_INPUT)
        return !twist || all_within(twist, t->info.twist_size, LARGEST_ROW);
    return (!twist || all_finite(twist, t->info.twist_size)) &&
           (!target || all_finite(target, t->info.target_size));
}

/* The gradient of u'J v, by q. C is scratch for a row of each joint. */
INLINE void task_gradient(const task *t, const motion *m, const double *u, const double *v,
                          double *C, double *gradient) {
    clear(C, m->n * m->stride);
    t->kind->add_curvature(t, u, C, m->stride);
    EACH_BLOCK(j, m->stride) AT(gradient + j) = mixed(C + j, m->n, m->stride, v);
}
