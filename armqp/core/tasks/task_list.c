#include "tasks/task_list.h"

#define X(name) &name##_KIND,
static const task_kind *const KINDS[] = {ARMQP_TASK_KINDS(X)};
#undef X

bool task_kinds_are_known(const armqp_setup *setup) {
    for (int i = 0; i < setup->task_count; i++)
        if (!is_whole_in(setup->details[i].kind, 0, sizeof KINDS / sizeof *KINDS - 1)) return false;
    return true;
}

bool task_kind_is_valid(const armqp_setup *setup, int index) {
    return KINDS[(int)setup->details[index].kind]->is_valid(setup, index);
}

void task_list_init(task_list *list, memory *from, const armqp_setup *setup, task_rows rows) {
    const motion *m = rows.motion;
    arena *a = &from->scratch;
    levels *all = &list->levels;
    *list = (task_list){setup->task_count, .all = TAKE(a, task *, setup->task_count), .rows = rows};
    for (int i = 0, targets = 0, twists = 0; i < list->count; i++) {
        const armqp_task_details *details = setup->details + i;
        const task_kind *kind = KINDS[(int)details->kind];
        _Alignas(task) char counted[kind->size];
        task *t = arena_take(a, kind->size);
        t = t ? list->all[i] = t : memset(counted, 0, kind->size);
        t->info = (armqp_task_info){(armqp_task_kind)details->kind, .first_target = targets,
                                    .first_twist = twists, .enabled = details->enabled};
        t->kind = kind;
        t->index = i;
        t->priority = (int)setup->tasks[i].level;
        t->gain = setup->tasks[i].gain;
        t->errors = TAKE(a, task_errors, 1);
        kind->init(t, from, setup, m);
        targets += t->info.target_size;
        twists += t->info.twist_size;
        list->link_count += t->chain != NULL;
        all->most_rows += t->rows;
        if (t->priority >= all->most_levels) all->most_levels = t->priority + 1;
    }
    all->tasks = TAKE(a, task *, list->count);
    all->each = TAKE(a, level, all->most_levels);
    all->causes = TAKE(a, cause, all->most_levels);
    TAKE_EACH(a, all->most_rows + 4, &all->weight, &all->per_unit, &all->demand, &all->unreachable,
              &list->rows.error, &list->rows.twist);
    TAKE_EACH(a, all->most_rows * m->stride, &all->J, &all->basis);
    all->curvature = TAKE(a, double, m->n * m->stride);
    list->rows.J = all->J;
    list->strayed = TAKE(&from->rows, double, all->most_rows);
    list->last_jog = TAKE(&from->rows, int64_t, 1);
}

/* The level's lightest row weighs 1, also while the task that had the lightest is off. */
static void normalise_weights(levels *all, int first_row) {
    double least = INFINITY;
    for (int k = first_row; k < all->rows; k++)
        least = smaller(all->weight[k] / (all->per_unit[k] * all->per_unit[k]), least);
    for (int k = first_row; k < all->rows; k++) all->weight[k] /= least;
}

void order_tasks(task_list *list) {
    levels *all = &list->levels;
    all->count = all->rows = all->task_count = 0;
    list->placed = false;
    clear(all->weight, all->most_rows);
    clear(all->per_unit, all->most_rows);
    clear(all->unreachable, all->most_rows);
    clear(list->strayed, all->most_rows);
    for (int priority = 0; priority < all->most_levels; priority++) {
        int first_row = all->rows;
        for (int i = 0; i < list->count; i++) {
            task *t = list->all[i];
            if (t->priority != priority || !t->info.enabled) continue;
            all->tasks[all->task_count++] = t;
            t->level = all->count;
            t->first_row = all->rows;
            copy(all->weight + t->first_row, t->weight, t->rows);
            copy(all->per_unit + t->first_row, t->per_unit, t->rows);
            all->rows += t->rows;
            list->placed |= t->chain != NULL;
        }
        if (all->rows == first_row) continue;
        normalise_weights(all, first_row);
        all->each[all->count] = (level){all->count, first_row, all->rows};
        all->count++;
    }
    all->most_per_unit = max_abs(all->per_unit, all->rows);
    all->straight = all->task_count == 1 && all->tasks[0]->joints;
}
