/* A jog has no target. Held against a limit, it would slide and tilt without end for a little more
 * travel. So what it misses on the axes that it does not move is fed back. */
#pragma once

#include "tasks/task_list.h"

/* Turns the demand back toward the jog's course. It gets no faster. */
void steer_jog(task_list *list);
/* Adds what this tick's ideal command misses. */
void record_jog(task_list *list, const double *ideal);
