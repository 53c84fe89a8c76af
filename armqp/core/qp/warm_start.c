#include "qp/warm_start.h"

void warm_start_init(warm_start *warm, arena *a, const qp_solver *s, int equalities) {
    warm->names = TAKE(a, int, s->max_rows);
    warm->last = arena_take(a, sizeof *warm->last);
    qp_start_init(&warm->start, a, s->n, s->max_rows, equalities);
}

/* The rows that were active last time take their multipliers along to their new places. */
void warm_start_rename(qp_solver *s, warm_start *warm, const int *names, int count) {
    int before = warm->last->inequalities, length = qp_start_length(s->n, s->max_rows);
    int8_t *face = warm->start.face + s->n + warm->last->equalities;
    double *y = warm->start.y + padded(s->n) + warm->last->equalities;
    int from[before + 1], to[before + 1], kept = 0;
    for (int i = 0; i < before; i++) {
        int place = 0;
        while (face[i] && place < count && names[place] != warm->names[i]) place++;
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
    memcpy(warm->names, names, sizeof(int) * (size_t)count);
    warm->last->inequalities = count;
}
