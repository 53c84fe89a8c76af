/* Presolve. Round-off can make a caller's problem contradict itself before any solving: 0 <=
 * -1e-17, or lb = 1e-16 above ub = 0. Such a limit has no scale of its own, so it is judged against
 * the problem's other limits, and mended in the solver's copy. */
#pragma once

#include "qp/qp.h"

/* Join each pair of bounds that cross by round-off. False if one crosses by more, or holds NaN. */
bool presolve_join_bounds(qp_solver *s);

/* Make each row of zeros hold that fails by round-off. True if one was changed. */
bool presolve_clear_rows(qp_solver *s);

/* The same for rows of G on one variable, which are bounds as Pink and mink write them. */
bool presolve_join_rows(qp_solver *s);
