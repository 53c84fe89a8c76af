/* The warm start of a sequence of QPs whose inequality rows come and go. Each row has a name, by
 * which it finds its last multiplier. */
#pragma once

#include "qp/qp.h"

typedef struct {
    qp_start start;
    int *names;
    struct {
        int64_t tick;
        int equalities, inequalities;
    } *last;
} warm_start;

void warm_start_init(warm_start *warm, arena *a, const qp_solver *s, int equalities);

void warm_start_rename(qp_solver *s, warm_start *warm, const int *names, int count);

/* Give the solver this start. It is cold unless it was used in this tick or the one before. */
INLINE void warm_start_enter(qp_solver *s, warm_start *warm, int64_t tick, const armqp_problem *p,
                             const int *names) {
    qp_use(s, &warm->start);
    if (warm->last->tick < tick - 1 || warm->last->equalities != p->equalities) {
        qp_reset(s);
        warm->last->inequalities = 0;
    }
    s->again = warm->last->tick == tick;
    warm->last->tick = tick;
    warm->last->equalities = p->equalities;
    int count = p->inequalities;
    if (count != warm->last->inequalities ||
        (count && memcmp(names, warm->names, sizeof(int) * (size_t)count)))
        warm_start_rename(s, warm, names, count);
}
