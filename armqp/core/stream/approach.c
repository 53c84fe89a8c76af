/* How the line rejoins samples that it has fallen behind.
 *
 * Each knot moves straight toward its sample, until it is within a lag that shrinks with time. So
 * the line stays among the samples, and arrives even if they keep moving. */
#include "stream/stream.h"

#define REDUCED_SPEED 0.25 /* m/s, as for a robot that is taught by hand */
#define LEVER 0.25         /* the metres that a radian counts as */

INLINE double gentle_speed(const armqp_stream *s) { return smaller(REDUCED_SPEED, s->max_speed); }

/* The angle between two unit quaternions on one side, which is half that of the rotation. */
INLINE double half_angle(lanes a, lanes b) { return 2 * atan2(length_of(a - b), length_of(a + b)); }

INLINE lanes unit_turn(const placing *p) { return p->turn / length_of(p->turn); }

double separation(const armqp_stream *s, const placing *a, const placing *b) {
    double most = 0;
    for (int task = 0; task < s->tasks; task++) {
        lanes turn = unit_turn(a + task);
        double angle = 2 * half_angle(turn, on_side_of(unit_turn(b + task), turn));
        most = larger(most, larger(length_of(b[task].position - a[task].position), LEVER * angle));
    }
    return most;
}

static placing between(const placing *a, const placing *b, double share) {
    lanes from = unit_turn(a), to = on_side_of(unit_turn(b), from);
    double angle = half_angle(from, to);
    lanes turn = from;
    if (angle > 0) turn = (sin((1 - share) * angle) * from + sin(share * angle) * to) / sin(angle);
    return (placing){a->position + share * (b->position - a->position), turn};
}

/* Sets the lag of a knot that is `away` from its sample, and has `time` to get there. What a short
 * dropout or a late burst leaves is made up at the source's own pace, and the rest gently. */
static void inherit_lag(const armqp_stream *s, knot *new, const knot *old, double away,
                        double time) {
    double gentle = gentle_speed(s), elapsed = new->time - old->time;
    double way = separation(s, sample_in(s, old), sample_in(s, new));
    double source = way / larger(larger(new->stamp - old->stamp, elapsed), BURST * s->period);
    new->pace = old->pace;
    new->arrears = larger(old->arrears - old->pace * elapsed, 0);
    /* A source that comes to meet the line takes up the slack. */
    new->leash = clip(old->leash - gentle * elapsed, 0, away + way);
    double fastest = source + larger(source, (old->arrears > 0) * old->pace) + gentle;
    if (away - new->leash - new->arrears <= fastest * time) return;
    new->pace = new->stamp > s->backlog_end ? smaller(old->speed, new->speed) : 0;
    double lag = larger(away - larger(2 * new->pace, gentle) * time, 0);
    new->arrears = clip(lag - new->leash, 0, new->pace * (PATIENCE + s->period));
    new->leash = lag - new->arrears;
}

void approach(armqp_stream *s, int start, int end, int parent) {
    knot *new = knot_at(s, end);
    const knot *before = knot_at(s, start);
    const placing *sample = sample_in(s, new);
    double away = separation(s, before->of_task, sample), time = new->time - before->time;
    if (parent < 0)
        new->leash = larger(away - gentle_speed(s) * smaller(time, s->period), 0);
    else
        inherit_lag(s, new, knot_at(s, parent), away, time);
    double lag = new->leash + new->arrears, share = away > lag ? 1 - lag / away : 0;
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

static void extend_tail(armqp_stream *s, double time, const placing *to) {
    if (time > knot_at(s, s->count - 1)->time) insert(s, s->count, time, NAN, to)->tail = true;
}

void add_tail(armqp_stream *s) {
    int newest = sample_before(s, s->count);
    if (newest < 0) return;
    const knot *goal = knot_at(s, newest);
    if (goal->held ? !goal->after_gap : goal->leash + goal->arrears == 0) return;
    /* The samples that follow get the time to contradict it. */
    if (goal->held) extend_tail(s, goal->time + PATIENCE, goal->of_task);
    const knot *end = knot_at(s, s->count - 1);
    double away = separation(s, end->of_task, sample_in(s, goal));
    extend_tail(s, end->time + away / gentle_speed(s), sample_in(s, goal));
}
