/* Rows for joints that trail their commands.
 *
 * Such joints move on the chord from where they are to where they would come to rest: a position
 * drive's set-point, or a velocity drive's q plus the travel still to come. A command moves that
 * far end. Where a pair's clearance is concave along the chord, it is least at an end. Where it is
 * convex, it stays above its tangent at the arm. So each end has rows, and those at the arm count
 * the whole chord as closed already. */
#pragma once

#include "collision/travel.h"
#include "limits/contacts.h"

#define STOP_MARGIN 0.75 /* the share of the margin that a stop is planned to keep */

typedef struct {
    source source; /* its rows count among those of the contacts */
    contacts *contacts;
    distance_cache other; /* at the end of the chord that the law does not steer from */
    distance_cache *arm;  /* at the measured q: that one, or the contacts' own */
    row_list found;       /* this tick's. A pass takes those that its commands come near */
    bool *taken;
    int64_t tick; /* of `found` */
} trailing_limit;

INLINE double widest_margin(const motion *m) {
    return margin_of(m, &(pair){.most_margin = INFINITY});
}

void trailing_limit_init(trailing_limit *t, memory *from, contacts *c);

/* After the contacts' cache has moved. Lowers the report's clearance to that of the arm itself. */
void place_arm(trailing_limit *t, const double *measured, armqp_report *report);
