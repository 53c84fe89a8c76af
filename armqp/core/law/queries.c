/* Questions to a controller between ticks. None changes what it will command. */
#include "law/controller.h"

armqp_info armqp_controller_info(const armqp_controller *c) {
    const controller_setup *s = &c->setup;
    return (armqp_info){
        s->n,          s->task_count,  s->scene.capsule_count, s->scene.obstacle_count,
        s->extra_rows, s->settings.dt, s->position_drive};
}

bool armqp_controller_task(const armqp_controller *c, int task, armqp_task_info *info) {
    if (task < 0 || task >= c->setup.task_count) return false;
    *info = c->setup.all[task].task.info;
    return true;
}

static const char *name_at(const armqp_controller *c, int index) {
    const char *name = c->setup.names;
    while (name && index-- > 0) name += strlen(name) + 1;
    return name;
}

const char *armqp_controller_joint_name(const armqp_controller *c, int joint) {
    return joint >= 0 && joint < c->setup.n ? name_at(c, joint) : NULL;
}

const char *armqp_controller_shape_name(const armqp_controller *c, int shape) {
    int count = c->setup.scene.capsule_count + c->setup.scene.obstacle_count;
    return shape >= 0 && shape < count ? name_at(c, c->setup.n + shape) : NULL;
}

bool armqp_controller_pose(armqp_controller *c, int task, const double *q, double *pose) {
    if (task < 0 || task >= c->setup.task_count || !all_finite(q, c->setup.n)) return false;
    if (!c->setup.all[task].task.chain) return false;
    tree_place(c->model, q, &c->scratch.query.at);
    frame link = chain_tip(c->setup.all[task].task.chain, &c->scratch.query.at);
    frame_to(&link, pose);
    return true;
}

int armqp_controller_qp(armqp_controller *c, armqp_problem *qp) {
    controller_scratch *w = &c->scratch;
    cascade *levels = &w->cascade;
    if (!levels->report) return 0;
    *qp = levels->last;
    if (!levels->explained) {
        /* No QP had the last word. This one asks for the command itself, in the tick's box. */
        cascade_hold(levels, c->setup.task_rows, FIRM);
        for (int j = 0; j < levels->variables; j++)
            levels->linear[j] = -w->cost.metric[j] * levels->best[j];
        *qp = (armqp_problem){c->setup.task_rows, 0,
                              w->cost.metric,     levels->linear,
                              levels->J,          levels->b,
                              levels->rows.G,     levels->bounds,
                              .eps = levels->eps, .W_is_vector = true};
    }
    qp->lb = w->lb;
    qp->ub = w->ub;
    return levels->variables;
}

double armqp_controller_clearance(armqp_controller *c, const double *q) {
    distance_cache *v = &c->scratch.query;
    armqp_report report;
    if (!all_finite(q, c->setup.n)) return NAN;
    tree_place(c->model, q, &v->at);
    cache_move(v, q, c->state.clocks->obstacle_time);
    cache_report(v, &report);
    return report.clearance;
}

void controller_probe(const controller *c, const tree *model, arena *a, probe *p) {
    *p = (probe){model, &c->setup.scene, c->state.clocks->obstacle_time,
                 .margin = margin_of(&c->motion, &(pair){.most_margin = INFINITY}),
                 .limits = c->motion.limits};
    posture_init(&p->at, a, model->joint_count);
}

int armqp_controller_pairs(armqp_controller *c, const double *q, double time, double *table) {
    distance_cache *v = &c->scratch.query;
    const scene *s = v->scene;
    if (!q) return s->pair_count;
    tree_place(c->model, q, &v->at);
    cache_move(v, q, time);
    for (int i = 0; i < s->pair_count; i++, table += 4) {
        table[0] = first_shape(s, s->pairs + i);
        table[1] = second_shape(s, s->pairs + i);
        table[2] = exact_clearance(v, i);
        table[3] = margin_of(&c->motion, s->pairs + i);
    }
    return s->pair_count;
}

/* Returns how many rows it wrote. */
static int describe_pair(controller *c, int index, double *table) {
    distance_cache *v = &c->scratch.query;
    const pair *two = v->scene->pairs + index;
    contact found[CONTACTS_PER_PAIR];
    int count = main_contacts(v, index, found);
    if (two->by_solids)
        count += rim_contacts(v, index, flatness(&c->motion), STEEPEST_RIM, found + count);
    for (int k = 0; k < count; k++, table += 7 + c->setup.n) {
        contact_facts facts = describe_contact(v, &c->motion, index, found + k, table + 7);
        memcpy(table, &facts, sizeof facts);
    }
    return count;
}

int armqp_controller_contacts(armqp_controller *c, const double *q, double time, double *table) {
    distance_cache *v = &c->scratch.query;
    const scene *s = v->scene;
    int count = 0, width = 7 + c->setup.n;
    if (!q) return CONTACTS_PER_PAIR * s->pair_count;
    tree_place(c->model, q, &v->at);
    cache_move(v, q, time);
    for (int g = 0; g < s->group_count; g++) {
        bool afar = seen_from_afar(v, &c->motion, g);
        if (afar) count += describe_pair(c, s->pair_count + g, table + count * width);
        for (int i = s->groups[g].first; !afar && i < s->groups[g].end; i++)
            count += describe_pair(c, i, table + count * width);
    }
    return count;
}
