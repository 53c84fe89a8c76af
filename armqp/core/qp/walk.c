/* The walk first repairs broken constraints; one that cannot be repaired gives a proof of
 * infeasibility. It then lowers the cost from face to face; a flat descent with nothing in its way
 * gives a proof of unboundedness. Whatever fails its check is refined and checked again. */
#include "qp/walk.h"

#include "qp/certify.h"
#include "qp/speck.h"
#include "qp/steps.h"

#include <float.h>

/* Each refinement resolves terms up to 1e13 times smaller, so a few reach any that matter. */
#define REFINEMENTS 4
/* But a slope that it finds there can lead far, and the next one shows only after another shift. */
#define DESCENTS 48
/* For this many passes, a patient attempt takes only a TIGHT answer. One more pass costs little. */
#define PATIENT_PASSES 3
#define TIGHT 1e-13

typedef struct {
    unit_choice units;
    double parallel;
    bool patient;
    enum { AS_THEY_STAND, FORGIVING, LOOSENED } rows;
} attempt;

/* What rounding hides in one set of units may be plain in another, or to a finer eye. */
static const attempt ATTEMPTS[] = {
    {FROM_EITHER, 1e-11, true, AS_THEY_STAND},    {AS_GIVEN, 1e-11, false, AS_THEY_STAND},
    {FROM_ALL_DATA, 1e-11, false, AS_THEY_STAND}, {FROM_ALL_DATA, 1e-13, false, AS_THEY_STAND},
    {AS_GIVEN, 1e-13, false, AS_THEY_STAND},      {FROM_MATRICES, 1e-11, false, AS_THEY_STAND},
};
enum { ATTEMPT_COUNT = sizeof ATTEMPTS / sizeof *ATTEMPTS };

/* Far along a flat direction, the cost's own rounding swamps a slope that may have no end. */
static bool lost_in_rounding(const walker *w, double feasible_size) {
    const balanced_qp *p = w->p;
    if (w->s->W.has_root || w->s->W.is_diagonal) return false; /* no terms of Wx cancel that far */
    double x[p->stride], near = feasible_size;
    clear(x, p->stride);
    for (int j = 0; j < p->n; j++) x[j] = refinement_x(w->r, w->b, j);
    for (int i = 0; i < p->n - w->b->free; i++)
        near = larger(fabs(along(p, w->b->held[i], x)), near);
    double spread = abs_dot(x, p->root_diagonal, p->stride), gain = -dot(w->r->q, x, p->stride);
    double most_gain = gain + DBL_EPSILON * abs_dot(w->r->q, x, p->stride);
    return max_abs(x, p->n) > 1e3 * near && gain > 0 && most_gain < FIRM * spread * spread;
}

static void refine(walker *w, bool has_multipliers) {
    refinement_shift(w->r, w->p, w->b, has_multipliers);
    if (w->forgivable > 0) speck_widen(w);
    basis_snap(w->b, w->p);
    w->farthest = 0;
    w->perturbed = false;
}

/* The proof is the multipliers of a linear program: to bring `blocked` as near its range as the
 * constraints that hold allow. So they are refined as those of any other cost are. */
static armqp_status prove_infeasible(walker *w) {
    refinement_aim_at(w->r, w->p, w->b, w->blocked, w->excess > 0 ? AT_UPPER : AT_LOWER);
    w->strongest = larger(largest_multiplier(w), 1);
    for (int pass = 0; !certify_infeasible(w); pass++) {
        if (pass == REFINEMENTS) return ARMQP_UNDECIDED;
        refine(w, true);
        if (steps_descend(w) != ARMQP_SOLVED) return ARMQP_UNDECIDED;
    }
    return ARMQP_INFEASIBLE;
}

