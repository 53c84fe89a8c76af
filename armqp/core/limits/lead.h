/* A position drive's set-point, and how far it may lead the joints. */
#ifndef ARMQP_LEAD_H
#define ARMQP_LEAD_H

#include "model/motion.h"

typedef struct {
    double *q;
    /* It follows the set-point, but only while it is within max_lead of the joint. A set-point is
     * led back no further than this, so a joint that sags or is pushed cannot drag it along. */
    double *confirmed;
    double *measured; /* the last reading */
    double *risen,
        *fallen; /* the set-point's recent travel each way, fading with the servos' lag */
} set_point;

typedef enum { FOLLOWING, HELD_UP, OVERRUN } following;

void set_point_start(const set_point *s, const double *q, int n);
/* Moves a mobile base in m->q on by the travel that its lag has yet to make. The arm's set-points
 * lead its joints by as much. */
void lead_base(const set_point *s, const motion *m);
/* By this tick's command. */
void set_point_advance(const set_point *s, const motion *m, const double *command);

/* Takes note of where the joints are. Returns the state of the one that trails most. */
following watch_servos(const set_point *s, const motion *m, const double *measured);
/* Narrows the box for the joints that trail, as far as it allows. */
void bound_lead(const set_point *s, const motion *m, const double *measured, double *lb,
                double *ub);
/* Slows the whole command until it fits that box. If the other joints made up for one that is
 * blocked, they could swing far. Only a joint with a minor part in the motion is left behind. */
void wait_together(const motion *m, const double *lb, const double *ub, double *command);

#endif
