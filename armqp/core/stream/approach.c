/* How the line rejoins samples that it has fallen behind.
 *
 * Each knot moves straight toward its sample, until it is within a lag that shrinks with time. So
 * the line stays among the samples, and arrives even if they keep moving. */
#include "stream/stream.h"

#define REDUCED_SPEED 0.25     /* m/s, as for a robot that is taught by hand */
#define METRES_PER_RADIAN 0.25 /* the metres that a radian counts as */

INLINE double reduced_speed(const armqp_stream *s) { return smaller(REDUCED_SPEED, s->max_speed); }

/* The angle between two unit quaternions on one side, which is half that of the rotation. */
INLINE double half_angle(lanes a, lanes b) { return 2 * atan2(length_of(a - b), length_of(a + b)); }

INLINE lanes unit_turn(const quat_pose *p) { return p->turn / length_of(p->turn); }

double separation(const armqp_stream *s, const quat_pose *a, const quat_pose *b) {
    double most = 0;
    for (int task = 0; task < s->tasks; task++) {
        lanes turn = unit_turn(a + task);
        double angle = 2 * half_angle(turn, on_side_of(unit_turn(b + task), turn));
        most = larger(most, larger(length_of(b[task].position - a[task].position),
                                   METRES_PER_RADIAN * angle));
    }
    return most;
}

static quat_pose between(const quat_pose *a, const quat_pose *b, double share) {
    lanes from = unit_turn(a), to = on_side_of(unit_turn(b), from);
    double angle = half_angle(from, to);
    lanes turn = from;
    if (angle > 0) turn = (sin((1 - share) * angle) * from + sin(share * angle) * to) / sin(angle);
    return (quat_pose){a->position + share * (b->position - a->position), turn};
}

/* Sets the lag of a knot that is `away` from its sample, and has `time` to get there. Lag from a
 * short dropout or a late burst is made up at the source's own speed, and the rest at the reduced
 * speed. */
static void inherit_lag(const armqp_stream *s, knot *new, const knot *old, double away,
                        double time) {
    double reduced = reduced_speed(s), elapsed = new->time - old->time;
    double distance = separation(s, sample_in(s, old), sample_in(s, new));
    double source =
        distance / larger(larger(new->stamp - old->stamp, elapsed), BURST_INTERVAL * s->period);
    new->catch_up_speed = old->catch_up_speed;
    new->fast_lag = larger(old->fast_lag - old->catch_up_speed * elapsed, 0);
    /* A source that moves toward the line shortens the lag. */
    new->slow_lag = clip(old->slow_lag - reduced * elapsed, 0, away + distance);
    double fastest = source + larger(source, (old->fast_lag > 0) * old->catch_up_speed) + reduced;
    if (away - new->slow_lag - new->fast_lag <= fastest * time) return;
    new->catch_up_speed = new->stamp > s->backlog_end ? smaller(old->speed, new->speed) : 0;
    double lag = larger(away - larger(2 * new->catch_up_speed, reduced) * time, 0);
    new->fast_lag =
        clip(lag - new->slow_lag, 0, new->catch_up_speed * (CONFIRMATION_TIME + s->period));
    new->slow_lag = lag - new->fast_lag;
}

void approach(armqp_stream *s, int start, int end, int parent) {
    knot *new = knot_at(s, end);
    const knot *before = knot_at(s, start);
    const quat_pose *sample = sample_in(s, new);
    double away = separation(s, before->of_task, sample), time = new->time - before->time;
    if (parent < 0)
        new->slow_lag = larger(away - reduced_speed(s) * smaller(time, s->period), 0);
    else
        inherit_lag(s, new, knot_at(s, parent), away, time);
    double lag = new->slow_lag + new->fast_lag, share = away > lag ? 1 - lag / away : 0;
    for (int task = 0; task < s->tasks; task++)
        new->of_task[task] =
            lag > 0 ? between(before->of_task + task, sample + task, share) : sample[task];
    for (int i = start + 1; i < end; i++)
        for (int task = 0; task < s->tasks; task++)
            knot_at(s, i)->of_task[task] = between(before->of_task + task, new->of_task + task,
                                                   (knot_at(s, i)->time - before->time) / time);
}

void drop_tail(armqp_stream *s) {
    while (s->count && knot_at(s, s->count - 1)->tail && knot_at(s, s->count - 1)->time > s->head)
        s->count--;
}

static void extend_tail(armqp_stream *s, double time, const quat_pose *to) {
    if (time > knot_at(s, s->count - 1)->time) insert(s, s->count, time, NAN, to)->tail = true;
}

void add_tail(armqp_stream *s) {
    int newest = sample_before(s, s->count);
    if (newest < 0) return;
    const knot *goal = knot_at(s, newest);
    if (goal->held ? !goal->after_gap : goal->slow_lag + goal->fast_lag == 0) return;
    /* The samples that follow get the time to contradict it. */
    if (goal->held) extend_tail(s, goal->time + CONFIRMATION_TIME, goal->of_task);
    const knot *end = knot_at(s, s->count - 1);
    double away = separation(s, end->of_task, sample_in(s, goal));
    extend_tail(s, end->time + away / reduced_speed(s), sample_in(s, goal));
}
