/* The two sides of a simulated tick: the plant, and the reference that it is to follow. */
#pragma once

#include "controller/controller.h"

typedef armqp_plant plant;
typedef armqp_reference reference;

/* plant.c: `noise` is NULL, or an error for each joint. */
void read_encoders(const controller *c, const plant *arm, const double *noise, double *q);
/* Sends the controller's last command, and lets arm->elapsed pass. */
void move_plant(controller *c, plant *arm);

/* reference.c: fills the input's targets and twists. `truth` gets where each task should be. */
void aim_at_reference(const controller *c, const plant *arm, const reference *path, const double *q,
                      double *targets, double *twists, double *truth);

/* The joint velocity that follows a joint move. `truth` gets the samples that it passes through. */
void follow_joints(controller *c, const plant *arm, const reference *path, const double *q,
                   double *velocity, double *truth);

INLINE int sample_size(const task *t) {
    return t->input == MATRIX_INPUT ? t->info.twist_size : t->info.target_size;
}

/* How far J q is from the value that row k of a sample should have. */
INLINE double row_error(const task *t, int n, const double *sample, int k, const double *q) {
    double error = sample[t->rows * n + k];
    for (int j = 0; j < n; j++) error -= sample[k * n + j] * q[j];
    return error;
}
