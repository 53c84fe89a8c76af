/* How far the pairs can close from a cache's posture, if each joint moves by at most `change`. */
#pragma once

#include "collision/distance_cache.h"

/* For each cluster: no point of it moves further, to first order. Also fills v->sums. */
INLINE void find_travels(distance_cache *v, const double *change, double *travels) {
    const tree *t = v->model;
    scene_travel_sums(t, v->q, NULL, change, v->sums);
    for (int k = 0; k < v->scene->cluster_count; k++) {
        const capsule *one = v->scene->clusters + k;
        segment core = core_of(one, &v->at);
        travels[k] = 0;
        for (int i = one->body[1]; i >= 0; i = t->joints[i].parent)
            travels[k] +=
                change[t->joints[i].variable] * longest_lever(t, &v->at, i, &core, one->radius);
    }
}

INLINE double group_travel(const distance_cache *v, int group, const double *travels) {
    const pair_group *own = v->scene->groups + group;
    double travel = travels[own->clusters[0]], turn;
    if (own->clusters[1] < 0) return travel;
    return smaller(travel + travels[own->clusters[1]], pair_travel(own->bounds, v->sums, &turn));
}

/* The quick way to pass a group over: it is known to keep `least`, however its clusters travel. */
INLINE bool is_far(const distance_cache *v, int group, const double *travels, double least) {
    const int *own = v->scene->groups[group].clusters;
    return v->groups[group].clearance - least >
           travels[own[0]] + (own[1] < 0 ? 0 : travels[own[1]]);
}
