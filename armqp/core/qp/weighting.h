/* W: its checks, and its inverse on the free variables. Both are kept while W stays the same. */
#pragma once

#include "math/arena.h"
#include "math/matrix.h"
#include "qp/budget.h"

/* Calls an INLINE function with n as its last argument. Six and seven get unrolled copies. */
#define WITH_SIZE(n, f, ...) \
    ((n) == 7 ? f(__VA_ARGS__, 7) : (n) == 6 ? f(__VA_ARGS__, 6) : f(__VA_ARGS__, n))

typedef struct {
    int n;
    double *given;            /* the last matrix as it came, to notice a change */
    double *matrix;           /* symmetric, padded rows; not filled for a W given by its diagonal */
    double *diagonal;         /* padded */
    double *inverse;          /* of the free block, with zeros elsewhere */
    double *root;             /* inv(L), where LL' = W */
    double *inverse_diagonal; /* of the whole of inv(W); comes with the root */
    int8_t *inverted_face;
    double skew; /* the relative asymmetry that counts as rounding */
    bool has_given, is_diagonal, known_convex, has_inverse, has_root;
} weighting;

/* The relative error of a W that was computed in each precision. */
#define DOUBLE_ROUNDING 1e-10
#define SINGLE_ROUNDING 2e-6

void weighting_init(weighting *w, arena *a, int n);

/* Take W, n by n. False if it is asymmetric or not finite. */
bool weighting_load(weighting *w, const double *W);
void weighting_load_diagonal(weighting *w, const double *diagonal);

/* Whether W + ridge diag(W) is positive semidefinite. Also false if time ran out. */
bool convex_with_ridge(weighting *w, double ridge, budget *work);

INLINE bool weighting_convex(weighting *w, budget *work) {
    return w->known_convex || (w->known_convex = convex_with_ridge(w, DOUBLE_ROUNDING, work));
}

/* If W is indefinite only by single precision's rounding, as a float32 J'J is, raise its diagonal
 * until it is definite. True if it was changed. */
bool weighting_make_convex(weighting *w, budget *work);

/* Invert a dense W on the variables whose face is 0. False if that block is close to singular. */
bool weighting_invert(weighting *w, const int8_t *face, budget *work);

/* Find the root. False unless W is positive definite, or if time ran out. */
bool weighting_factor(weighting *w, budget *work);

INLINE double weighting_entry(const weighting *w, int i, int j) {
    if (w->is_diagonal) return i == j ? w->diagonal[i] : 0;
    return w->matrix[i * padded(w->n) + j];
}

/* Four entries of Wx, from the j-th. */
INLINE lanes times_W(const weighting *w, const double *x, int j, int stride) {
    if (w->is_diagonal) return AT(w->diagonal + j) * AT(x + j);
    return mixed(w->matrix + j, w->n, stride, x);
}
