#include "collision/probe.h"

HOT bool solids_are_beyond(const probe *p, const pair *two, const posture *at,
                           distance_range wanted, convex_gap *found) {
    convex solids[2];
    convex_hint hint = {.count = 0};
    distance_range cores = {wanted.low + two->skins, wanted.high + two->skins};
    solids_of(two, at, p->time, solids);
    if (solids[1].kind != HALF_SPACE) convex_gap_within(solids, solids + 1, cores, &hint, found);
    bool touches = !(found->distance > 1e-6 * two->size);
    if (solids[1].kind == HALF_SPACE || (wanted.low == -INFINITY && touches))
        between_convex(solids, solids + 1, two->size, &hint, found);
    found->distance -= two->skins;
    return found->distance > wanted.high;
}
