/* The task rows: J, and b = twist + gain * error. */
#ifndef ARMQP_TASK_H
#define ARMQP_TASK_H

#include "control/controller.h"

/* The displacement from one frame to another, on the task's axes and zero on the rest. */
void task_error(const controller *c, const frame *from, const frame *to, lanes error[2]);

/* Uses the poses `now` and `midpoint`. Sets the report's errors. */
void fill_task_rows(controller *c, const tick_input *in, tick_report *report);

/* Pick row k's entry from a linear and an angular vector. */
INLINE double task_entry(const controller *c, int k, const lanes pair[2]) {
    int axis = c->task_axis[k];
    if (axis < 3) return pair[0][axis];
    if (!c->settings.pointing) return pair[1][axis - 3];
    return inner(pair[1], axis == 3 ? c->midpoint.tip.x : c->midpoint.tip.y);
}

#endif
