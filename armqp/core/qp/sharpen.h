/* A certificate needs some sums to cancel. The walk makes them small against the largest entries;
 * these nudge each entry in proportion to itself, until they are small against their own terms. */
#ifndef ARMQP_SHARPEN_H
#define ARMQP_SHARPEN_H

#include "qp/qp.h"

/* For the sums u'A. */
void sharpen_multipliers(qp_solver *s);

/* For the sums W ray and A ray. */
void sharpen_ray(qp_solver *s, double *ray);

#endif
