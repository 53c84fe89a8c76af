/* From where the walk stands to a verdict: its point, multipliers or ray, put to the checks. */
#ifndef ARMQP_CERTIFY_H
#define ARMQP_CERTIFY_H

#include "qp/walker.h"

/* Hand x, the face and the multipliers back in the caller's units. */
void certify_publish(const walker *w);

bool certify_feasible(walker *w);
bool certify_optimal(walker *w, double tol);

/* By the multipliers with which the held constraints block `blocked`. */
bool certify_infeasible(walker *w);

/* By the walk's direction. */
bool certify_unbounded(walker *w);

#endif
