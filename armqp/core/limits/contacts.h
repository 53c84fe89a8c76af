/* Rows that keep the robot's shapes off the obstacles and off each other. */
#pragma once

#include "collision/contact.h"
#include "limits/source.h"

#define LEAST_MARGIN 1e-4 /* rows are linear and shapes are not, so they resolve no finer gap */
#define LEAST_LEVER 0.1   /* or a link at the base would flee from any distance */
#define STEEPEST_RIM 0.03 /* a face or an edge that rises more steeply does not lie flat */
#define SPARE 1.2         /* an estimate of a row rules it out only if it holds by this factor */
/* This near to its margin a pair may come to rest, so its shapes are seen in detail, down to this
 * radius. Further off, a link of several parts counts as one hull, and a contact as flat. */
#define RESTING 0.01

enum { MOST_CONTACT_ROWS = 192 };

/* What the closest points of a pair of solids were allowed, when they were last evaluated. */
typedef struct {
    lanes away;           /* in the axes of the body that carries both */
    double speed;         /* in metres a second */
    double per_clearance; /* 1 over the distance from the margin */
    double odometer;      /* of its group, then */
    int64_t moves;        /* of the midpoint's cache, then */
    int rim;              /* its place in `rims`, or -1 */
} allowance;

/* The other contacts of a pair of solids, and what each is allowed. */
typedef struct {
    contact at[RIM_POINTS];
    double speeds[RIM_POINTS];
    int index, count;
} rim;

typedef struct {
    source source;
    const motion *motion;
    distance_cache now, midpoint;
    double *time;          /* state: the obstacles' clock, which starts when they are placed */
    double half_travel;    /* the most by which a clearance now differs from the midpoint's */
    uint8_t *listed;       /* of each pair: a bit for each contact that has its row */
    allowance *allowances; /* of each pair; these are hints */
    rim *rims;             /* this tick's latest, up to the source's most_rows */
    int rim_count;
    int count; /* of this pass's rows so far, the stop's too */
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
    double far = margin_of(m, own->bounds) + RESTING * m->settings->length;
    return capsule_clearance(v, bounds) > far || exact_clearance(v, bounds) > far;
}

/* After solid_contact. Returns how many contacts it found. */
INLINE int pair_rim(const distance_cache *v, const motion *m, int index, contact *found) {
    return rim_contacts(v, index, LEAST_MARGIN * m->settings->length, STEEPEST_RIM, found);
}

/* In arm lengths. `lever` is how far the contact is from a joint that turns it, `bend` the
 * curvature of the two shapes, and `coming` how fast an obstacle that `moves` approaches. Also adds
 * each joint's part in the closing speed to `row`. */
INLINE armqp_contact describe_contact(const distance_cache *v, const motion *m, int index,
                                      const contact *at, double *row) {
    const pair *two = v->scene->pairs + index;
    const obstacle *o = two->obstacle;
    double L = m->settings->length;
    /* Over its facets, a solid curves about as the capsule around it does. */
    double bend = L / larger(at->gap.distance, RESTING * L);
    return (armqp_contact){(at->gap.distance - two->radii) / L,         margin_of(m, two) / L,
                           add_closing_row(v, two, at, 1 / L, row) / L, two->radii / L,
                           o && o->kind == ARMQP_PLANE ? 0 : bend,      o && o->speed > 0,
                           o ? inner(at->gap.away, o->velocity) / L : 0};
}

/* `escape` times the row is the joint velocity that leads the contact out of its margin. h is
 * infinite if no joint moves the contact. */
typedef struct {
    double h, curvature, escape;
} contact_bound;

/* Fills the next row, for a contact of the midpoint. */
contact_bound contact_row(contacts *c, const cost *weights, int index, const contact *at,
                          row_list *rows);

/* Keeps the row that was begun. With the list full, it takes the place of the slackest. */
void keep_contact(contacts *c, row_list *rows, int number, double h, double curvature);

/* near_contacts.c: the source's two functions. */
const double *begin_contacts(source *self, const pass *p);
void add_contacts(source *self, const pass *p, const double *qd);
