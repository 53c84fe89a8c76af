/* Setting a stream up, and fitting samples into its line. */
#include "math/arena.h"
#include "math/checks.h"
#include "stream/stream.h"

/* In periods. */
#define DEFAULT_WINDOW 0.6
#define SHORTEST_WINDOW 1e-3

enum {
    MOST_STREAM_TASKS = 256,
    KNOTS = 2 * ARMQP_STREAM_SAMPLES, /* so that old knots have to be dropped only now and then */
    TAIL_KNOTS = 2,
    REGULARITY_SAMPLES = 8, /* samples over which the source's regularity is judged */
};

static armqp_stream *lay_out(arena *a, int tasks) {
    armqp_stream *s = TAKE(a, armqp_stream, 1);
    size_t knot_bytes = sizeof(knot) + 2 * (size_t)tasks * sizeof(quat_pose);
    char *knots = arena_take(a, (KNOTS + TAIL_KNOTS + 1) * knot_bytes);
    delivery *d = TAKE(a, delivery, 1);
    if (s)
        *s =
            (armqp_stream){.tasks = tasks, .knot_bytes = knot_bytes, .knots = knots, .delivery = d};
    return s;
}

size_t armqp_stream_size(const armqp_stream_settings *given) {
    if (!(is_in(given->tasks, 1, MOST_STREAM_TASKS) && is_in(given->rate, 1e-6, 1e9) &&
          given->delay <= LATEST_TIME && given->smoothing <= LATEST_TIME))
        return 0;
    return BYTES_FOR(lay_out, given->tasks);
}

armqp_stream *armqp_stream_init(void *block, const armqp_stream_settings *given) {
    size_t bytes = armqp_stream_size(given);
    if (!block || !bytes) return NULL;
    armqp_stream *s = lay_out(&(arena){memset(block, 0, bytes), 0}, given->tasks);
    s->period = 1 / given->rate;
    s->window = given->smoothing < 0 ? DEFAULT_WINDOW * s->period
                                     : larger(given->smoothing, SHORTEST_WINDOW * s->period);
    s->playout_delay =
        given->delay < 0 ? LONGEST_INTERVAL * s->period : given->delay - 0.5 * s->window;
    s->max_speed = ARMQP_MAX_SOURCE_SPEED;
    armqp_stream_clear(s);
    return s;
}

bool armqp_stream_set_max_source_speed(armqp_stream *s, double speed) {
    if (s->count || !(speed >= 1e-6)) return false;
    s->max_speed = speed;
    return true;
}

double armqp_stream_delay(const armqp_stream *s) {
    return s->playout_delay + s->latency + 0.5 * s->window;
}

void armqp_stream_clear(armqp_stream *s) {
    s->count = 0;
    s->regularity = (struct regularity){0};
    s->head = s->newest = s->burst_start = s->backlog_end = -INFINITY;
    s->latency = s->tick = 0;
    *s->delivery = (delivery){.fresh_until = -INFINITY};
}

/* What has been played goes first, and then the oldest of the samples that are still waiting. */
static void drop_old_knots(armqp_stream *s, int samples) {
    if (s->count + samples < KNOTS) return;
    int played = knots_until(s, s->head), needed = knots_until(s, s->head - s->window) - 1;
    /* The gate looks back from the last sample that was played. */
    int last = is_guarded(s) ? sample_before(s, played) : -1;
    while (last >= 0 && needed > 0 &&
           knot_at(s, needed)->time >= knot_at(s, last)->time - CONFIRMATION_TIME)
        needed--;
    int waiting = ARMQP_STREAM_SAMPLES - samples;
    if (s->count - played > waiting) splice(s, played, s->count - waiting, 0);
    if (needed < played - ARMQP_STREAM_SAMPLES / 2) needed = played - ARMQP_STREAM_SAMPLES / 2;
    if (needed > 0) splice(s, 0, needed, 0);
}

/* A knot at the head pins all that has been played. */
static void pin_head(armqp_stream *s) {
    int next = knots_until(s, s->head);
    if (s->head == -INFINITY || (next && knot_at(s, next - 1)->time == s->head)) return;
    quat_pose here[s->tasks];
    for (int task = 0; task < s->tasks; task++) here[task] = line_at(s, task, next, s->head);
    insert(s, next, s->head, NAN, here);
}

/* Two radians count as a metre. */
static double distance_to(const armqp_stream *s, const knot *from, const quat_pose *to) {
    double square = 0;
    for (const quat_pose *a = sample_in(s, from); a < sample_in(s, from) + s->tasks; a++, to++) {
        lanes moved = to->position - a->position, turned = on_side_of(to->turn, a->turn) - a->turn;
        square += inner(moved, moved) + inner(turned, turned);
    }
    return sqrt(square);
}

