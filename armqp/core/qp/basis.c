#include "qp/basis.h"

#define Q(i) (b->Q + (i) * p->stride)
#define T(i) (b->T + (i) * p->stride)
#define R(i) (b->R + (i) * p->stride)

typedef struct {
    double c, s;
} rotation;

void basis_init(basis *b, arena *a, int max_n, int max_m) {
    int stride = padded(max_n);
    TAKE_EACH(a, max_n * stride, &b->Q, &b->T, &b->R);
    b->working = TAKE(a, int, max_n);
    b->side = TAKE(a, int8_t, max_n + max_m);
    TAKE_EACH(a, max_n + max_m, &b->gap, &b->rate);
    TAKE_EACH(a, stride, &b->coordinates, &b->scratch, &b->x, &b->gradient, &b->direction,
              &b->multipliers);
}

void basis_clear(basis *b, const balanced_qp *p) {
    b->free = p->n, b->curved = 0;
    clear(b->Q, p->n * p->stride);
    for (int i = 0; i < p->n; i++) Q(i)[i] = 1;
    memset(b->side, 0, (size_t)(p->n + p->m));
    clear(b->x, p->stride);
    clear(b->gradient, p->stride);
}

/* The Givens rotation that zeroes *gone, which is not zero yet, against *kept. */
INLINE rotation givens(double *kept, double *gone) {
    double length = sqrt(*kept * *kept + *gone * *gone);
    if (!(length > 1e-140 && length < 1e140)) length = hypot(*kept, *gone);
    rotation r = {*kept / length, *gone / length};
    *kept = length, *gone = 0;
    return r;
}

INLINE void rotate(rotation r, double *restrict kept, double *restrict gone, int count) {
    for (int i = 0; i < count; i++) {
        double first = kept[i], second = gone[i];
        kept[i] = r.c * first + r.s * second;
        gone[i] = r.c * second - r.s * first;
    }
}

/* Directions j and j + 1 have turned: turn R's columns with them and make R triangular again. */
INLINE void rotate_factor(basis *b, const balanced_qp *p, rotation r, int j) {
    R(j + 1)[j] = 0;
    for (int i = 0; i <= j + 1; i++) rotate(r, R(i) + j + 1, R(i) + j, 1);
    if (R(j + 1)[j] == 0) return;
    rotation back = givens(R(j) + j, R(j + 1) + j);
    rotate(back, R(j) + j + 1, R(j + 1) + j + 1, b->curved - j - 1);
}

HOT bool basis_add(basis *b, const balanced_qp *p, int k, int side, double dependent) {
    int n = p->n, position = n - b->free;
    double *normal = b->scratch, free_part = 0;
    for (int j = 0; j < n; j++) normal[j] = along(p, k, Q(j));
    for (int j = 0; j < b->free; j++) free_part += normal[j] * normal[j];
    if (!(free_part > dependent * dependent)) return false;

    for (int j = 0; j + 1 < b->free; j++) {
        if (normal[j] == 0) continue;
        rotation r = givens(normal + j + 1, normal + j);
        rotate(r, Q(j + 1), Q(j), p->stride);
        if (j + 1 < b->curved) rotate_factor(b, p, r, j);
        if (j + 1 == b->curved) b->curved--;
    }
    if (b->curved > --b->free) b->curved = b->free;
    for (int j = 0; k < n && j < b->free; j++) Q(j)[k] = 0;
    for (int i = 0; i <= position; i++) T(position)[i] = normal[n - 1 - i];
    b->working[position] = k;
    b->side[k] = (int8_t)side;
    return true;
}

HOT void basis_drop(basis *b, const balanced_qp *p, int position) {
    int n = p->n, count = n - b->free - 1;
    b->side[b->working[position]] = 0;
    for (int i = position; i < count; i++) {
        b->working[i] = b->working[i + 1];
        copy(T(i), T(i + 1), i + 2);
    }
    for (int i = position; i < count; i++) {
        rotation r = givens(T(i) + i, T(i) + i + 1);
        for (int later = i + 1; later < count; later++)
            rotate(r, T(later) + i, T(later) + i + 1, 1);
        rotate(r, Q(n - 1 - i), Q(n - 2 - i), p->stride);
    }
    for (int i = 0; i < count; i++)
        if (b->working[i] < n) Q(b->free)[b->working[i]] = 0;
    /* This quarter turn swaps the freed direction into its place. */
    if (b->curved != b->free) rotate((rotation){0, 1}, Q(b->curved), Q(b->free), p->stride);
    b->free++;
}

