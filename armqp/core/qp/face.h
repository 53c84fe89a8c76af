/* The accelerated method's fast path: solve the KKT system on the last active set, and update the
 * set if needed. */
#ifndef ARMQP_FACE_H
#define ARMQP_FACE_H

#include "qp/qp.h"

/* True once y passes the optimality check. False proves nothing: the primal method must decide. */
bool face_search(qp_solver *s);

#endif
