/* The guarantee behind the contacts' rows: a command stands only if the stop that would follow it
 * stays clear. A contact's row knows only its present direction, while the joints stop one by one,
 * on a curve. So this source has rows for the end of that curve, and then checks all of it. */
#pragma once

#include "collision/swept.h"
#include "limits/trailing.h"

typedef struct {
    source source; /* its rows count among those of the contacts, which must follow it */
    contacts *contacts;
    const trailing_limit *trailing;
    distance_cache later; /* at the end of the stop */
    swept_space swept;
} stop_limit;

void stop_limit_init(stop_limit *s, memory *from, contacts *c, const trailing_limit *trailing);
