/* The boxes of joint velocities that the joints' limits allow. None is ever empty. */
#ifndef ARMQP_JOINTS_H
#define ARMQP_JOINTS_H

#include "model/motion.h"
#include "model/tree.h"

void motion_init(motion *m, arena *a, const armqp_setup *setup, int stride);

/* From the position and velocity limits. Returns whether a joint is outside its range. */
bool fill_steady_box(const motion *m, double *lb, double *ub);

/* As near to the steady box as the acceleration and jerk limits allow in this tick. Under jerk
 * limits one stop, the quickest, keeps all four limits after any command in this box. */
void fill_tick_box(const motion *m, const double *steady_lb, const double *steady_ub, double *lb,
                   double *ub);

/* The next command of joint j's quickest stop. */
double stopping_command(const motion *m, int j);

#endif
