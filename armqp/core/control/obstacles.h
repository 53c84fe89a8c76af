/* Rows that keep the robot's capsules off the obstacles and off each other. */
#ifndef ARMQP_OBSTACLES_H
#define ARMQP_OBSTACLES_H

#include "control/motion.h"
#include "control/rows.h"
#include "model/scene.h"

/* Where a pair is nearest, or one more place where it is near. */
typedef struct {
    gap gap;
    lanes point[2];
} contact;

/* The scene in one posture. */
typedef struct {
    const tree *model;
    const scene *scene;
    const posture *at;
    double time;
    segment *cores;
    double *clearances; /* of each pair */
    uint8_t *listed;    /* a bit for each contact of the pair that has been given its row */
    hull_hint *hints;   /* of each pair */
    contact
        *by_hulls; /* of each pair of links; its distance is NaN unless hulls gave the clearance */
    body_twist *twists;
    reach *sums;
    double clearance;
    int closest;
} survey;

/* The most rows that one tick gives to contacts. */
INLINE int contact_room(const scene *s) {
    return 3 * s->pair_count < 192 ? 3 * s->pair_count : 192;
}

void survey_init(survey *v, arena *a, const tree *model, const scene *s);
void survey_measure(survey *v, const posture *at, double time);

INLINE void survey_report(const survey *v, tick_report *report) {
    report->clearance = v->clearance;
    if (v->closest < 0) return;
    const pair *two = v->scene->pairs + v->closest;
    report->closest[0] = two->capsule, report->closest[1] = two->other;
}

/* Adds rows for the pairs that are near, or that the joint velocity qd brings near, and that have
 * none yet. `first` is where the contacts' rows begin. */
row_block obstacle_rows(survey *v, const motion *m, const double *qd, row_list *rows, int first);

/* Whether the command qd comes near a contact that has no row. */
bool needs_more_rows(survey *v, const motion *m, const double *qd);

#endif
