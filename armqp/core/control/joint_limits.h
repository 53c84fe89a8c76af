/* The first level: the box of joint velocities that the joints' limits allow in this tick. */
#ifndef ARMQP_JOINT_LIMITS_H
#define ARMQP_JOINT_LIMITS_H

#include "control/motion.h"
#include "model/tree.h"

void joint_vectors_init(joint_vectors *v, arena *a, const armqp_setup *setup);

/* Returns whether a joint is outside its range. The box is never empty. It leaves jerk
 * to fill_jerk_box. */
bool fill_joint_box(const motion *m, double *lb, double *ub);

/* The same without the limits on a change of velocity. */
bool fill_steady_box(const motion *m, double *lb, double *ub);

/* Which limit makes joint j's bound on that side. */
tick_status limit_behind(const motion *m, int j, bool upper);

/* The command that brakes joint j hardest. */
double stopping_command(const motion *m, int j);

#endif
