/* The work done in one solve, and the limits on it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <time.h>

typedef struct {
    int64_t iterations, scalings, face_solves;
    int64_t limit;   /* on the iterations plus the face solves */
    double deadline; /* on seconds_now's clock; 0 for none */
    bool timed_out;
} budget;

static inline double seconds_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static inline bool out_of_time(budget *b) {
    if (b->deadline > 0 && seconds_now() >= b->deadline) b->timed_out = true;
    return b->timed_out;
}

static inline bool spent(budget *b) {
    return b->iterations + b->face_solves >= b->limit || out_of_time(b);
}

/* Counts one more face solve. False if the budget has none left. */
static inline bool count_solve(budget *b) {
    if (spent(b)) return false;
    b->face_solves++;
    return true;
}
