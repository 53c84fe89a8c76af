/* A first q in the wrong units. Leading the arm back from there would drive it across its range. */
#include "law/controller.h"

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

armqp_misreading armqp_controller_misreading(const armqp_controller *c, const double *q,
                                             int *joint) {
    double worst = FAR_OUTSIDE, largest = 0, total = 0;
    bool as_degrees = true, as_wrapped = true;
    *joint = -1;
    for (int j = 0; j < c->setup.n; j++) {
        const armqp_limits *limits = c->motion.limits + j;
        if (c->motion.slides[j]) continue;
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
