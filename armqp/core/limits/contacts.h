/* Rows that keep the robot's shapes off the obstacles and off each other. */
#ifndef ARMQP_CONTACTS_H
#define ARMQP_CONTACTS_H

#include "collision/contact.h"
#include "limits/rows.h"
#include "model/constants.h"
#include "tasks/objectives.h"

/* What a pair of solids was allowed, when it was last looked at. */
typedef struct {
    lanes away;
    double speed;
    double expires; /* at this odometer of its group */
    int64_t moves;  /* of the midpoint's cache, then */
    bool exact;     /* or else by its capsules */
} allowance;

typedef struct {
    const motion *motion;
    distance_cache now, midpoint, later[STOP_SAMPLES]; /* `later` are postures of the stop */
    const double *halfway, *half_step; /* the joint positions of `midpoint`; the way there */
    double *searched;                  /* the joint velocity that the list was begun with */
    uint8_t *listed;                   /* of each pair: a bit for each contact that has its row */
    allowance *allowances;             /* of each pair; these are hints */
    int count;                         /* of the rows so far */
} contacts;

INLINE int contact_room(const scene *s) {
    int most = (1 + STOP_SAMPLES) * CONTACTS_PER_PAIR * s->pair_count;
    return most < CONTACT_ROWS ? most : CONTACT_ROWS;
}

INLINE double margin_of(const motion *m, const pair *two) {
    double margin = larger(m->settings->margin, LEAST_MARGIN * m->settings->length);
    return smaller(margin, two->most_margin);
}

/* A late tick must not use up the room. */
INLINE double approach_time(const motion *m) {
    return m->settings->limit_time + m->uneven * LONGEST_TICK * m->settings->dt;
}

/* A contact that closes at the speed v needs at most v times this much room. */
INLINE double horizon_of(const motion *m, double of_acceleration, double of_jerk) {
    return approach_time(m) + of_acceleration / (2 * ROW_BRAKING) + sqrt(of_jerk / ROW_BRAKING);
}

/* From afar, an outlined group has the rows of its outlines, in place of many that are alike. */
INLINE bool seen_from_afar(distance_cache *v, const motion *m, int group) {
    const pair_group *own = v->scene->groups + group;
    int bounds = v->scene->pair_count + group;
    if (!own->outlined) return false;
    double far = margin_of(m, own->bounds) + AFAR * m->settings->length;
    return capsule_clearance(v, bounds) > far || exact_clearance(v, bounds) > far;
}

/* Places whose gaps differ by less than this count as one flat face. */
INLINE double flatness(const motion *m) { return LEAST_MARGIN * m->settings->length; }

/* In arm lengths. `lever` is how far the contact is from a joint that turns it, `bend` the shapes'
 * curvature, and `coming` how fast an obstacle that `moves` approaches. */
typedef struct {
    double clearance, margin, lever, radii, bend, moves, coming;
} contact_facts;

/* Also adds each joint's part in the closing speed to `row`. */
INLINE contact_facts describe_contact(const distance_cache *v, const motion *m, int index,
                                      const contact *at, double *row) {
    const pair *two = v->scene->pairs + index;
    const obstacle *o = two->obstacle;
    double L = m->settings->length, cores = at->gap.distance;
    /* A solid's capsule is only a bound, and says nothing of how it curves. */
    if (two->by_solids) cores += two->skins - two->radii + (two->other ? 2 : 1) * SOLID_RADIUS * L;
    double bend = L / larger(cores, NEAR * L);
    return (contact_facts){(at->gap.distance - two->radii) / L,         margin_of(m, two) / L,
                           add_closing_row(v, two, at, 1 / L, row) / L, two->radii / L,
                           o && o->kind == ARMQP_PLANE ? 0 : bend,      o && o->speed > 0,
                           o ? inner(at->gap.away, o->velocity) / L : 0};
}

/* `way_out` times the row is the joint velocity that leads the contact out of its margin. */
typedef struct {
    double h, curvature, way_out;
    bool moved; /* by some joint; the row is of no use otherwise */
} contact_bound;

/* Fills the next row, for a contact of the midpoint. */
contact_bound begin_contact(contacts *c, const cost *weights, int index, const contact *at,
                            row_list *rows);

/* Keeps the row that was begun. With the list full, it takes the place of the slackest. */
void keep_contact(contacts *c, row_list *rows, int number, double h, double curvature);

/* near_contacts.c. Begins a list, with the contacts that are near or that qd brings near. In a
 * tick's `first_pass`, those inside their margin add to the objectives. */
void list_contacts(contacts *c, cost *weights, const double *qd, bool first_pass, row_list *rows);

/* Adds the pair of the row that had this number, if that is a pair of solids. */
void recall_contact(contacts *c, const cost *weights, int number, row_list *rows);

/* Adds those that the joint velocity qd brings near. */
void add_contacts(contacts *c, const cost *weights, const double *qd, row_list *rows);

/* stop_rows.c. A contact's row knows its present direction only, and the joints stop one by one, on
 * a curve. These rows keep the stop after a command like this one from running into a margin. */
void add_stop_rows(contacts *c, const double *lb, const double *ub, const double *command,
                   row_list *rows);

#endif
