/* The scene in one posture: each pair's clearance, its contacts, and how the joints move them. */
#ifndef ARMQP_SURVEY_H
#define ARMQP_SURVEY_H

#include "collision/scene.h"

/* Where a pair is nearest, or one more place where it is near. */
typedef struct {
    gap gap;
    lanes point[2];
    int number; /* under CONTACTS_PER_PAIR, and the same from tick to tick */
} contact;

enum { CONTACTS_PER_PAIR = 3 };

typedef struct {
    const tree *model;
    const scene *scene;
    posture at;
    double time;
    segment *cores;
    double *clearances; /* of each pair */
    hull_hint *hints;
    contact *by_hulls; /* of each pair of links; its distance is NaN unless hulls gave it */
    body_twist *twists;
    reach *sums;
    double clearance;
    int closest;
} survey;

void survey_init(survey *v, arena *a, const tree *model, const scene *s);

/* After survey_measure. */
void survey_pair(survey *v, int index);

/* At the posture v->at. Only the `count` chosen pairs are measured, or all if those are NULL. */
void survey_measure(survey *v, double time, const int *chosen, int count);

INLINE void survey_report(const survey *v, tick_report *report) {
    report->clearance = v->clearance;
    if (v->closest < 0) return;
    report->closest[0] = v->scene->pairs[v->closest].capsule;
    report->closest[1] = v->scene->pairs[v->closest].other;
}

/* Returns how many the pair has. */
int survey_contacts(const survey *v, int index, contact *found);

/* How fast a contact closes under v->twists, if obstacles stand still. */
double closing_speed(const survey *v, const pair *two, const contact *at);

/* Adds `scale` times each joint's part in that speed to `row`. Returns how far the contact can be
 * from a joint that turns it. */
double add_closing_row(const survey *v, const pair *two, const contact *at, double scale,
                       double *row);

/* Sets `marks` for the variables that move the pair. Returns how many were not set before. */
int mark_movers(const survey *v, const pair *two, bool *marks);

#endif
