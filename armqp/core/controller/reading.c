/* A q that the controller must not act on, since its command would throw the arm far. */
#include "controller/controller.h"

/* In radians. */
#define FAR_OUTSIDE 0.25   /* A joint that is nearer to its range may just have been pushed. */
#define READING_ERROR 1e-3 /* How far outside its range a right reading may be. */
/* Any small q would fit as degrees, so it takes this much, summed over the joints, to tell them
 * from an arm whose range was narrowed. */
#define EXCESS_OF_DEGREES 1.0
#define TURN 6.283185307179586

static double excess(const armqp_limits *limits, double angle) {
    return larger(angle - limits->q_max, limits->q_min - angle);
}

armqp_misreading wrong_units(const motion *m, const double *q, int *joint) {
    double worst = FAR_OUTSIDE, largest = 0, total = 0;
    bool as_degrees = true, as_wrapped = true;
    *joint = -1;
    for (int j = 0; j < m->n; j++) {
        const armqp_limits *limits = m->limits + j;
        if (m->slides[j]) continue;
        double outside = excess(limits, q[j]);
        double unwrapped = q[j] - (outside > FAR_OUTSIDE) * (q[j] > limits->q_max ? TURN : -TURN);
        as_degrees &= excess(limits, q[j] * TURN / 360) <= READING_ERROR;
        as_wrapped &= excess(limits, unwrapped) <= READING_ERROR;
        largest = larger(fabs(q[j]), largest), total += larger(outside, 0);
        if (outside > worst) worst = outside, *joint = j;
    }
    if (*joint < 0) return ARMQP_WELL_READ;
    if (as_wrapped && !(as_degrees && largest > TURN)) return ARMQP_WRAPPED;
    return as_degrees && total > EXCESS_OF_DEGREES ? ARMQP_IN_DEGREES : ARMQP_WELL_READ;
}

armqp_misreading armqp_controller_misreading(const armqp_controller *c, const double *q,
                                             int *joint) {
    armqp_misreading units = wrong_units(&c->motion, q, joint);
    if (units) return units;
    return (*joint = displaced_joint(&c->drive, q)) < 0 ? ARMQP_WELL_READ : ARMQP_OFF_SET_POINT;
}
