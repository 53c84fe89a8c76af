#include "qp/lvi.h"

HOT void lvi_evaluate(qp_solver *s) { evaluate_sized(s, s->n, s->m); }

INLINE double squared_error(qp_solver *s, int n) {
    evaluate_sized(s, n, s->m);
    double sum = 0;
    for (int j = 0; j < n; j++) {
        s->ex[j] = error_x(s, j);
        sum += s->ex[j] * s->ex[j];
    }
    for (int k = 0; k < s->m; k++) {
        s->eu[k] = error_u(s, k);
        sum += s->eu[k] * s->eu[k];
    }
    return sum;
}

double lvi_residual(qp_solver *s) { return sqrt(squared_error(s, s->n)); }

/* d = (H' + I) e, written over F, block by block so that H is never formed. Returns |d|^2. */
INLINE double direction(qp_solver *s, int n) {
    int stride = padded(n);
    lanes square = {0};
    EACH_BLOCK(j, stride) {
        lanes sum = AT(s->ex + j);
        if (s->W.is_diagonal)
            sum += AT(s->W.diagonal + j) * sum;
        else
            for (int i = 0; i < n; i++) sum += s->ex[i] * AT(s->W.matrix + i * stride + j);
        for (int k = 0; k < s->m; k++) sum += s->eu[k] * AT(s->A + k * stride + j);
        AT(s->Fx + j) = sum;
        square += sum * sum;
    }
    double total = lanes_sum(square);
    for (int k = 0; k < s->m; k++) {
        s->Fu[k] = (1 + s->eps[k]) * s->eu[k] - dot(s->A + k * stride, s->ex, stride);
        total += s->Fu[k] * s->Fu[k];
    }
    return total;
}

INLINE bool iterate(qp_solver *s, int n) {
    for (;;) {
        double e_squared = squared_error(s, n);
        s->residual = sqrt(e_squared);
        if (s->residual < s->options.tol) return true;
        if (spent(&s->work)) return false;
        double rho = e_squared / direction(s, n);
        s->work.iterations++;
        if (!isfinite(rho)) return false;
        add_scaled(s->x, -rho, s->Fx, padded(n)); /* equation (6) */
        for (int k = 0; k < s->m; k++) s->u[k] -= rho * s->Fu[k];
    }
}

HOT bool lvi_iterate(qp_solver *s) { return WITH_SIZE(s->n, iterate, s); }
