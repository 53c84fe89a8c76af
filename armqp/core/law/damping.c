/* One level: minimise |x - goal|^2 + |J x - b|^2 / damping, as Levenberg and Marquardt do. The
 * damping is the least at which the level's force, the norm of its multipliers, is no more than the
 * arm can bear. That force falls as the damping rises, so there is one such value. */
#include "law/passes.h"

#define MOST_DAMPING (1 / 1e-9)
#define DAMPING_RATIO 1e-2 /* of one try to the next, while no upper bound is known */
#define NEAR_ROOT 1e-3     /* a relative error of the force under which secants can be trusted */
#define PROBE_DAMPING 1e-2 /* of the solve that tells the direction of the force */
#define PROBE_ROW_DAMPING 1e-3 /* of its curved inequality rows, whose multipliers could leap */
#define GENTLE_SHARE 0.5       /* of the bearable stiffness: under it, no search is made */
#define MINOR_SHORTFALL 0.1    /* a lower level that misses less of its demand is not wholly wary */
#define JOINT_SPEED_SHARE 0.1  /* of the joints' speed, that counts as progress of a level */
/* In the slow-down mode: the damping across the demand over that along it; the same in the probe;
 * and the sigma under which it rises to 1, since keeping the line would mean waiting for ever. */
#define LATERAL_SHARE 1e-9
#define PROBE_LATERAL_SHARE 1e-2
#define LOST_SIGMA 4e-3

INLINE double lateral_share(const law *l, int start) {
    double singular = larger(1 - least_sigma(l->singularities, 0) / LOST_SIGMA, 0);
    return (start == PROBE_START ? PROBE_LATERAL_SHARE : LATERAL_SHARE) + singular * singular;
}

INLINE bool keeps_line(const law *l, level at) { return l->cost->shortfall >= 0 && at.index == 0; }

INLINE subproblem problem_at(law *l, level at, int start, double damping) {
    cascade *c = &l->cascade;
    const cost *weights = l->cost;
    const double *weight = l->levels->weight, *b = c->b;
    double across = damping / weights->lightest;
    if (keeps_line(l, at)) {
        int z = weights->shortfall;
        double square = NEGLIGIBLE * c->tolerance * c->tolerance;
        for (int k = 0; k < at.end_row; k++) square += weight[k] * b[k] * b[k];
        double along = sqrt(across * weights->metric[z] / square);
        for (int k = 0; k < at.end_row; k++) c->J[k * c->stride + z] = along * b[k];
        across = LEAST_DAMPING / weights->heaviest + lateral_share(l, start) * across;
    }
    bool probe = start == PROBE_START;
    lanes held = all_lanes((probe ? LEAST_DAMPING : HELD_DAMPING) / weights->heaviest);
    EACH_BLOCK(k, at.end_row)
        AT(c->eps + k) = choose(lane_below(k, at.first_row), held,
                                only(lane_below(k, at.end_row), across / AT(weight + k)));
    return (subproblem){level_start(l, at.index, start), at.end_row, weights->metric,
                        .may_fail = damping < MISS_DAMPING,
                        .curved_damping = probe ? PROBE_ROW_DAMPING / weights->heaviest : 0};
}

HOT subproblem level_problem(law *l, level at, int start, double damping) {
    return problem_at(l, at, start, damping);
}

/* Of the last solve. It is the miss over the damping, in the norm that the QP minimises. */
INLINE double force_of(const law *l, level at, int start) {
    const double *u = l->cascade.solver.u, *b = l->cascade.b, *weight = l->levels->weight;
    double square = 0, along = 0, demand = NEGLIGIBLE * pow(l->cascade.tolerance, 2);
    for (int k = at.first_row; k < at.end_row; k++) {
        square += u[k] * u[k] / weight[k];
        along += u[k] * b[k];
        demand += weight[k] * b[k] * b[k];
    }
    return sqrt(keeps_line(l, at) ? lateral_share(l, start) * square + along * along / demand
                                  : square);
}

/* Where there is no curvature, this bounds the force instead. */
INLINE double greatest_force(const law *l, level at) {
    const cascade *c = &l->cascade;
    double speed = level_norm(l->levels, at, c->b) + usage(l->motion, c->best, l->motion->per_unit);
    return l->cost->heaviest * (speed + c->tolerance) / MISS_DAMPING;
}

/* What a lower level adds to `blocked`, so that the joints keep acceleration for those above. */
INLINE double caution(level at) { return at.index ? 2 : 0; }

/* The quick test of an undamped solve, which most ticks pass. */
HOT static bool is_gentle(law *l, check *self) {
    const cascade *c = &l->cascade;
    level at = self->at;
    double least = l->cost->heaviest * c->tolerance / MISS_DAMPING;
    double demand = fabs(c->b[at.first_row]) * l->levels->per_unit[at.first_row];
    return (level_force(l, at) < least * (1 + demand / c->tolerance) ||
            force_of(l, at, LEVEL_START) < greatest_force(l, at)) &&
           stiffness_is_under(l, at, 1 / damping_time(l->motion, 2 + caution(at)), GENTLE_SHARE);
}

/* A lower level stays near what the higher ones need. */
INLINE const double *goal_of(const law *l, level at) {
    return at.index ? l->cascade.best : l->cost->nominal;
}

/* One solve at a fixed damping tells the direction of the force, and so its stiffness. The arm can
 * bear the force at which that stiffness is 1 / damping_time. */
