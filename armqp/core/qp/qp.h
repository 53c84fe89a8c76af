/* minimise x'Wx/2 + q'x  subject to  Jx = b,  Gx <= h,  lb <= x <= ub
 *
 * Inside, the rows are stacked as A = [J; G] and c = [b; h], with multipliers u:
 *
 *     y = [x; u]     H = [W -A'; A eps]     p = [q; -c]     F = Hy + p
 *
 * so a row of G has u <= 0. qp_get_y and qp_set_y turn that sign, for the caller's u >= 0. */
#ifndef ARMQP_QP_H
#define ARMQP_QP_H

#include "qp/basis.h"
#include "qp/weighting.h"

typedef enum {
    QP_SOLVED,
    QP_INFEASIBLE,
    QP_UNBOUNDED,
    QP_MAX_ITER,
    QP_TIME_LIMIT,
    QP_BAD_INPUT,
    QP_NOT_CONVEX,
    QP_UNDECIDED,
} qp_status;

typedef struct {
    int equalities, inequalities;
    const double *W, *q, *J, *b, *G, *h, *lb, *ub; /* row-major; NULL q, lb or ub for none */
    const double *eps;                             /* softness of each row, or NULL */
    bool W_is_vector;                              /* W holds just a positive diagonal */
} qp_problem;

typedef struct {
    bool accelerated;
    double tol;
    int64_t max_iter;  /* iterations plus face solves; negative for the default */
    double time_limit; /* seconds; negative for none */
} qp_options;

/* Where a variable or a row stands. A row that binds is AT_UPPER. */
enum { AT_LOWER = -1, FREE = 0, AT_UPPER = 1 };

typedef struct qp_solver {
    int n, m, equalities, max_rows;
    weighting W;
    double *q, *lb, *ub, *A, *c, *eps;

    double *x, *u;
    int8_t *face;            /* of the n variables, then of the rows */
    double *Fx, *Fu;         /* Hy + p */
    double *size_x, *size_u; /* |H||y| + |p|: what F is small against */
    double residual;         /* |e(y)| */
    bool warm;
    qp_options options;
    budget work;

    /* Work space of the face solves, the 94LVI step and the walk. */
    int *active;
    double *B, *S, *free_inverse, *anchor;
    double *ex, *eu;
    balanced_qp balanced;
    basis basis;
} qp_solver;

void qp_init(qp_solver *s, arena *a, int n, int max_rows, bool soft_rows);
void qp_reset(qp_solver *s);

/* A solve has three parts, so that a caller can let other threads run during the last.
 * Each returns QP_UNDECIDED to ask for the next. qp_solve runs them all. */
qp_status qp_begin(qp_solver *s, const qp_problem *p, const qp_options *options);
qp_status qp_try_faces(qp_solver *s);
qp_status qp_finish(qp_solver *s);
qp_status qp_solve(qp_solver *s, const qp_problem *p, const qp_options *options);

/* Start from y, after qp_begin. */
void qp_set_y(qp_solver *s, const double *y);
/* After qp_begin, forget a kept 94LVI start that is much worse than zero on this problem. */
void qp_vet_start(qp_solver *s);
void qp_get_y(const qp_solver *s, double *y);
void qp_get_x(const qp_solver *s, double *x);

#endif