/* The squared error in predicting this speed, by the better of a constant speed and rise. */
static double prediction_error(trend *past, double speed) {
    double rise = speed - past->speed, off = smaller(fabs(rise), fabs(rise - past->rise));
    *past = (trend){speed, rise};
    return off * off;
}

/* An uneven stamp may be true, or be the time at which a regular sample arrived. So the sample
 * takes its stamp or its regular time, whichever has lately made the motion the smoother. */
static double time_of(armqp_stream *s, double stamp, const quat_pose *sample) {
    struct regularity *p = &s->regularity;
    double periods = p->samples ? rint((stamp - p->regular_time) / s->period) : 0;
    int known = p->samples = periods < 1 ? 1 : p->samples + (p->samples < REGULARITY_SAMPLES);
    double due = p->regular_time + periods * s->period;
    p->regular_time = known > 1 ? due + (stamp - due) / known : stamp;
    if (known == 1) return stamp;
    double mean_speed = distance_to(s, knot_at(s, s->count - 1), sample) / s->period;
    double by_stamps =
        prediction_error(&p->by_stamps, mean_speed / larger((stamp - s->newest) / s->period, 1e-9));
    double both = by_stamps + prediction_error(&p->by_regular, mean_speed / periods);
    if (known > 2 && both > 0) {
        p->votes += p->votes < REGULARITY_SAMPLES;
        p->for_regular += (by_stamps / both - p->for_regular) / p->votes;
    }
    /* Three quarters of the votes settle it. */
    return stamp + clip(2 * p->for_regular - 0.5, 0, 1) * (p->regular_time - stamp);
}

/* A jitter buffer. Samples that come too late for their times are all played later, so that the
 * line need not jump. That latency changes only when a sample would be reached too soon, or later
 * than jitter needs. */
static void adapt_latency(armqp_stream *s, double stamp) {
    double longest = LONGEST_INTERVAL * s->period;
    double soonest = s->head + clip(stamp - s->newest, 0.5 * s->period, longest);
    if (is_gap(s, stamp - s->newest)) s->backlog_end = stamp + s->period;
    if (soonest - stamp > s->latency + CONFIRMATION_TIME)
        s->backlog_end = soonest + s->playout_delay;
    /* A reader that is slower than the source needs several samples buffered. Else the line would
     * speed up on every tick, which the gate would hold back. */
    if (is_guarded(s)) longest = larger(longest, s->tick + s->period);
    s->latency = larger(clip(s->latency, soonest - stamp, s->head + longest - stamp), 0);
}

static void append(armqp_stream *s, double time, double stamp, const quat_pose *sample) {
    time += s->latency;
    while (s->count && knot_at(s, s->count - 1)->time >= time) s->count--;
    insert(s, s->count, time, stamp, sample);
    s->newest = s->burst_start = stamp;
}

/* Takes back the samples from this stamp on, as far as they have not been played. */
static void withdraw_from(armqp_stream *s, double stamp) {
    int played = knots_until(s, s->head);
    while (s->count > played && knot_at(s, s->count - 1)->stamp >= stamp) s->count--;
    if (!s->count && s->newest > -INFINITY && is_guarded(s)) {
        /* The line still begins at the first sample, which may be where the tool is. */
        knot *first = knot_at(s, s->count++);
        *first = (knot){.time = smaller(first->time, stamp - s->period), .stamp = NAN};
    }
    s->newest = stamp;
    s->regularity.samples = 0;
}

/* As far as the last reading of the stream tells the time. */
INLINE bool lies_ahead(const armqp_stream *s, double stamp) {
    return stamp > s->head + s->playout_delay + 0.5 * s->period;
}

/* Whether all that follows this sample lies far ahead, while this one carries on in the present.
 * Those were stamped wrongly, and would keep the stream from ever going stale. */
static bool later_are_misstamped(const armqp_stream *s, double stamp) {
    double far = larger(stamp, s->head + s->playout_delay) + REGULARITY_SAMPLES * s->period;
    if (s->newest < far || lies_ahead(s, stamp) || stamp < s->head) return false;
    int near = s->count;
    while (near && knot_at(s, near - 1)->stamp >= far) near--;
    return !(near && knot_at(s, near - 1)->stamp >= stamp);
}

/* The sample whose stamp is within half a period of this one, or -1. */
static int duplicate_of(const armqp_stream *s, double stamp) {
    double nearest = 0.51 * s->period; /* halfway between two, rounding must not miss both */
    int duplicate = -1;
    for (int i = s->count - 1; i >= 0 && !(knot_at(s, i)->stamp < stamp - s->period); i--) {
        if (!(fabs(knot_at(s, i)->stamp - stamp) < nearest)) continue;
        nearest = fabs(knot_at(s, i)->stamp - stamp);
        duplicate = i;
    }
    return duplicate;
}

