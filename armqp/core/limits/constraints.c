#include "limits/constraints.h"

/* The rows are brought to about unit size, so that those in conflict yield alike. */
HOT static const double *begin(source *self, const pass *p) {
    const constraints *c = (const constraints *)self;
    const armqp_input *in = c->input;
    for (int i = 0, n = c->motion->n; i < in->extra_rows; i++) {
        double scale = normaliser(max_abs(in->G + i * n, n)), *row = next_row(p->rows);
        for (int j = 0; j < n; j++) row[j] = scale * in->G[i * n + j];
        double h = larger(scale * in->h[i], -LARGEST_INPUT);
        if (h < INFINITY) keep_row(p->rows, ARMQP_TICK_CONSTRAINT, i, h, 0);
    }
    return NULL;
}

HOT static verification verify(source *self, const box *b, double *command) {
    const constraints *c = (const constraints *)self;
    const armqp_input *in = c->input;
    (void)b;
    for (int i = 0, n = c->motion->n; i < in->extra_rows; i++) {
        double excess = -in->h[i];
        for (int j = 0; j < n; j++) excess += in->G[i * n + j] * command[j];
        if (excess > c->motion->tolerance * max_abs(in->G + i * n, n)) return BROKEN;
    }
    return KEPT;
}

void constraints_init(constraints *c, const motion *m, int most_rows) {
    source own = {ARMQP_TICK_CONSTRAINT, .on = most_rows > 0, .most_rows = most_rows,
                  .begin = begin, .verify = verify};
    *c = (constraints){own, .motion = m};
}
