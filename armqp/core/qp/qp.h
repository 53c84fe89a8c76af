/* minimise x'Wx/2 + q'x  subject to  Jx = b,  Gx <= h,  lb <= x <= ub
 *
 * Inside, the rows are stacked as A = [J; G] and c = [b; h], with multipliers u:
 *
 *     y = [x; u]     H = [W -A'; A eps]     p = [q; -c]     F = Hy + p
 *
 * so a row of G has u <= 0. The caller's y has that sign turned. A row with eps > 0 is soft: it may
 * miss by r at the cost r^2 / (2 eps). A face is an active set: the bounds and rows that hold with
 * equality.
 *
 * A solve tries scaled 94LVI if that is the method, then linear solves on the last
 * face with the dual active-set method behind them (dual.h), and at last the primal
 * active-set method (primal.h). Plain 94LVI (lvi.h) runs alone. */
#pragma once

#include "internal.h"
#include "qp/basis.h"
#include "qp/dual.h"
#include "qp/refinement.h"
#include "qp/weighting.h"

/* A variable's or a row's entry in a face. An active row is AT_UPPER. */
enum { AT_LOWER = -1, FREE = 0, AT_UPPER = 1 };

/* What a solve hands to the next. The vectors hold the padded variables, and then the rows. */
typedef struct {
    double *y, *last, *first, *second, *third; /* y, a copy, and its differences over time */
    double *K; /* scaled 94LVI's preconditioner, while no limit is active */
    int8_t *face;
    struct {
        double span, mean_span; /* of the last solve, and of the last two */
        int K_uses;             /* how many more solves may use K */
        bool warm;
        bool steady; /* the active set has lately changed little, so it is a good guess */
    } *is;
} qp_start;

enum { QP_START_VECTORS = 5 };
enum { MOST_UNKNOWNS = 2000 }; /* variables and a caller's rows together */

INLINE bool options_are_valid(const armqp_options *o) {
    return (unsigned)o->method <= ARMQP_SCALED_94LVI && o->tol > 0 && o->tol < INFINITY &&
           !isnan(o->time_limit);
}

typedef struct qp_solver {
    int n, m, equalities, max_rows;
    weighting W;
    double *q, *lb, *ub, *A, *c, *eps;

    /* An absolute tolerance on the rows. It is positive only for the controller's own QPs, which
     * come padded and in known units. */
    double leeway;
    double span; /* the time since the last solve, where 1 is usual */
    bool again;  /* no time has passed: this solve corrects the last one */
    bool soft;   /* rows may have an eps */
    /* Scaled 94LVI gives up once it knows to 1% that an equality's multiplier passes this. */
    double greatest_multiplier;
    bool gave_up;

    qp_start *start; /* x, u and face point into it */
    double *x, *u;
    int8_t *face;            /* of the n variables, then of the rows */
    double *Fx, *Fu;         /* Hy + p */
    double *size_x, *size_u; /* |H||y| + |p|: the scale for F's relative error */
    double residual;         /* |e(y)| */
    armqp_options options;
    int64_t scaled_limit; /* on the iterations of scaled 94LVI */
    bool only_unique;     /* start cold unless W is definite, so that no history can show in x */
    budget work;

    /* Work space of the face solves, the 94LVI step and the active-set methods. */
    int *active;
    double *B, *S, *free_inverse;
    double *ex, *eu;
    balanced_qp balanced;
    basis basis;
    refinement refinement;
    dual_space dual;
} qp_solver;

INLINE const double *row_of(const qp_solver *s, int k) { return s->A + k * padded(s->n); }
INLINE double active_bound(const qp_solver *s, int j) {
    return s->face[j] == AT_LOWER ? s->lb[j] : s->ub[j];
}

void qp_init(qp_solver *s, arena *a, int n, int max_rows, bool soft_rows);
/* K is kept only for callers that give a leeway, with up to this many equalities. */
void qp_start_init(qp_start *start, arena *a, int n, int max_rows, int equalities);

/* A solver needs a start, and may take turns among several. */
INLINE void qp_use(qp_solver *s, qp_start *start) {
    s->start = start, s->x = start->y, s->u = start->y + padded(s->n), s->face = start->face;
}

/* The length of each vector of a start. Blocks may be read and written a little past the rows. */
INLINE int qp_start_length(int n, int max_rows) { return padded(n) + padded(max_rows) + 4; }

/* Make the present start cold. */
void qp_reset(qp_solver *s);

/* A solve has three parts, so that a caller can let other threads run during the last.
 * Each returns ARMQP_UNDECIDED to ask for the next. */
armqp_status qp_begin(qp_solver *s, const armqp_problem *p, const armqp_options *options);
armqp_status qp_try_briefly(qp_solver *s);
armqp_status qp_finish(qp_solver *s);

/* scaled_lvi.c: preconditioned 94LVI. The steps are the paper's; only the coordinates of y change.
 * It iterates from the last y, extrapolated. True once |e| is under the tolerance. */
bool scaled_lvi_iterate(qp_solver *s);
/* Update the finite differences of the answers, from which the next solve extrapolates. */
void scaled_lvi_remember(qp_solver *s);
enum { SCALED_ITERATIONS = 100 }; /* on one QP. Face solves finish what is left */

/* face.c: solve the KKT system on the last active set, and update the set if needed. True once y
 * passes the optimality check. False proves nothing: the primal method must decide. */
bool face_search(qp_solver *s);

/* primal.c: a primal active-set method, for any convex QP. It always starts cold, and settles
 * feasibility before it considers the cost. Returns a verified ARMQP_SOLVED, ARMQP_INFEASIBLE or
 * ARMQP_UNBOUNDED, or else ARMQP_UNDECIDED. */
armqp_status primal_solve(qp_solver *s);

/* presolve.c: join bounds that cross by round-off. False if any cross by more, or are NaN. */
bool presolve_join_bounds(qp_solver *s);
/* Make each row of zeros hold that fails by round-off. True if one was changed. */
bool presolve_clear_rows(qp_solver *s);
/* The same for rows of G on one variable, which are bounds as Pink and mink write them. */
bool presolve_join_rows(qp_solver *s);
