/* How fresh a stream is.
 *
 * A stamp lies ahead if it is part of a plan, or if the source's clock is wrong. A plan comes all
 * at once, and begins no further ahead than it is long. Any other delivery counts from its arrival,
 * which is the next time that the stream is read. */
#include "stream/stream.h"

#define FURTHEST_START 3600.0 /* seconds by which the first sample may lie ahead */

void note_delivery(armqp_stream *s, double first, double last) {
    delivery *d = s->delivery;
    /* A hole in the stamps is no part of a plan. */
    double lead_in = clip(first - s->newest, 0, LONGEST_INTERVAL * s->period);
    if (!d->is_unread || (lead_in == 0 && last > first))
        d->lead_in = s->count ? lead_in : 0, d->unread = 0;
    else
        d->unread += lead_in;
    d->unread += last - first;
    d->is_unread = true;
}

void note_reading(const armqp_stream *s, double now) {
    delivery *d = s->delivery;
    if (!d->is_unread) return;
    /* A reading can fall among the pushes of one plan. */
    if (d->lead_in > 0 && now - d->began <= larger(0.5 * s->period, BURST_INTERVAL * d->span))
        d->span += d->lead_in + d->unread;
    else
        d->span = d->unread, d->began = now;
    bool is_plan = s->newest - now <= 2 * d->span + 0.5 * s->period;
    /* Samples on another clock are never played, so they keep nothing fresh. */
    double until = s->newest - now > FURTHEST_START ? -INFINITY : now + d->span;
    d->fresh_until = smaller(s->newest, is_plan ? INFINITY : larger(d->fresh_until, until));
    d->is_unread = false;
}

/* Else a loop would wait for such samples for ever, and never find them stale. */
bool is_on_another_clock(const armqp_stream *s, double now) {
    return knot_at(s, 0)->time - (now - s->origin) > FURTHEST_START + fabs(s->playout_delay);
}

double armqp_stream_age(const armqp_stream *s, double now) {
    if (!s->count || is_on_another_clock(s, now)) return INFINITY;
    if (fabs(now) <= LATEST_TIME) note_reading(s, now - s->origin);
    return (now - s->origin) - (is_guarded(s) ? s->delivery->fresh_until : s->newest);
}
