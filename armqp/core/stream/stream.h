/* A stream joins its samples by straight lines, and plays their moving average.
 *
 * The window of that average ends at the play head. A push never changes the line behind the head,
 * so the pose and its twist are continuous. An average cannot overshoot, and comes to rest. */
#ifndef ARMQP_STREAM_OF_TARGETS_H
#define ARMQP_STREAM_OF_TARGETS_H

#include "internal.h"
#include "math/quaternion.h"

typedef struct {
    lanes position, turn;
} placing;

/* A corner of the line. */
typedef struct {
    double time;  /* at which the head passes it */
    double stamp; /* as it was pushed; NaN if it is no sample */
    placing of_task[];
} knot;

/* The speed along the line over its last leg, and how much that had risen. */
typedef struct {
    double speed, rise;
} trend;

/* Times count from `origin`, the first stamp, which keeps the digits of a clock that reads 1e9. */
struct armqp_stream {
    int tasks, count;
    size_t knot_bytes;
    char *knots;
    double period, window;
    double setback;              /* of the head behind the clock */
    double latency;              /* of the samples, as far as the setback does not cover it */
    double origin, head, newest; /* the last is a stamp */
    struct pace {
        int samples, votes;
        double beat;     /* the newest stamp, if the source were perfectly regular */
        double for_beat; /* the share of the recent votes */
        trend by_stamps, by_beat;
    } pace;
};

/* In seconds. A stamp in milliseconds or nanoseconds since 1970 is larger. */
#define LATEST_TIME 1e11

INLINE knot *knot_at(const armqp_stream *s, int index) {
    return (knot *)(s->knots + (size_t)index * s->knot_bytes);
}

/* How many knots the head has reached at this time. */
INLINE int knots_until(const armqp_stream *s, double time) {
    int low = 0, high = s->count;
    while (low < high) {
        int middle = (low + high) / 2;
        if (knot_at(s, middle)->time <= time)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The line at this time, which lies before knot `next`. Beyond either end it stands still. */
INLINE placing line_at(const armqp_stream *s, int task, int next, double time) {
    if (next == 0 || next == s->count) return knot_at(s, next ? next - 1 : 0)->of_task[task];
    const knot *from = knot_at(s, next - 1), *to = knot_at(s, next);
    const placing *a = from->of_task + task, *b = to->of_task + task;
    double share = (time - from->time) / (to->time - from->time);
    return (placing){a->position + share * (b->position - a->position),
                     a->turn + share * (on_side_of(b->turn, a->turn) - a->turn)};
}

#endif
