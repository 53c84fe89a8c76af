/* Rows that keep the robot's shapes off the obstacles and off each other. */
#pragma once

#include "collision/contact.h"
#include "limits/source.h"

#define NEAR 0.03         /* capsules this near their margin always have a row */
#define LEAST_MARGIN 1e-4 /* rows are linear and shapes are not */
#define LEAST_LEVER 0.1   /* or a link at the base would flee from any distance */
#define LEAST_RADIUS 0.03 /* of curvature, between two shapes */

/* For solids: hulls and cylinders. */
#define SOLID_RADIUS 0.06 /* over its facets, a link curves about as a capsule of this radius */
#define AFAR 0.02         /* further from its margin, a link of several parts counts as one hull */
#define FLATNESS 1e-4     /* places whose gaps differ by less count as one flat face */
#define STEEPEST_RIM 0.5  /* a place that rises more steeply is far from touching */
#define SPARE 1.2         /* a pair has a row if so many times its speed would be too fast */

enum { MOST_CONTACT_ROWS = 192, STOP_SAMPLES = 2 /* the postures of the stop that give rows */ };

/* What a pair of solids was allowed, when it was last evaluated. */
typedef struct {
    lanes away;
    double speed;
    double expires; /* at this odometer of its group */
    int64_t moves;  /* of the midpoint's cache, then */
    bool exact;     /* or else by its capsules */
} allowance;

typedef struct {
    source source;
    const motion *motion;
    distance_cache now, midpoint;
    double *time;          /* state: the obstacles' clock, which starts when they are placed */
    double *searched;      /* the joint velocity that the pass began with */
    uint8_t *listed;       /* of each pair: a bit for each contact that has its row */
    allowance *allowances; /* of each pair; these are hints */
    int count;             /* of this pass's rows so far, the stop's too */
} contacts;

void contacts_init(contacts *c, memory *from, const tree *model, const scene *s, const motion *m);

/* The last tick moved the obstacles on by dt, unless they have been placed since. */
INLINE double obstacle_time(const contacts *c, double elapsed) {
    return *c->time > 0 ? *c->time + (elapsed - c->motion->settings->dt) : 0;
}

INLINE double margin_of(const motion *m, const pair *two) {
    double margin = larger(m->settings->margin, LEAST_MARGIN * m->settings->length);
    return smaller(margin, two->most_margin);
}

/* The time constant of the approach to a margin. It allows for a late tick. */
INLINE double approach_time(const motion *m) {
    return m->settings->limit_time + m->uneven * LONGEST_TICK * m->settings->dt;
}

/* A contact that closes at the speed v needs at most v times this much clearance. */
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

/* In arm lengths. `lever` is how far the contact is from a joint that turns it, `bend` the
 * curvature of the two shapes, and `coming` how fast an obstacle that `moves` approaches. Also adds
 * each joint's part in the closing speed to `row`. */
INLINE armqp_contact describe_contact(const distance_cache *v, const motion *m, int index,
                                      const contact *at, double *row) {
    const pair *two = v->scene->pairs + index;
    const obstacle *o = two->obstacle;
    double L = m->settings->length, cores = at->gap.distance;
    /* A solid's capsule is only a bound, and says nothing of how it curves. */
    if (two->by_solids) cores += two->skins - two->radii + (two->other ? 2 : 1) * SOLID_RADIUS * L;
    double bend = L / larger(cores, LEAST_RADIUS * L);
    return (armqp_contact){(at->gap.distance - two->radii) / L,         margin_of(m, two) / L,
                           add_closing_row(v, two, at, 1 / L, row) / L, two->radii / L,
                           o && o->kind == ARMQP_PLANE ? 0 : bend,      o && o->speed > 0,
                           o ? inner(at->gap.away, o->velocity) / L : 0};
}

/* `escape` times the row is the joint velocity that leads the contact out of its margin. */
typedef struct {
    double h, curvature, escape;
    bool moved; /* by some joint; the row is of no use otherwise */
} contact_bound;

/* Fills the next row, for a contact of the midpoint. */
contact_bound contact_row(contacts *c, const cost *weights, int index, const contact *at,
                          row_list *rows);

/* Keeps the row that was begun. With the list full, it takes the place of the slackest. */
void keep_contact(contacts *c, row_list *rows, int number, double h, double curvature);

/* near_contacts.c: the source's two functions. */
const double *begin_contacts(source *self, const pass *p);
void add_contacts(source *self, const pass *p, const double *qd);
