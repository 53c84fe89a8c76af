/* Questions to a controller between ticks. None changes what it will command. */
#include "controller/controller.h"

armqp_info armqp_controller_info(const armqp_controller *c) {
    const armqp_setup *s = &c->setup->given;
    return (armqp_info){c->motion.n,   s->task_count,  s->capsule_count, s->obstacle_count,
                        s->extra_rows, s->settings.dt, c->drive.position};
}

double armqp_controller_servo_lag(const armqp_controller *c) { return servo_lag_of(&c->drive); }

bool armqp_controller_task(const armqp_controller *c, int task, armqp_task_info *info) {
    if (task < 0 || task >= c->tasks.count) return false;
    *info = c->tasks.all[task]->info;
    return true;
}

armqp_input_form armqp_controller_input_form(const armqp_controller *c, int task) {
    return c->tasks.all[task]->input;
}

static const char *name_at(const armqp_controller *c, int index) {
    const char *name = c->setup->given.names;
    while (name && index-- > 0) name += strlen(name) + 1;
    return name;
}

const char *armqp_controller_joint_name(const armqp_controller *c, int joint) {
    return joint >= 0 && joint < c->motion.n ? name_at(c, joint) : NULL;
}

const char *armqp_controller_shape_name(const armqp_controller *c, int shape) {
    int count = c->scene.capsule_count + c->scene.obstacle_count;
    return shape >= 0 && shape < count ? name_at(c, c->motion.n + shape) : NULL;
}

bool armqp_controller_pose(armqp_controller *c, int task, const double *q, double *pose) {
    if (task < 0 || task >= c->tasks.count || !all_finite(q, c->motion.n)) return false;
    if (!c->tasks.all[task]->chain) return false;
    tree_place(c->model, q, &c->query.at);
    frame link = chain_tip(c->tasks.all[task]->chain, &c->query.at);
    frame_to(&link, pose);
    return true;
}

int armqp_controller_qp(armqp_controller *c, armqp_problem *qp) { return law_last_qp(&c->law, qp); }

static distance_cache *placed_query(controller *c, const double *q, double time) {
    tree_place(c->model, q, &c->query.at);
    cache_move(&c->query, q, time);
    return &c->query;
}

double armqp_controller_clearance(armqp_controller *c, const double *q) {
    armqp_report report;
    if (!all_finite(q, c->motion.n)) return NAN;
    cache_report(placed_query(c, q, *c->contacts.time), &report);
    return report.clearance;
}

void controller_probe(const controller *c, const tree *model, arena *a, probe *p) {
    *p = (probe){model, &c->scene, *c->contacts.time,
                 .margin = margin_of(&c->motion, &(pair){.most_margin = INFINITY}),
                 .limits = c->motion.limits};
    posture_init(&p->at, a, model->joint_count);
}

int armqp_controller_pairs(armqp_controller *c, const double *q, double time, double *table) {
    const scene *s = &c->scene;
    if (!q) return s->pair_count;
    distance_cache *v = placed_query(c, q, time);
    for (int i = 0; i < s->pair_count; i++) {
        const pair *two = s->pairs + i;
        ((armqp_pair_clearance *)table)[i] =
            (armqp_pair_clearance){{first_shape(s, two), second_shape(s, two)},
                                   exact_clearance(v, i),
                                   margin_of(&c->motion, two)};
    }
    return s->pair_count;
}

enum { CONTACT_COLUMNS = sizeof(armqp_contact) / sizeof(double) };

/* Returns how many rows it wrote. */
static int describe_pair(controller *c, int index, double *table) {
    distance_cache *v = &c->query;
    const pair *two = v->scene->pairs + index;
    contact found[CONTACTS_PER_PAIR];
    int count = main_contacts(v, index, found);
    if (two->by_solids) count += pair_rim(v, &c->motion, index, found + count);
    for (int k = 0; k < count; k++, table += CONTACT_COLUMNS + c->motion.n)
        *(armqp_contact *)table =
            describe_contact(v, &c->motion, index, found + k, table + CONTACT_COLUMNS);
    return count;
}

int armqp_controller_contacts(armqp_controller *c, const double *q, double time, double *table) {
    const scene *s = &c->scene;
    int count = 0, width = CONTACT_COLUMNS + c->motion.n;
    if (!q) return CONTACTS_PER_PAIR * s->pair_count;
    distance_cache *v = placed_query(c, q, time);
    for (int g = 0; g < s->group_count; g++) {
        bool afar = seen_from_afar(v, &c->motion, g);
        if (afar) count += describe_pair(c, s->pair_count + g, table + count * width);
        for (int i = s->groups[g].first; !afar && i < s->groups[g].end; i++)
            count += describe_pair(c, i, table + count * width);
    }
    return count;
}
