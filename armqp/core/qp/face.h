/* The short route of the accelerated method: solve on the last face, and repair the face if needed.
 */
#ifndef ARMQP_FACE_H
#define ARMQP_FACE_H

#include "qp/qp.h"

/* True once y passes the optimality check. False proves nothing: the walk must decide. */
bool face_search(qp_solver *s);

#endif
