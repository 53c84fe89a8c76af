/* The rows that the caller passes with a tick. */
#ifndef ARMQP_CALLER_ROWS_H
#define ARMQP_CALLER_ROWS_H

#include "control/rows.h"

INLINE row_block caller_rows(const tick_input *in, int n, row_list *rows) {
    row_block block = {rows->count, TICK_CONSTRAINT};
    for (int i = 0; i < in->extra_rows; i++) {
        /* Rows of about unit size, so that rows in conflict yield alike. */
        double scale = normaliser(max_abs(in->G + i * n, n)), *row = next_row(rows);
        for (int j = 0; j < n; j++) row[j] = scale * in->G[i * n + j];
        if (scale * in->h[i] < INFINITY) keep_row(rows, block, i, larger(scale * in->h[i], -1e12));
    }
    return block;
}

#endif