static double bearable_force(law *l, level at) {
    cascade *c = &l->cascade;
    const motion *m = l->motion;
    aim_at(l, l->cost->nominal ? goal_of(l, at) : c->best);
    subproblem probe = level_problem(l, at, PROBE_START, PROBE_DAMPING);
    if (!solve_with_rows(l, &probe, NULL)) return greatest_force(l, at);
    /* `blocked` is the share by which the last tick fell short. It is 0 while the null space slides
     * around a contact, whose curvature then costs no accuracy. */
    double miss[padded(at.end_row)];
    EACH_BLOCK(k, at.end_row) AT(miss + k) = AT(c->b + k) - AT(l->delivered + k);
    double blocked = level_norm(l->levels, at, miss);
    blocked /= blocked + level_norm(l->levels, at, l->delivered) +
               JOINT_SPEED_SHARE * usage(m, m->qd, m->per_unit) + c->tolerance;
    double own = level_norm(l->levels, at, c->b); /* its share in the motion */
    own /= own + usage(m, c->best, m->per_unit) + c->tolerance;
    double wary = caution(at) * clip(blocked / MINOR_SHORTFALL, own, 1);
    double time = damping_time(m, blocked + l->levels->causes[at.index].cut + wary);
    return smaller(force_of(l, at, PROBE_START) / (time * stiffness(l, at, time, blocked)),
                   greatest_force(l, at));
}

/* The search for the damping at which `ratio`, the bearable force over the force, is 1. That ratio
 * is nearly linear in the damping. */
typedef struct {
    check check;
    double bearable, least, damping, next, *last_x;
    int steps;
    bool done;
    struct bracket {
        double low, high;      /* known to be too stiff, and calm enough */
        double damping, ratio; /* of the last try */
        int rounds;            /* of rows, as they were then */
    } known;
} search;

/* By secants, and by bisection where those stall. */
static double next_damping(struct bracket *known, double damping, double ratio) {
    *(ratio < 1 ? &known->low : &known->high) = damping;
    double next = damping + (1 - ratio) * (damping - known->damping) / (ratio - known->ratio);
    if (isnan(known->damping)) next = larger(damping / ratio, ratio < 1 ? MISS_DAMPING : 0);
    bool stalls =
        known->low > 0 && known->high < INFINITY && 2 * fabs(ratio - 1) > fabs(known->ratio - 1);
    if (stalls || !(next > known->low && next < known->high))
        next = isinf(known->high) ? known->low / DAMPING_RATIO : sqrt(known->low * known->high);
    known->damping = damping;
    known->ratio = ratio;
    return next;
}

/* One step of the search. Rows are added only near the root, and they move it. */
static bool is_near_root(law *l, check *self) {
    search *s = (search *)self;
    const cascade *c = &l->cascade;
    if (s->known.rounds != self->rounds)
        s->known = (struct bracket){0, INFINITY, NAN, NAN, self->rounds};
    double ratio = s->bearable / force_of(l, self->at, LEVEL_START), off = fabs(ratio - 1);
    double tol = c->options.tol, *hint = l->damping + self->at.index;
    *hint = s->damping > s->least || ratio < 1 ? s->damping : 0;
    bool done = *hint == 0 || off < 5 * tol || s->steps >= ROOT_STEPS * (1 + self->rounds);
    /* Near the root, it is enough that the next step would not move x. */
    if (!done && off < NEAR_ROOT && !isnan(s->known.ratio)) {
        add_scaled(s->last_x, -1, c->solver.x, c->stride);
        double moved = usage(l->motion, s->last_x, l->motion->per_unit);
        done = moved * off < tol * fabs(ratio - s->known.ratio);
    }
    s->next = done ? s->damping
                   : clip(next_damping(&s->known, s->damping, ratio), s->least, MOST_DAMPING);
    s->done = fabs(s->next - s->damping) <= ROOT_TOLERANCE * s->damping;
    s->steps++;
    return s->done || off < 0.5;
}

/* It starts from the last tick's damping. */
static bool search_damping(law *l, level at, double least) {
    cascade *c = &l->cascade;
    double last_x[c->stride], first = larger(l->damping[at.index], least);
    search s = {{is_near_root, at, 0}, bearable_force(l, at), least, first,
                .last_x = last_x,      .known.rounds = -1};
    aim_at(l, goal_of(l, at));
    for (;;) {
        subproblem ask = level_problem(l, at, LEVEL_START, s.damping);
        if (!solve_with_rows(l, &ask, &s.check)) {
            if (c->starved || s.damping >= MOST_DAMPING) return false;
            s.steps++;
            s.least = s.damping = s.damping / DAMPING_RATIO;
            continue;
        }
        if (s.done) return true;
        s.damping = s.next;
        copy(last_x, c->solver.x, c->stride);
        c->solver.start->is->K_uses = 0;
    }
}

HOT bool solve_damped(law *l, level at) {
    double least = LEAST_DAMPING * l->cost->lightest / l->cost->heaviest;
    aim_at(l, goal_of(l, at));
    if (l->damping[at.index] == 0) {
        subproblem ask = problem_at(l, at, LEVEL_START, least);
        outcome undamped = solve_with_rows(l, &ask, &(check){is_gentle, at, 0});
        if (undamped == SOLVED) return true;
        if (undamped == FAILED) l->damping[at.index] = MISS_DAMPING;
    }
    return !l->cascade.starved && search_damping(l, at, least);
}
