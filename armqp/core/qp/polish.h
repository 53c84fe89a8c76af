/* A certificate needs some sums to cancel. The primal method makes them small against the largest
 * entries. These change each entry by a small share of itself, until each sum is small against its
 * own terms. */
#ifndef ARMQP_POLISH_H
#define ARMQP_POLISH_H

#include "qp/qp.h"

/* For the sums u'A. */
void polish_multipliers(qp_solver *s);

/* For the sums W ray and A ray. */
void polish_ray(qp_solver *s, double *ray);

#endif