/* A sample out of order takes its place, unless that is under half a period ahead of the head. */
static void fill_in(armqp_stream *s, double stamp, const quat_pose *sample, int duplicate) {
    double time = stamp + s->latency;
    if (time < s->head + 0.5 * s->period) return;
    int later = knots_until(s, time);
    if (!fits_between(s, later < s->count ? later : later - 1, stamp, sample)) return;
    if (duplicate >= 0) {
        if (knot_at(s, duplicate)->time <= s->head || duplicate == s->count - 1) return;
        splice(s, duplicate, duplicate + 1, 0);
    }
    int next = knots_until(s, time);
    const knot *before = next ? knot_at(s, next - 1) : NULL;
    if (next == s->count || knot_at(s, next)->stamp < stamp) return;
    if (before && (before->time == time || before->stamp > stamp)) return;
    double speed = knot_at(s, next)->speed;
    insert(s, next, time, stamp, sample)->speed = speed;
}

static void push_one(armqp_stream *s, double stamp, const quat_pose *sample) {
    double burst_start = stamp;
    if (later_are_misstamped(s, stamp)) {
        withdraw_from(s, stamp);
    } else if (stamp <= s->newest) {
        int duplicate = duplicate_of(s, stamp);
        const knot *held = duplicate < 0 ? NULL : knot_at(s, duplicate);
        if (held && distance_to(s, held, sample) == 0) return;
        /* Another target for a time that has not yet come begins a new plan. */
        bool revises = stamp == s->newest || (held && held->stamp > s->head + s->playout_delay);
        if (!revises) return fill_in(s, stamp, sample, duplicate);
        withdraw_from(s, held ? smaller(held->stamp, stamp) : stamp);
    } else if (stamp < s->burst_start + BURST_INTERVAL * s->period && !lies_ahead(s, stamp)) {
        withdraw_from(s, s->newest);
        /* The gate needs some samples to stay, even of a source that is always this quick. */
        if (is_guarded(s)) burst_start = s->burst_start;
    }
    double time = time_of(s, stamp, sample);
    adapt_latency(s, stamp);
    append(s, time, stamp, sample);
    s->burst_start = burst_start;
    gate_last(s, 0);
}

/* A plan keeps its times, and loses the samples that are under half a period ahead of the head. A
 * record of the past is played whole, and later. Returns the first sample to take. */
static int begin_chunk(armqp_stream *s, const double *times, int count) {
    int first = 0;
    if (lies_ahead(s, times[count - 1] - s->origin)) {
        s->latency = 0;
        while (first < count - 1 && times[first] - s->origin < s->head + 0.5 * s->period) first++;
    } else {
        adapt_latency(s, times[0] - s->origin);
    }
    withdraw_from(s, times[0] - s->origin - 0.5 * s->period);
    return first;
}

static bool is_chunk(const armqp_stream *s, const double *poses, const double *times, int count) {
    if (count < 1 || count > ARMQP_STREAM_SAMPLES) return false;
    for (int i = 0; i < count * s->tasks; i++)
        if (!is_placement(poses + 16 * i)) return false;
    for (int i = 1; i < count; i++)
        if (!(times[i] > times[i - 1])) return false;
    return all_in(times, count, -LATEST_TIME, LATEST_TIME);
}

static void read_sample(const armqp_stream *s, const double *poses, quat_pose *sample) {
    for (int task = 0; task < s->tasks; task++) {
        frame pose = frame_from(poses + 16 * task);
        sample[task] = (quat_pose){pose.origin, quaternion_of(&pose)};
    }
}

static void push_chunk(armqp_stream *s, const double *poses, const double *times, int count) {
    double planned_until = s->newest;
    int first = begin_chunk(s, times, count);
    bool is_plan = lies_ahead(s, times[count - 1] - s->origin);
    for (int i = first; i < count; i++) {
        quat_pose sample[s->tasks];
        read_sample(s, poses + 16 * i * s->tasks, sample);
        double stamp = times[i] - s->origin, planned = 0;
        int before = sample_before(s, s->count);
        if (is_plan && before >= 0 && (i > first || stamp <= planned_until))
            planned = stamp - knot_at(s, before)->stamp;
        append(s, stamp, stamp, sample);
        gate_last(s, planned);
    }
}

bool armqp_stream_push(armqp_stream *s, const double *poses, const double *times, int count) {
    if (!is_chunk(s, poses, times, count)) return false;
    if (!s->count) s->origin = times[0];
    note_delivery(s, times[0] - s->origin, times[count - 1] - s->origin);
    pin_head(s);
    drop_tail(s);
    drop_old_knots(s, count);
    if (count > 1) {
        push_chunk(s, poses, times, count);
    } else {
        quat_pose sample[s->tasks];
        read_sample(s, poses, sample);
        push_one(s, times[0] - s->origin, sample);
    }
    add_tail(s);
    return true;
}
