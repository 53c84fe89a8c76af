/* A controller's tasks, and the stages that turn a tick's targets into the levels' demand. */
#pragma once

#include "tasks/cost.h"
#include "tasks/levels.h"

typedef struct {
    int count, link_count; /* of all the tasks, and of those that have a chain */
    task **all;            /* in the order of their targets */
    levels levels;
    task_rows rows;
    bool placed; /* something needs the bodies' poses */
    /* State of a jog: how far each row is off its course, and its last tick. */
    double *strayed;
    int64_t *last_jog;
} task_list;

/* For a loaded file: whether its kinds exist, and then whether a task has what its kind needs. */
bool task_kinds_are_known(const armqp_setup *setup);
bool task_kind_is_valid(const armqp_setup *setup, int index);
/* `rows` has all but its arrays and its input. */
void task_list_init(task_list *list, memory *from, const armqp_setup *setup, task_rows rows);
/* Makes levels of the tasks that are on. A priority whose tasks are all off has no level. */
void order_tasks(task_list *list);

/* Fills each task's J, error and twist, with J taken at q. */
INLINE void evaluate_tasks(task_list *list, const double *q) {
    if (list->placed) tree_place(list->rows.model, q, list->rows.midpoint);
    for (task **t = list->levels.tasks; t < list->levels.tasks + list->levels.task_count; t++) {
        (*t)->tick_gain = (*t)->kind->evaluate(*t, &list->rows);
        (*t)->least_time = 0;
    }
}

/* demand = twist + gain * error, at a gain from which the joints can brake in time. */
void form_demand(task_list *list, const cost *weights);
/* For the slow-down mode, which would otherwise wait for ever: the least-squares residual of each
 * task that has more rows than rank. */
void find_unreachable(task_list *list, const cost *weights);
