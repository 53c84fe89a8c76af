/* A tick's inequality rows, G qd <= h. Each source appends its own, and hands back their block. */
#ifndef ARMQP_ROWS_H
#define ARMQP_ROWS_H

#include "armqp.h"
#include "math/lanes.h"

typedef struct {
    int count, stride;
    double *G, *h;
    int *names; /* the same from tick to tick, so that a row finds its last multiplier */
} row_list;

/* The rows from `first` to the end of the list. `level` is the status that they answer for. */
typedef struct {
    int first;
    tick_status level;
} row_block;

/* The low bits of a name are the row's level. */
enum { LEVEL_BITS = 4 };

INLINE tick_status level_of(int name) { return (tick_status)(name % (1 << LEVEL_BITS)); }

/* A row of zeros, which counts once it is kept. */
INLINE double *next_row(row_list *rows) {
    double *row = rows->G + rows->count * rows->stride;
    EACH_BLOCK(j, rows->stride) AT(row + j) = (lanes){0};
    return row;
}

INLINE void keep_row(row_list *rows, row_block block, int number, double h) {
    rows->names[rows->count] = number << LEVEL_BITS | (int)block.level;
    rows->h[rows->count++] = h;
}

#endif
