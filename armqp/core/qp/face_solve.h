/* One linear solve on a face, through the Schur complement S = A inv(W) A' + eps of its rows.
 * Everything is inlined with the sizes as arguments, so that common sizes get unrolled kernels. */
#pragma once

#include "qp/lvi.h"

/* A pivot of S this far under its diagonal entry is rounding: the face's rows are dependent. */
#define SCHUR_PIVOT_TOL 1e-13

/* out = inv(W) v on the free variables, and zero on the others. */
INLINE void apply_inverse(const qp_solver *s, const double *restrict v, double *restrict out,
                          int n) {
    int stride = padded(n);
    EACH_BLOCK(j, stride) {
        if (s->W.is_diagonal) {
            AT(out + j) = AT(s->free_inverse + j) * AT(v + j);
            continue;
        }
        lanes sum = v[0] * AT(s->W.inverse + j);
        for (int i = 1; i < n; i++) sum += v[i] * AT(s->W.inverse + i * stride + j);
        AT(out + j) = sum;
    }
}

INLINE bool invert_weighting(qp_solver *s, int n) {
    if (!s->W.is_diagonal) return weighting_invert(&s->W, s->face, &s->work);
    bool definite = true;
    for (int j = 0; j < n; j++) {
        definite &= s->face[j] || s->W.diagonal[j] > 0;
        s->free_inverse[j] = s->face[j] ? 0 : 1 / s->W.diagonal[j];
    }
    return definite;
}

/* B = A inv(W), and S = L D L' with L below the diagonal and 1/D on it. */
INLINE bool factor_rows(qp_solver *s, int n, int rows) {
    int stride = padded(n);
    double *restrict S = s->S, *restrict B = s->B;
    double scaled_row[rows + 1];
    for (int i = 0; i < rows; i++) {
        const double *row = s->A + s->active[i] * stride;
        apply_inverse(s, row, B + i * stride, n);
        for (int k = 0; k <= i; k++) S[i * rows + k] = dot(row, B + k * stride, stride);
        S[i * rows + i] += s->eps[s->active[i]];
        if (rows > 64 && out_of_time(&s->work)) return false;
    }
    bool independent = true;
    for (int i = 0; i < rows; i++) {
        double pivot = S[i * rows + i];
        for (int k = 0; k < i; k++) {
            double entry = S[i * rows + k];
            for (int l = 0; l < k; l++) entry -= scaled_row[l] * S[k * rows + l];
            scaled_row[k] = entry;
            S[i * rows + k] = entry * S[k * rows + k];
            pivot -= entry * S[i * rows + k];
        }
        independent &= pivot > SCHUR_PIVOT_TOL * S[i * rows + i];
        S[i * rows + i] = 1 / pivot;
    }
    return independent;
}

/* Move y so that F vanishes on the free variables and the face's rows. */
INLINE void newton_step(qp_solver *s, int n, int rows) {
    int stride = padded(n);
    const double *restrict S = s->S;
    double du[rows + 1];
    double descent[stride];
    apply_inverse(s, s->Fx, descent, n);
    for (int i = 0; i < rows; i++) {
        double sum = dot(s->B + i * stride, s->Fx, stride) - s->Fu[s->active[i]];
        for (int k = 0; k < i; k++) sum -= S[i * rows + k] * du[k];
        du[i] = sum;
    }
    for (int i = rows - 1; i >= 0; i--) {
        double sum = du[i] * S[i * rows + i];
        for (int k = rows - 1; k > i; k--) sum -= S[k * rows + i] * du[k];
        du[i] = sum;
        s->u[s->active[i]] += sum;
    }
    EACH_BLOCK(j, stride) {
        lanes step = -AT(descent + j);
        for (int i = rows - 1; i >= 0; i--) step += du[i] * AT(s->B + i * stride + j);
        AT(s->x + j) += step;
    }
}

/* Solve from y = 0 with the fixed variables on their bounds, so no earlier answer leaks in. */
INLINE bool solve_face(qp_solver *s, int n, int m, int rows) {
    int stride = padded(n);
    if (!factor_rows(s, n, rows)) return false;
    EACH_BLOCK(j, stride) AT(s->x + j) = (lanes){0}, AT(s->Fx + j) = AT(s->q + j);
    for (int k = 0; k < m; k++) s->u[k] = 0, s->Fu[k] = -s->c[k];
    for (int j = 0; j < n; j++) {
        if (!s->face[j]) continue;
        double bound = s->x[j] = active_bound(s, j);
        if (!s->W.is_diagonal) add_scaled(s->Fx, bound, s->W.matrix + j * stride, stride);
        for (int k = 0; k < m; k++) s->Fu[k] += s->A[k * stride + j] * bound;
    }
    newton_step(s, n, rows);
    evaluate_sized(s, n, m);
    return true;
}