HOT double basis_project_gradient(basis *b, const balanced_qp *p) {
    int n = p->n, count = n - b->free;
    for (int j = b->curved; j < n; j++) b->coordinates[j] = dot(Q(j), b->gradient, p->stride);
    /* An arm that comes to rest takes its gradient down to where squares underflow. */
    double scale = normaliser(max_abs(b->coordinates + b->curved, b->free - b->curved)),
           squares = 0;
    for (int j = b->curved; j < b->free; j++)
        squares += (scale * b->coordinates[j]) * (scale * b->coordinates[j]);
    for (int i = 0; i < count; i++) b->multipliers[i] = b->coordinates[n - 1 - i];
    for (int i = count - 1; i >= 0; i--) {
        double multiplier = b->multipliers[i] /= T(i)[i];
        for (int j = 0; j < i; j++) b->multipliers[j] -= multiplier * T(i)[j];
    }
    return sqrt(squares) / scale;
}

HOT void basis_align_with_gradient(basis *b, const balanced_qp *p) {
    for (int j = b->free - 1; j > b->curved; j--)
        if (b->coordinates[j] != 0)
            rotate(givens(b->coordinates + j - 1, b->coordinates + j), Q(j - 1), Q(j), p->stride);
}

/* direction -= Z inv(R'R) Z'v, for the curved directions Z. `coordinates` gets inv(R') Z'v. */
INLINE void subtract_newton_step(basis *b, const balanced_qp *p, const double *v) {
    double *half = b->coordinates, *step = b->scratch;
    for (int i = 0; i < b->curved; i++) half[i] = dot(Q(i), v, p->stride);
    for (int i = 0; i < b->curved; i++) {
        double entry = half[i] /= R(i)[i];
        for (int j = i + 1; j < b->curved; j++) half[j] -= entry * R(i)[j];
    }
    for (int i = b->curved - 1; i >= 0; i--) {
        double sum = half[i];
        for (int j = i + 1; j < b->curved; j++) sum -= R(i)[j] * step[j];
        step[i] = sum / R(i)[i];
        add_scaled(b->direction, -step[i], Q(i), p->stride);
    }
}

INLINE void multiply_by_W(const balanced_qp *p, const double *v, double *out) {
    clear(out, p->stride);
    for (int j = 0; j < p->n; j++)
        if (v[j] != 0 && p->root_diagonal[j] > 0)
            add_scaled(out, v[j], p->W + j * p->stride, p->stride);
}

HOT double basis_extend_curved(basis *b, const balanced_qp *p) {
    double *d = b->direction;
    copy(d, Q(b->curved), p->stride);
    multiply_by_W(p, d, b->scratch);
    subtract_newton_step(b, p, b->scratch);
    multiply_by_W(p, d, b->scratch);
    /* Rounding in W's entries, and in d itself, can fake this much curvature. */
    double spread = abs_dot(d, p->root_diagonal, p->stride);
    double noise = 1e-15 * spread * spread + 1e-22 * p->W_size * dot(d, d, p->stride);
    double curvature = dot(d, b->scratch, p->stride);
    if (!(curvature > noise)) return 0;
    for (int i = 0; i < b->curved; i++) R(i)[b->curved] = b->coordinates[i];
    R(b->curved)[b->curved] = sqrt(curvature);
    b->curved++;
    return curvature;
}

HOT void basis_newton(basis *b, const balanced_qp *p) {
    clear(b->direction, p->stride);
    subtract_newton_step(b, p, b->gradient);
}

void basis_project_x(basis *b, const balanced_qp *p) {
    int n = p->n, count = n - b->free;
    double *move = b->scratch;
    for (int i = 0; i < count; i++) {
        int k = b->working[i];
        double miss = (b->side[k] < 0 ? p->low[k] : p->high[k]) - along(p, k, b->x);
        for (int j = 0; j < i; j++) miss -= T(i)[j] * move[j];
        move[i] = miss / T(i)[i];
    }
    for (int i = 0; i < count; i++) add_scaled(b->x, move[i], Q(n - 1 - i), p->stride);
    for (int j = 0; j < n; j++)
        if (b->side[j]) b->x[j] = b->side[j] < 0 ? p->low[j] : p->high[j];
}
