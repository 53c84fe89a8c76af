/* The boxes of joint velocities that the joints' limits allow. None is ever empty. */
#pragma once

#include "model/motion.h"

typedef struct {
    double *steady_lb, *steady_ub; /* from the position and velocity limits */
    double *lb, *ub;               /* what the acceleration and jerk limits allow of that */
    bool *parked; /* of each joint: the steady box holds it still by choice, and not for a limit */
} box;

/* The variables after the joints' are free. Unless it is `separate`, and without acceleration
 * limits, the tick's box is the steady one. */
void box_init(box *b, arena *a, const motion *m, int variables, bool separate);

/* Returns whether a joint is outside its range. */
bool fill_steady_box(const motion *m, const box *b);

/* As near to the steady box as this tick can come. Under jerk limits one stop, the quickest, keeps
 * all four limits after any command in this box. */
void fill_tick_box(const motion *m, const box *b);

/* The next command of joint j's quickest stop. */
double stopping_command(const motion *m, int j);
