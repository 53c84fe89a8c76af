/* A stream joins its samples into a polyline, "the line", and plays its moving average.
 *
 * The window of that average ends at the play head. A push never changes the line behind the head,
 * so the pose and its twist are continuous. An average cannot overshoot, and comes to rest. */
#pragma once

#include "internal.h"
#include "math/quaternion.h"

typedef struct {
    lanes position, turn;
} quat_pose;

/* A vertex of the line. */
typedef struct {
    double time;  /* at which the head passes it */
    double stamp; /* as it was pushed; NaN if it is no sample */
    /* Of the sample's track (see gate.c): its speed, and the seconds of samples that it has had. */
    double speed, lasted;
    /* The line may trail the sample by slow_lag + fast_lag, in metres. The first shrinks at the
     * reduced speed, and the second at catch_up_speed. */
    double slow_lag, fast_lag, catch_up_speed;
    bool held;           /* by the outlier gate: the line does not go to this sample */
    bool follows;        /* it continues the sample just before it */
    bool after_gap;      /* its track began after a gap, within reach at max_speed */
    bool tail;           /* no sample, but the path to the last one in case no more come */
    quat_pose of_task[]; /* on the line, and then as they were pushed */
} knot;

/* The samples that arrived together. */
typedef struct {
    double began, span;     /* their time of arrival, and the time that they cover */
    double lead_in, unread; /* since the last reading: the step to the first stamp, and the rest */
    bool is_unread;
    double fresh_until;
} delivery;

/* The speed along the line's last segment, and its rise over the one before. */
typedef struct {
    double speed, rise;
} trend;

/* Times count from `origin`, the first stamp, which keeps the digits of a clock that reads 1e9. */
struct armqp_stream {
    int tasks, count;
    size_t knot_bytes;
    char *knots;
    double period, window;
    double max_speed;     /* of the source; infinite if every sample is accepted */
    delivery *delivery;   /* a pointer, since armqp_stream_age updates it on a const stream */
    double playout_delay; /* how far the head is behind the clock */
    double latency;       /* of the samples, as far as the playout delay does not cover it */
    double origin, head, newest; /* the last is a stamp */
    double tick;                 /* the time between the last two readings */
    double burst_start;          /* the stamp at which the newest burst of samples began */
    double backlog_end;          /* samples up to this stamp may have been queued during a gap */
    struct regularity {
        int samples, votes;
        double regular_time; /* the newest stamp, if the source were perfectly regular */
        double for_regular;  /* the share of the recent votes for that over the stamps */
        trend by_stamps, by_regular;
    } regularity;
};

/* In seconds. A stamp in milliseconds or nanoseconds since 1970 is larger. */
#define LATEST_TIME 1e11
/* In seconds: how long a jump must last to be accepted, and a dropout to be a gap. */
#define CONFIRMATION_TIME 0.25

/* In periods. The head must not catch up with a sample that is late by jitter, so by default it
 * trails by the longest interval: that between two samples that are each off by a fifth. */
#define LONGEST_INTERVAL 1.4
#define BURST_INTERVAL 0.1 /* of samples this close together, only the last counts */

INLINE bool is_gap(const armqp_stream *s, double interval) {
    return interval > CONFIRMATION_TIME + LONGEST_INTERVAL * s->period;
}

INLINE bool is_guarded(const armqp_stream *s) { return s->max_speed < INFINITY; }

INLINE knot *knot_at(const armqp_stream *s, int index) {
    return (knot *)(s->knots + (size_t)index * s->knot_bytes);
}

INLINE const quat_pose *sample_in(const armqp_stream *s, const knot *k) {
    return k->of_task + s->tasks;
}

/* The last knot before this index that is a sample, or -1. */
INLINE int sample_before(const armqp_stream *s, int index) {
    while (--index >= 0 && isnan(knot_at(s, index)->stamp)) continue;
    return index;
}

/* Replaces the knots from `first` to `end` by so many blank ones. */
INLINE void splice(armqp_stream *s, int first, int end, int blanks) {
    memmove(knot_at(s, first + blanks), knot_at(s, end), (size_t)(s->count - end) * s->knot_bytes);
    s->count += blanks - (end - first);
}

INLINE knot *insert(armqp_stream *s, int index, double time, double stamp,
                    const quat_pose *of_task) {
    splice(s, index, index, 1);
    knot *added = knot_at(s, index);
    *added = (knot){.time = time, .stamp = stamp};
    for (int task = 0; task < s->tasks; task++)
        added->of_task[task] = added->of_task[s->tasks + task] = of_task[task];
    return added;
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
INLINE quat_pose line_at(const armqp_stream *s, int task, int next, double time) {
    if (next == 0 || next == s->count) return knot_at(s, next ? next - 1 : 0)->of_task[task];
    const knot *from = knot_at(s, next - 1), *to = knot_at(s, next);
    const quat_pose *a = from->of_task + task, *b = to->of_task + task;
    double share = (time - from->time) / (to->time - from->time);
    return (quat_pose){a->position + share * (b->position - a->position),
                       a->turn + share * (on_side_of(b->turn, a->turn) - a->turn)};
}

/* gate.c */

/* Holds the last knot back, or leads the line toward it. `planned` is the time since the sample
 * before, if a plan covers that, and else 0. */
void gate_last(armqp_stream *s, double planned);
/* Whether a sample that came out of order may take its place before knot `next`. */
bool fits_between(const armqp_stream *s, int next, double stamp, const quat_pose *sample);

/* approach.c */

/* In metres: the most that any task has moved or turned. */
double separation(const armqp_stream *s, const quat_pose *a, const quat_pose *b);
/* Lays the knots after `start` on a straight path toward the sample of knot `end`. That sample
 * continues the one of knot `parent`, or none if -1. */
void approach(armqp_stream *s, int start, int end, int parent);
/* A line that trails its last sample gets a tail to it. The next push replaces that. */
void add_tail(armqp_stream *s);
void drop_tail(armqp_stream *s);

/* age.c */

/* Before samples with these first and last stamps are taken. */
void note_delivery(armqp_stream *s, double first, double last);
void note_reading(const armqp_stream *s, double now);
bool is_on_another_clock(const armqp_stream *s, double now);
