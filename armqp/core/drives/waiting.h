/* Which tasks wait for a joint that is blocked. If a task's other joints made up for it, they could
 * swing far. So each task that it serves is slowed as a whole, and so are the tasks below that
 * share a joint with one of those. The others go on. */
#pragma once

#include "limits/joints.h"
#include "tasks/cost.h"
#include "tasks/levels.h"

/* Brings the command into the steady box. Without `tasks`, all joints wait together. */
void wait_for_blocked(const motion *m, const levels *tasks, const cost *weights, const box *b,
                      double *command);
