/* One row leads a posture out of all margins: that of the norm of the pairs' intrusions. */
#include "ik/ik.h"

HOT double ik_guard(ik_solver *s, int lane, double within, double weight, const pair **worst) {
    probe *p = s->probe;
    const scene *shapes = p->scene;
    const posture *at = &p->at;
    double square = 0, deepest = 0;
    for (int i = 0; i < s->model.joint_count; i++) at->bodies[i] = one_frame(s->bodies + i, lane);
    clear(s->row, s->n);
    for (const pair_group *group = shapes->groups; group < shapes->groups + shapes->group_count;
         group++) {
        if (group_is_beyond(p, group, at, probe_margin(p, group->bounds) + within)) continue;
        for (const pair *two = shapes->pairs + group->first; two < shapes->pairs + group->end;
             two++) {
            double margin = probe_margin(p, two);
            convex_gap found;
            if (is_beyond(p, two, at, exactly_up_to(margin + within), &found)) continue;
            if (found.distance > 0 && is_locked_pair(p, two)) continue;
            double push = (margin + IK_SLACK * s->length - found.distance) / s->length;
            add_distance_row(p, two, at, &found, push / s->length, s->row);
            square += push * push;
            if (margin - found.distance > deepest) {
                deepest = margin - found.distance;
                *worst = two;
            }
        }
    }
    if (square == 0) return 0;
    double norm = sqrt(square);
    for (int j = 0; j < s->n; j++) s->J[s->rows * s->n + j][lane] = weight * s->row[j] / norm;
    s->error[s->rows][lane] = weight * norm;
    s->cost[lane] += weight * weight * square;
    return deepest;
}