static armqp_status find_feasible(walker *w) {
    for (int pass = 0;; pass++) {
        armqp_status status = steps_repair(w);
        if (status != ARMQP_SOLVED || w->s->soft) return status;
        if (w->forgivable > 0) speck_measure(w);
        if (certify_feasible(w)) return ARMQP_SOLVED;
        if (pass == 2 * REFINEMENTS) return ARMQP_UNDECIDED; /* half of them may go on widening */
        refine(w, false);
    }
}

static armqp_status find_optimal(walker *w, bool patient) {
    double feasible_size = refinement_size(w->r, w->p, w->b);
    for (int pass = 0;; pass++) {
        armqp_status status = steps_descend(w);
        if (status != ARMQP_SOLVED) return status;
        if (lost_in_rounding(w, feasible_size)) return ARMQP_UNDECIDED;
        double tol = w->s->options.tol;
        if (patient && pass < PATIENT_PASSES) tol = smaller(TIGHT, tol);
        if (pass > 0 && certify_optimal(w, tol)) return ARMQP_SOLVED;
        if (pass == DESCENTS) return ARMQP_UNDECIDED;
        /* The first time, it is mostly enough to clear the rounding that the steps gathered. */
        if (pass == 0 && !w->perturbed)
            basis_snap(w->b, w->p);
        else
            refine(w, true);
        /* A feasible point has been seen, so what cannot be repaired now is rounding. */
        if (steps_repair(w) != ARMQP_SOLVED) return ARMQP_UNDECIDED;
    }
}

/* `by_a_speck` says whether what stopped the walk could be a speck. */
static armqp_status walk_once(qp_solver *s, attempt how, bool *by_a_speck) {
    balanced_qp *p = &s->balanced;
    balanced_load(p, s, how.units);
    double forced_size[p->stride];
    walker w = {.s = s,
                .p = p,
                .b = &s->basis,
                .r = &s->refinement,
                .parallel = how.parallel,
                .steps_left = 200 + 30 * (p->n + p->m),
                .forced_size = forced_size};
    if (how.rows == LOOSENED) speck_loosen(&w);
    refinement_begin(w.r, p);
    basis_clear(w.b, p);
    for (int k = 0; k < p->n + p->m && !out_of_time(&s->work); k++)
        if (p->low[k] == p->high[k]) basis_hold(w.b, p, k, AT_UPPER, w.parallel);
    basis_snap(w.b, p);
    if (how.rows != AS_THEY_STAND) w.forgivable = speck_limit(&w);

    armqp_status status = find_feasible(&w);
    if (status == ARMQP_SOLVED) status = find_optimal(&w, how.patient);
    *by_a_speck = status == ARMQP_INFEASIBLE &&
                  fabs(w.excess) <= speck_limit(&w) * (1 + largest_multiplier(&w));
    if (status == ARMQP_INFEASIBLE) status = prove_infeasible(&w);
    if (status == ARMQP_UNDECIDED) certify_publish(&w);
    return status;
}

armqp_status walk(qp_solver *s) {
    armqp_status status = ARMQP_UNDECIDED;
    bool by_a_speck = false;
    for (int i = 0; i < ATTEMPT_COUNT && status == ARMQP_UNDECIDED && !spent(&s->work); i++) {
        /* A caller that gives a leeway vouches for its units, so those come first. */
        bool swapped = s->leeway > 0 && i < 2;
        attempt how = ATTEMPTS[swapped ? i ^ 1 : i];
        how.patient &= s->leeway == 0;
        status = walk_once(s, how, &by_a_speck);
    }
    /* Perhaps the data cannot be taken at their word. A controller's leeway has seen to that. */
    for (int rows = FORGIVING; rows <= LOOSENED && !s->soft && !spent(&s->work); rows++) {
        if (status != ARMQP_UNDECIDED && !(status == ARMQP_INFEASIBLE && by_a_speck)) break;
        bool again;
        armqp_status found = walk_once(s, (attempt){FROM_EITHER, 1e-11, false, rows}, &again);
        if (found == ARMQP_UNDECIDED) continue;
        status = found, by_a_speck = again;
    }
    return status;
}
