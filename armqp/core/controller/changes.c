/* What is done to a controller between ticks. */
#include "controller/controller.h"

void armqp_controller_change_tasks(armqp_controller *c) {
    order_tasks(&c->tasks);
    c->tasks.placed |= c->scene.pair_count || c->caps.source.on;
    if (c->base) base_assign(c->base);
    *c->singularities.radius = 0;
    law_forget_rows(&c->law);
}

bool armqp_controller_enable(armqp_controller *c, int index, bool enabled) {
    if (index < 0 || index >= c->tasks.count) return false;
    task *t = c->tasks.all[index];
    if (t->info.enabled == enabled) return true;
    t->info.enabled = enabled;
    *t->errors = (task_errors){0};
    armqp_controller_change_tasks(c);
    return true;
}

void armqp_controller_place(armqp_controller *c, const armqp_obstacle *obstacles) {
    scene_set_obstacles(&c->scene, obstacles);
    cache_forget_obstacles(&c->contacts.now);
    cache_forget_obstacles(&c->contacts.midpoint);
    cache_forget_obstacles(&c->query);
    cache_forget_obstacles(&c->stop.later);
    cache_forget_obstacles(&c->trailing.other);
    *c->contacts.time = 0;
}

bool armqp_controller_set_obstacles(armqp_controller *c, const armqp_obstacle *obstacles,
                                    int count) {
    if (count != c->scene.obstacle_count) return false;
    for (int i = 0; i < count; i++)
        if (!obstacle_is_valid(obstacles + i)) return false;
    if (count) armqp_controller_place(c, obstacles);
    return true;
}

bool armqp_controller_reset(armqp_controller *c, const double *qd, const double *qdd,
                            const double *q) {
    const motion *m = &c->motion;
    int n = m->n;
    if ((qd && !all_finite(qd, n)) || (qdd && !all_finite(qdd, n)) || (q && !all_finite(q, n)))
        return false;
    if (q && wrong_units(m, q, &(int){0})) return false;
    memset(c->memory[0], 0, (size_t)(c->memory[3] - c->memory[0]));
    for (int j = 0; j < n; j++) {
        m->qd[j] = m->last_ideal[j] = qd ? qd[j] : 0;
        m->qdd[j] = qdd ? clip(qdd[j], -m->qdd_max[j], m->qdd_max[j]) : 0;
    }
    if (c->base) base_await_yaw(c->base);
    adopt_lag(&c->drive);
    if (q) steered_posture(&c->drive, q);
    if (q && c->base) base_note_yaw(c->base, q[BASE_YAW], 0);
    law_forget_rows(&c->law);
    return true;
}

char *armqp_controller_memory(armqp_controller *c, size_t *ends) {
    for (int i = 0; i < 3; i++) ends[i] = (size_t)(c->memory[i + 1] - c->memory[0]);
    return c->memory[0];
}
