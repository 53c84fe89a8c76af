/* Phase one finds a feasible point, or a Farkas certificate. Phase two finds the minimum, or an
 * unblocked descent of zero curvature, which proves unboundedness. An answer that fails
 * verification is refined and verified again. */
#include "qp/primal.h"
#include "qp/round_off.h"

#include <float.h>

/* Each refinement resolves terms up to 1e13 times smaller, so a few reach any that matter. */
#define PRIMAL_REFINEMENTS 4
/* But in phase two, a slope can lead far, and the next shows only after another shift. */
#define PHASE_TWO_PASSES 48
/* For this many passes, which are cheap, a strict attempt takes only answers within STRICT_TOL. */
#define STRICT_PASSES 3
#define STRICT_TOL 1e-13

typedef struct {
    unit_choice units;
    double pivot_tol;
    bool strict;
    enum { ROWS_EXACT, ROWS_WITH_ROUND_OFF, ROWS_WIDENED } rows;
} attempt;

/* What round-off hides in one set of units may show in another, or at a smaller pivot tolerance. */
static const attempt ATTEMPTS[] = {
    {FROM_EITHER, 1e-11, true, ROWS_EXACT},    {AS_GIVEN, 1e-11, false, ROWS_EXACT},
    {FROM_ALL_DATA, 1e-11, false, ROWS_EXACT}, {FROM_ALL_DATA, 1e-13, false, ROWS_EXACT},
    {AS_GIVEN, 1e-13, false, ROWS_EXACT},      {FROM_MATRICES, 1e-11, false, ROWS_EXACT},
};
enum { ATTEMPT_COUNT = sizeof ATTEMPTS / sizeof *ATTEMPTS };

/* Far along a direction of zero curvature, the cost's round-off swamps an unbounded slope. */
static bool lost_in_rounding(const primal_state *w, double feasible_size) {
    const balanced_qp *p = w->p;
    if (w->s->W.has_root || w->s->W.is_diagonal) return false; /* no terms of Wx cancel that far */
    double x[p->stride], near = feasible_size;
    clear(x, p->stride);
    for (int j = 0; j < p->n; j++) x[j] = refinement_x(w->r, w->b, j);
    for (int i = 0; i < p->n - w->b->free; i++)
        near = larger(fabs(along(p, w->b->working[i], x)), near);
    double spread = abs_dot(x, p->root_diagonal, p->stride), gain = -dot(w->r->q, x, p->stride);
    double most_gain = gain + DBL_EPSILON * abs_dot(w->r->q, x, p->stride);
    return max_abs(x, p->n) > 1e3 * near && gain > 0 && most_gain < SLOPE_TOL * spread * spread;
}

static void refine(primal_state *w, bool has_multipliers) {
    refinement_shift(w->r, w->p, w->b, has_multipliers);
    if (w->allowed_violation > 0) round_off_widen(w);
    basis_project_x(w->b, w->p);
    w->peak_x = 0;
    w->perturbed = false;
}

/* The certificate is the multipliers of a linear program, which minimises the violation of
 * `blocked` subject to the constraints that hold. So they are refined as those of any other cost
 * are. */
static armqp_status prove_infeasible(primal_state *w) {
    refinement_minimise_violation(w->r, w->p, w->b, w->blocked,
                                  w->excess > 0 ? AT_UPPER : AT_LOWER);
    w->peak_multiplier = larger(largest_multiplier(w), 1);
    for (int pass = 0; !certify_infeasible(w); pass++) {
        if (pass == PRIMAL_REFINEMENTS) return ARMQP_UNDECIDED;
        refine(w, true);
        if (primal_phase_two(w) != ARMQP_SOLVED) return ARMQP_UNDECIDED;
    }
    return ARMQP_INFEASIBLE;
}

static armqp_status find_feasible(primal_state *w) {
    for (int pass = 0;; pass++) {
        armqp_status status = primal_phase_one(w);
        if (status != ARMQP_SOLVED || w->s->soft) return status;
        if (w->allowed_violation > 0) round_off_measure(w);
        if (certify_point(w, w->s->options.tol, false)) return ARMQP_SOLVED;
        if (pass == 2 * PRIMAL_REFINEMENTS)
            return ARMQP_UNDECIDED; /* half of them may go on widening */
        refine(w, false);
    }
}

