/* The caller's rows G qd <= h, for one tick. */
#pragma once

#include "limits/source.h"

typedef struct {
    source source;
    const motion *motion;
    const armqp_input *input;
} constraints;

void constraints_init(constraints *c, const motion *m, int most_rows);

INLINE void take_constraints(constraints *c, const armqp_input *in) {
    c->input = in;
    c->source.on = in->extra_rows > 0;
}
