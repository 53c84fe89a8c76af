/* The joints' box under jerk limits. One stop, the quickest, keeps all four limits from any state
 * that the box has allowed. The box is the commands around it after which that still holds. */
#ifndef ARMQP_JERK_BOX_H
#define ARMQP_JERK_BOX_H

#include "control/jerk.h"

INLINE double distance_to_end(const motion *m, int j, double sense) {
    return sense > 0 ? m->limits[j].q_max - m->q[j] : m->q[j] - m->limits[j].q_min;
}

/* From the box without limits on a change of velocity. Never empty. */
void fill_jerk_box(const motion *m, const double *steady_lb, const double *steady_ub, double *lb,
                   double *ub);

/* The next command of the quickest stop. */
double smooth_stop(const motion *m, int j);

/* The speed, up to `most`, from which the joint can stop before that end of its range, given the
 * braking that it has already. */
double steady_speed_toward(const motion *m, int j, double sense, double most);

#endif
