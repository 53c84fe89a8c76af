#include "tasks/guide.h"

#include "law/constants.h"
#include "model/base.h"
#include <stdlib.h>
static double P(const char *n, double d) { const char *s = getenv(n); return s ? atof(s) : d; }

INLINE lanes linear_part(const frame_task *t, const double *rows) {
    lanes part = {0};
    for (int k = 0; k < t->task.linear_rows; k++) part[t->axis[k]] = rows[t->task.first_row + k];
    return part;
}

void plan_journey(const frame_task *t, const zone *easy, const task_rows *in, journey *trip) {
    const motion *m = in->motion;
    const frame *base = in->midpoint->bodies + BASE_YAW;
    double L = m->settings->length;
    lanes error = linear_part(t, in->error);
    lanes target = in_axes_of(base, t->view->tip.origin + error - base->origin);
    lanes away = target - easy->shoulder;
    double radius = hypot(away[0], away[1]), bearing = atan2(target[1], target[0]);
    double outer = sqrt(larger(easy->far * easy->far - away[2] * away[2], easy->near * easy->near));
    trip->distance = radius - clip(radius, easy->near, outer);
    double urge = clip(trip->distance / (P("URGE", 0.1) * L), 0, 1), side = P("SIDE", M_PI / 2);
    trip->turn = bearing - (1 - urge) * clip(bearing, -side, side);
    lanes toward = (lanes){away[0], away[1]} / (radius + FIRM * L);
    if (!m->steered) toward = rotated(base, toward);
    trip->toward[0] = toward[0];
    trip->toward[1] = m->steered ? 0 : toward[1];
    if (m->steered && trip->distance > 0) trip->toward[0] = larger(toward[0], 0);

    double way = length_of(error);
    trip->time = 0;
    if (m->qd_max[BASE_X] > 0) trip->time += smaller(fabs(trip->distance), way) / m->qd_max[BASE_X];
    if (m->qd_max[BASE_YAW] > 0)
        trip->time += smaller(fabs(trip->turn), P("TW", 2) * way / L) / m->qd_max[BASE_YAW];
    trip->time *= P("TIME", 1);
}

INLINE double speed_for(const motion *m, int j, double way, double most) {
    double speed = braking_speed(way, P("TB", 2) * m->settings->limit_time, BRAKING * m->qdd_max[j],
                                 BRAKING * m->qddd_max[j]);
    most = smaller(most, m->qd_max[j]);
    return clip(speed, -most, most);
}

void guide_base(const frame_task *t, const journey *trip, const task_rows *in, const double *demand,
                double *guide) {
    const motion *m = in->motion;
    double pace = P("PACE", 2) * length_of(linear_part(t, demand));
    double speed = speed_for(m, BASE_X, trip->distance, pace);
    guide[BASE_X] = speed * trip->toward[0];
    guide[BASE_Y] = speed * trip->toward[1];
    guide[BASE_YAW] = speed_for(m, BASE_YAW, trip->turn, P("TP", 2) * pace / m->settings->length);
}
