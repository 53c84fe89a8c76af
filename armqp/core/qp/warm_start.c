#include "qp/warm_start.h"

void warm_start_init(warm_start *stream, arena *a, const qp_solver *s, int equalities) {
    stream->names = TAKE(a, int, s->max_rows);
    stream->last = arena_take(a, sizeof *stream->last);
    qp_start_init(&stream->start, a, s->n, s->max_rows, equalities);
}

/* The rows that bound last time take their multipliers along to their new places. */
void warm_start_rename(qp_solver *s, warm_start *stream, const int *names, int count) {
    int before = stream->last->inequalities, length = qp_start_length(s->n, s->max_rows);
    int8_t *face = stream->start.face + s->n + stream->last->equalities;
    double *y = stream->start.y + padded(s->n) + stream->last->equalities;
    int from[before + 1], to[before + 1], kept = 0;
    for (int i = 0; i < before; i++) {
        int place = 0;
        while (face[i] && place < count && names[place] != stream->names[i]) place++;
        if (!face[i] || place == count) continue;
        from[kept] = i;
        to[kept++] = place;
    }
    for (int k = 0; k < QP_START_VECTORS; k++, y += length) {
        double saved[kept + 1];
        for (int i = 0; i < kept; i++) saved[i] = y[from[i]];
        clear(y, count);
        for (int i = 0; i < kept; i++) y[to[i]] = saved[i];
    }
    memset(face, FREE, (size_t)count);
    for (int i = 0; i < kept; i++) face[to[i]] = AT_UPPER;
    memcpy(stream->names, names, sizeof(int) * (size_t)count);
    stream->last->inequalities = count;
}
