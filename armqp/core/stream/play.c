/* Reading a stream. */
#include "stream/stream.h"

/* Sums are taken from the window's start, so a line that stands still gives exactly its pose. */
INLINE void average(const armqp_stream *s, int task, double *pose, double *twist) {
    double time = s->head - s->window;
    int next = knots_until(s, time);
    quat_pose first = line_at(s, task, next, time), last = first, sum = {{0}, {0}};
    for (bool ended = false; !ended; next++) {
        ended = next == s->count || knot_at(s, next)->time >= s->head;
        double until = ended ? s->head : knot_at(s, next)->time, half = 0.5 * (until - time);
        quat_pose here = line_at(s, task, next, until);
        here.turn = on_side_of(here.turn, last.turn);
        sum.position += half * (here.position + last.position - 2 * first.position);
        sum.turn += half * (here.turn + last.turn - 2 * first.turn);
        last = here;
        time = until;
    }
    double rate = 1 / s->window;
    lanes turn = first.turn + rate * sum.turn;
    /* Whole turns within one window can cancel. */
    if (!(inner(turn, turn) > 1e-12)) turn = last.turn;
    frame mean = frame_at(turn, first.position + rate * sum.position);
    frame_to(&mean, pose);
    lanes linear = rate * (last.position - first.position);
    lanes angular = spin_from(turn, rate * (last.turn - first.turn));
    for (int i = 0; i < 3; i++) {
        twist[i] = linear[i];
        twist[3 + i] = angular[i];
    }
}

HOT bool armqp_stream_at(armqp_stream *s, double now, double *poses, double *twists) {
    if (!s->count || !(fabs(now) <= LATEST_TIME) || is_on_another_clock(s, now)) return false;
    double unwanted[6];
    note_reading(s, now - s->origin);
    double head = (now - s->origin) - s->playout_delay;
    if (head > s->head && head - s->head < CONFIRMATION_TIME) s->tick = head - s->head;
    s->head = head;
    for (int task = 0; task < s->tasks; task++)
        average(s, task, poses + 16 * task, twists ? twists + 6 * task : unwanted);
    return true;
}
