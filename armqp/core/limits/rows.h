/* A tick's inequality rows, G qd <= h. */
#pragma once

#include "model/motion.h"

typedef struct {
    int first, count, stride; /* the rows before `first` are not this pass's */
    double *G, *h;
    double *curvature; /* the norm of d(row)/dq: the stiffness per unit of its multiplier */
    double *drift; /* how much the row gains in a tick as the arm moves on at its last command */
    int *names;    /* the same from tick to tick. The low bits are the status that it gives */
} row_list;

enum { STATUS_BITS = 4 };

INLINE void rows_init(row_list *rows, arena *a, int most, int stride) {
    *rows = (row_list){.stride = stride};
    rows->G = TAKE(a, double, (most + 1) * stride);
    TAKE_EACH(a, most, &rows->h, &rows->curvature, &rows->drift);
    rows->names = TAKE(a, int, most);
}

INLINE armqp_tick_status status_of(int name) {
    return (armqp_tick_status)(name % (1 << STATUS_BITS));
}

INLINE double row_times(const row_list *rows, int i, const double *x) {
    return dot(rows->G + i * rows->stride, x, rows->stride);
}

/* A row of zeros, which counts once it is kept. */
INLINE double *next_row(row_list *rows) {
    double *row = rows->G + rows->count * rows->stride;
    EACH_BLOCK(j, rows->stride) AT(row + j) = (lanes){0};
    return row;
}

INLINE void keep_row(row_list *rows, armqp_tick_status status, int number, double h,
                     double curvature) {
    rows->names[rows->count] = number << STATUS_BITS | (int)status;
    rows->curvature[rows->count] = curvature;
    rows->drift[rows->count] = 0;
    rows->h[rows->count++] = h;
}
