/* The linear variational inequality: F = Hy + p, the projection, and the 94LVI iteration. */
#pragma once

#include "qp/qp.h"

/* F and its size at the present y. The sizes are arguments so that a caller can fix them. */
INLINE void evaluate_sized(qp_solver *s, int n, int m) {
    int stride = padded(n);
    const double *restrict x = s->x, *restrict u = s->u, *restrict A = s->A;
    double *restrict Fx = s->Fx, *restrict size_x = s->size_x;
    double *restrict Fu = s->Fu, *restrict size_u = s->size_u;
    EACH_BLOCK(j, stride) {
        lanes sum = AT(s->q + j), size = lanes_abs(sum);
        if (s->W.is_diagonal) {
            lanes term = AT(s->W.diagonal + j) * AT(x + j);
            sum += term, size += lanes_abs(term);
        } else {
            for (int i = 0; i < n; i++) {
                lanes term = x[i] * AT(s->W.matrix + i * stride + j);
                sum += term, size += lanes_abs(term);
            }
        }
        lanes from_rows = {0}, rows_size = {0};
        for (int k = 0; k < m; k++) {
            lanes term = u[k] * AT(A + k * stride + j);
            from_rows += term, rows_size += lanes_abs(term);
        }
        AT(Fx + j) = sum - from_rows;
        AT(size_x + j) = size + rows_size;
    }
    for (int k = 0; k < m; k++) {
        Fu[k] = dot(A + k * stride, x, stride) + (s->eps[k] * u[k] - s->c[k]);
        size_u[k] = abs_dot(A + k * stride, x, stride) + fabs(s->c[k]);
    }
}

/* e = y - P(y - F) of equation (5), as clip(F, y - upper, y - lower): a large y cannot hide F. */
INLINE double error_x(const qp_solver *s, int j) {
    return smaller(s->x[j] - s->lb[j], larger(s->x[j] - s->ub[j], s->Fx[j]));
}

INLINE double error_u(const qp_solver *s, int k) {
    return k < s->equalities ? s->Fu[k] : larger(s->u[k], s->Fu[k]);
}

void lvi_evaluate(qp_solver *s);

/* |e(y)|, freshly evaluated. */
double lvi_residual(qp_solver *s);

/* Iterate within the budget. True once |e| is under the tolerance. */
bool lvi_iterate(qp_solver *s);