static armqp_status find_optimal(primal_state *w, bool strict) {
    double feasible_size = refinement_size(w->r, w->p, w->b);
    for (int pass = 0;; pass++) {
        armqp_status status = primal_phase_two(w);
        if (status != ARMQP_SOLVED) return status;
        if (lost_in_rounding(w, feasible_size)) return ARMQP_UNDECIDED;
        double tol = w->s->options.tol;
        if (strict && pass < STRICT_PASSES) tol = smaller(STRICT_TOL, tol);
        if (pass > 0 && certify_point(w, tol, true)) return ARMQP_SOLVED;
        if (pass == PHASE_TWO_PASSES) return ARMQP_UNDECIDED;
        /* The first time, it is mostly enough to clear the rounding that the steps gathered. */
        if (pass == 0 && !w->perturbed)
            basis_project_x(w->b, w->p);
        else
            refine(w, true);
        /* A feasible point has been seen, so a violation that remains now is round-off. */
        if (primal_phase_one(w) != ARMQP_SOLVED) return ARMQP_UNDECIDED;
    }
}

/* `by_round_off` says whether an infeasibility is small enough to be round-off in the data. */
static armqp_status solve_once(qp_solver *s, attempt how, bool *by_round_off) {
    balanced_qp *p = &s->balanced;
    balanced_load(p, s, how.units);
    double forced_size[p->stride];
    primal_state w = {.s = s,
                      .p = p,
                      .b = &s->basis,
                      .r = &s->refinement,
                      .pivot_tol = how.pivot_tol,
                      .steps_left = 200 + 30 * (p->n + p->m),
                      .forced_size = forced_size};
    if (how.rows == ROWS_WIDENED) round_off_widen_by_spans(&w);
    refinement_begin(w.r, p);
    basis_clear(w.b, p);
    for (int k = 0; k < p->n + p->m && !out_of_time(&s->work); k++)
        if (p->low[k] == p->high[k]) basis_add(w.b, p, k, AT_UPPER, w.pivot_tol);
    basis_project_x(w.b, p);
    if (how.rows != ROWS_EXACT) w.allowed_violation = round_off_limit(&w);

    armqp_status status = find_feasible(&w);
    if (status == ARMQP_SOLVED) status = find_optimal(&w, how.strict);
    *by_round_off = status == ARMQP_INFEASIBLE &&
                    fabs(w.excess) <= round_off_limit(&w) * (1 + largest_multiplier(&w));
    if (status == ARMQP_INFEASIBLE) status = prove_infeasible(&w);
    if (status == ARMQP_UNDECIDED) certify_publish(&w);
    return status;
}

armqp_status primal_solve(qp_solver *s) {
    armqp_status status = ARMQP_UNDECIDED;
    bool by_round_off = false;
    for (int i = 0; i < ATTEMPT_COUNT && status == ARMQP_UNDECIDED && !spent(&s->work); i++) {
        /* A problem with a leeway comes in good units, so those are tried first. */
        bool swapped = s->leeway > 0 && i < 2;
        attempt how = ATTEMPTS[swapped ? i ^ 1 : i];
        how.strict &= s->leeway == 0;
        status = solve_once(s, how, &by_round_off);
    }
    /* Try again, allowing for round-off in the data. The controller's leeway does that already. */
    for (int rows = ROWS_WITH_ROUND_OFF; rows <= ROWS_WIDENED && !s->soft && !spent(&s->work);
         rows++) {
        if (status != ARMQP_UNDECIDED && !(status == ARMQP_INFEASIBLE && by_round_off)) break;
        bool again;
        armqp_status found = solve_once(s, (attempt){FROM_EITHER, 1e-11, false, rows}, &again);
        if (found == ARMQP_UNDECIDED) continue;
        status = found, by_round_off = again;
    }
    return status;
}
