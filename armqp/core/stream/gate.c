/* The outlier gate: which samples a hand could have made.
 *
 * Each sample continues the nearest recent one from which a hand could have reached it, and is
 * accepted if that one is. Such a chain of samples is a track. A sample that continues none begins
 * a new track, which is held back until it has lasted CONFIRMATION_TIME. */
#include "stream/stream.h"

/* In metres and seconds. */
#define TRACKER_NOISE 0.015    /* by which a tracker's samples may scatter */
#define SPEED_WINDOW 0.03      /* over which a speed is measured, so that noise is little of it */
#define SUDDEN_SHARE (1.0 / 3) /* of the top speed, which a source may gain at once */
#define RISE_TIME 0.2          /* in which it may gain as much again */

/* How far a hand gets from this sample in `interval`, if its samples cover `covered` of that. The
 * speed counts twice, as it is a mean over the past, and as stamps jitter. */
static double reach_from(const armqp_stream *s, const knot *from, double interval, double covered) {
    if (interval - covered > CONFIRMATION_TIME) return TRACKER_NOISE;
    double gain = SUDDEN_SHARE * s->max_speed * (1 + covered / RISE_TIME);
    return TRACKER_NOISE +
           smaller(2 * from->speed * interval + gain * covered, s->max_speed * interval);
}

/* The sample on the same track that is SPEED_WINDOW before this stamp, or else its earliest. */
static const knot *window_start(const armqp_stream *s, int index, double stamp) {
    for (int before; knot_at(s, index)->follows && stamp - knot_at(s, index)->stamp < SPEED_WINDOW;
         index = before)
        if ((before = sample_before(s, index)) < 0) break;
    return knot_at(s, index);
}

/* Stamps that are nearer than a period may be times of arrival. */
INLINE double interval_of(const armqp_stream *s, const knot *from, const knot *to) {
    return larger(to->stamp - from->stamp, s->period);
}

INLINE double distance_of(const armqp_stream *s, const knot *from, const knot *to) {
    return separation(s, sample_in(s, from), sample_in(s, to));
}

INLINE bool is_within_top_speed(const armqp_stream *s, const knot *from, const knot *to) {
    return distance_of(s, from, to) <= TRACKER_NOISE + s->max_speed * interval_of(s, from, to);
}

/* How much of the time since `from` counts as sampled. A plan's samples may be any time apart. */
static double covered_since(const armqp_stream *s, const knot *from, const knot *to,
                            double planned) {
    return smaller(interval_of(s, from, to), larger(planned, LONGEST_INTERVAL * s->period));
}

/* The sample that the last knot continues, or -1. */
static int parent_of(const armqp_stream *s, int last, double planned) {
    const knot *new = knot_at(s, last);
    double nearest = INFINITY;
    int parent = -1;
    for (int i = sample_before(s, last); i >= 0; i = sample_before(s, i)) {
        const knot *old = knot_at(s, i);
        double interval = interval_of(s, old, new), covered = covered_since(s, old, new, planned);
        double distance = distance_of(s, old, new);
        if (distance < nearest && distance <= reach_from(s, old, interval, covered) &&
            is_within_top_speed(s, window_start(s, i, new->stamp), new))
            nearest = distance, parent = i;
        if (!old->held || interval - covered > CONFIRMATION_TIME) break;
    }
    return parent;
}

static void begin_track(const armqp_stream *s, knot *new, const knot *before, double planned) {
    double interval = interval_of(s, before, new);
    bool possible = is_within_top_speed(s, before, new);
    new->held = true;
    new->speed = possible ? distance_of(s, before, new) / interval : before->speed;
    new->after_gap = possible && interval > covered_since(s, before, new, planned);
}

static void continue_track(const armqp_stream *s, knot *new, int parent, double planned) {
    const knot *old = knot_at(s, parent), *far = window_start(s, parent, new->stamp);
    new->held = old->held;
    new->after_gap = old->after_gap;
    double covered = larger(covered_since(s, old, new, planned), SPEED_WINDOW);
    new->lasted = old->lasted + smaller(new->stamp - old->stamp, covered);
    new->speed = distance_of(s, far, new) /
                 larger(new->stamp - far->stamp, smaller(s->period, SPEED_WINDOW));
}

/* Whether a track that started too suddenly keeps its direction. A glitch stays, or goes back. */
static bool keeps_moving(const armqp_stream *s, const knot *new, int parent) {
    int before = sample_before(s, parent);
    if (before < 0 || knot_at(s, before)->held) return false;
    const knot *from = knot_at(s, before), *first = knot_at(s, parent);
    double interval = interval_of(s, from, first), distance = distance_of(s, from, first);
    /* Jitter can make this step less than half as long as that one. */
    double least = larger(0.4 * distance * s->period / interval, TRACKER_NOISE);
    return !is_gap(s, interval) && is_within_top_speed(s, from, first) &&
           distance_of(s, from, new) > distance + least;
}

/* Accepts the last knot's track, as far back as it has not been played. */
static void accept_track(armqp_stream *s) {
    int first = s->count - 1;
    while (first > 1 && knot_at(s, first)->follows && knot_at(s, first - 1)->held &&
           knot_at(s, first - 1)->time > s->head)
        first--;
    for (int i = first; i < s->count; i++) {
        knot_at(s, i)->held = false;
        approach(s, i - 1, i, i == first ? -1 : i - 1);
    }
}

/* The line runs straight past the held samples before this knot that have not been played. */
static int start_of_segment(const armqp_stream *s, int end) {
    int start = end - 1;
    while (start > 0 && knot_at(s, start)->held && knot_at(s, start)->time > s->head) start--;
    return start;
}

void gate_last(armqp_stream *s, double planned) {
    int last = s->count - 1, before = sample_before(s, last);
    knot *new = knot_at(s, last);
    if (!is_guarded(s) || last == 0) return;
    /* All earlier samples were taken back, but the target already stands somewhere. */
    if (before < 0) return approach(s, last - 1, last, -1);
    int parent = parent_of(s, last, planned);
    if (parent < 0)
        begin_track(s, new, knot_at(s, before), planned);
    else
        continue_track(s, new, parent, planned);
    if (new->held && parent == before && keeps_moving(s, new, parent)) {
        const knot *from = knot_at(s, sample_before(s, parent));
        knot_at(s, parent)->slow_lag = from->slow_lag + from->fast_lag;
        new->held = false;
    }
    new->follows = parent == before;
    if (!new->held)
        approach(s, start_of_segment(s, last), last, parent);
    else if (new->lasted >= CONFIRMATION_TIME)
        accept_track(s);
    else
        memcpy(new->of_task, knot_at(s, last - 1)->of_task, (size_t)s->tasks * sizeof(quat_pose));
}

bool fits_between(const armqp_stream *s, int next, double stamp, const quat_pose *sample) {
    if (!is_guarded(s)) return true;
    int before = sample_before(s, next);
    const knot *ends[] = {knot_at(s, before < 0 ? next : before), knot_at(s, next)};
    for (int i = 0; i < 2; i++) {
        double interval = larger(fabs(stamp - ends[i]->stamp), s->period);
        if (ends[i]->held || ends[i]->slow_lag + ends[i]->fast_lag > 0 ||
            separation(s, sample_in(s, ends[i]), sample) >
                reach_from(s, ends[i], interval, s->period))
            return false;
    }
    return true;
}
