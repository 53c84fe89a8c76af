/* One level: minimise |x - goal|^2 + |J x - b|^2 / damping, as Levenberg and Marquardt do. The
 * level's multipliers are a force, which falls as the damping rises. The load is that force over
 * what the arm can bear. The damping is state: each tick moves it one step toward a load of 1. */
#include "law/passes.h"
#include "math/gram.h"

/* Beyond these loads, the damping is mended in the same tick. */
#define OVERLOAD 2.0
#define UNDERLOAD 0.0625

/* The longer time of a lower level, which leaves acceleration to those above. */
#define CAUTION 2.0
#define JOINT_SPEED_SHARE 0.1 /* of the joints' speed, that counts as progress of a level */

INLINE double least_damping(const law *l) {
    return LEAST_DAMPING * l->cost->lightest / l->cost->heaviest;
}

/* The rows above get the damping `held`, which keeps their multipliers least on a bound. */
INLINE subproblem problem_at(law *l, level at, double damping, double held, double off_line) {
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
        across = LEAST_DAMPING / weights->heaviest + l->state->lateral_share * across +
                 off_line / weights->lightest;
    }
    EACH_BLOCK(k, at.end_row)
        AT(c->eps + k) = choose(lane_below(k, at.first_row), all_lanes(held / weights->heaviest),
                                only(lane_below(k, at.end_row), across / AT(weight + k)));
    return (subproblem){level_start(l, at.index), at.end_row, weights->metric, .dense = false};
}

/* The less a level is damped, the harder it can pull at those above. */
INLINE double held_damping(double damping) {
    return clip(LEAST_DAMPING * pow(damping / WEAK_DAMPING, 2), NEGLIGIBLE, LEAST_DAMPING);
}

HOT subproblem level_problem(law *l, level at, double damping, double off_line) {
    return problem_at(l, at, damping, held_damping(damping), off_line);
}

/* Of the last solve. It is the miss over the damping, in the norm that the QP minimises. */
INLINE double force_of(const law *l, level at) {
    const double *u = l->cascade.solver.u, *b = l->cascade.b, *weight = l->levels->weight;
    double square = 0, along = 0, demand = NEGLIGIBLE * pow(l->cascade.tolerance, 2);
    for (int k = at.first_row; k < at.end_row; k++) {
        square += u[k] * u[k] / weight[k];
        along += u[k] * b[k];
        demand += weight[k] * b[k] * b[k];
    }
    return sqrt(keeps_line(l, at) ? l->state->lateral_share * square + along * along / demand
                                  : square);
}

/* Where there is no curvature, this bounds the force instead. */
INLINE double greatest_force(const law *l, level at) {
    const cascade *c = &l->cascade;
    double speed = level_norm(l->levels, at, c->b) + usage(l->motion, c->best, l->motion->per_unit);
    return l->cost->heaviest * (speed + c->tolerance) * (1 / MISS_DAMPING);
}

INLINE double caution(level at) { return at.index ? CAUTION : 0; }

/* Of the last solve: the inequality rows' push, against the force that moves the joints. Both are
 * squared. Near 0, the joints that the level leaves free get it round those rows with ease. */
INLINE double pressed_share(const law *l) {
    const qp_solver *s = &l->cascade.solver;
    int rows = s->m - s->equalities;
    if (!rows) return 0;
    lanes pushed = {0}, moved = {0};
    EACH_BLOCK(j, l->motion->n) {
        lanes push = mixed(row_of(s, s->equalities) + j, rows, padded(s->n), s->u + s->equalities);
        lanes move = AT(l->cost->metric + j) * AT(s->x + j) + AT(l->cascade.linear + j);
        lanes per_metric = AT(l->cost->scale + j) * AT(l->cost->scale + j);
        pushed += push * push * per_metric, moved += move * move * per_metric;
    }
    return lanes_sum(pushed) / (lanes_sum(pushed + moved) + 1e-300);
}

/* Of the last solve. The arm can bear the force whose stiffness is 1 / damping_time. */
HOT static double load_of(law *l, level at, double greatest) {
    const cascade *c = &l->cascade;
    const motion *m = l->motion;
    /* `blocked` is the share by which the last tick fell short. It is 0 while the null space slides
     * around a contact, whose curvature then costs no accuracy. */
    double miss[padded(at.end_row)];
    EACH_BLOCK(k, at.end_row) AT(miss + k) = AT(c->b + k) - AT(l->delivered + k);
    double blocked = level_norm(l->levels, at, miss);
    blocked /= blocked + level_norm(l->levels, at, l->delivered) +
               JOINT_SPEED_SHARE * usage(m, m->qd, m->per_unit) + c->tolerance;
    double own = level_norm(l->levels, at, c->b); /* its share in the motion */
    own /= own + usage(m, c->best, m->per_unit) + c->tolerance;
    double time = damping_time(m, blocked + caution(at) * larger(blocked, own));
    /* The damping itself makes a level fall short. So `blocked` alone would keep it damped. */
    double stiff = stiffness(l, at, time, blocked * pressed_share(l));
    return larger(time * stiff, level_force(l, at) / greatest);
}

/* The quick test that the load is under 1, which most ticks pass. */
INLINE bool is_gentle(law *l, level at, double greatest) {
    return level_force(l, at) < greatest &&
           stiffness_is_under(l, at, 1 / damping_time(l->motion, 2 + caution(at)));
}

/* -d log(force) / d log(damping), from 0 to 1, while the same bounds and rows bind. It is
 * r' inv(S) r / r'u for the level's miss r, where S is the Gram matrix of those rows plus eps. */
HOT static double sensitivity(const law *l, level at) {
    const qp_solver *s = &l->cascade.solver;
    int stride = l->cascade.stride, z = l->cost->shortfall, count = 0;
    double *A = l->cascade.binding, damping[s->m], miss[s->m], scale[stride], work = 0, square = 0;
    for (int j = 0; j < stride; j++) scale[j] = j < s->n && !s->face[j] ? l->cost->scale[j] : 0;
    if (z >= 0) scale[z] = 1 / sqrt(l->cost->metric[z]);
    for (int k = 0; k < s->m; k++) {
        if (k >= s->equalities && !(s->face[s->n + k] && s->u[k] < 0)) continue;
        bool own = k >= at.first_row && k < at.end_row;
        EACH_BLOCK(j, stride) AT(A + count * stride + j) = AT(row_of(s, k) + j);
        damping[count] = own ? s->eps[k] : NEGLIGIBLE / l->cost->heaviest;
        miss[count] = own * (s->eps[k] * s->u[k] + (z >= 0 ? row_of(s, k)[z] * s->x[z] : 0));
        work += miss[count++] * s->u[k];
    }
    orthonormalise(A, count, stride, scale, damping, A, miss);
    for (int k = 0; k < count; k++) square += miss[k] * miss[k];
    return clip(square / work, NEGLIGIBLE, 1);
}

/* Newton's step to the damping that divides the force by `excess`. 1 / force is nearly linear. */
INLINE double newton_step(const law *l, level at, double damping, double excess) {
    return smaller(damping * (1 + (excess - 1) / sensitivity(l, at)), 1 / LEAST_DAMPING);
}

/* At a damping that should change the force by this ratio. */
static bool solve_again(law *l, level at, double damping, double ratio) {
    qp_solver *s = &l->cascade.solver;
    /* The multipliers will fall with the force, and the scaling is of another damping. */
    for (int k = 0; k < s->m; k++) s->u[k] *= smaller(ratio, 1);
    s->start->is->K_uses = 0;
    subproblem ask = level_problem(l, at, damping, 0);
    return solve_with_rows(l, &ask);
}

/* From the last solve, finds the damping at which the force is the `wanted` one: by a Newton step,
 * then by secants, and by bisection where those stall. */
static bool search_damping(law *l, level at, double *damping, double wanted) {
    qp_solver *s = &l->cascade.solver;
    double low = 0, high = INFINITY, last = 0, last_ratio = 0;
    for (int step = 0; step < ROOT_STEPS; step++) {
        double now = *damping, ratio = wanted / force_of(l, at), off = fabs(ratio - 1);
        if (step && !(off > 10 * s->options.tol)) break;
        *(ratio < 1 ? &low : &high) = now;
        double next = step ? now + (1 - ratio) * (now - last) / (ratio - last_ratio)
                           : newton_step(l, at, now, 1 / ratio);
        bool stalls = low > 0 && high < INFINITY && 2 * off > fabs(last_ratio - 1);
        if (stalls || !(next >= low && next <= high))
            next = isinf(high) ? OVERLOAD * now / ratio : sqrt(low * high);
        next = clip(next, least_damping(l), 1 / LEAST_DAMPING);
        if (step && fabs(next - now) <= ROOT_TOLERANCE * next) break;
        last = now, last_ratio = ratio, *damping = next;
        if (!solve_again(l, at, next, ratio)) return false;
    }
    return true;
}

/* After a solve with more than the OVERLOAD, or one that failed. It aims at a load of 1. Just over
 * the OVERLOAD it aims near the solve's own force instead, so that the command is continuous. */
static bool relieve(law *l, level at, double *damping, double *load, double greatest) {
    double bearable = *load < INFINITY ? force_of(l, at) / *load : 0;
    double own = OVERLOAD * OVERLOAD / *load * bearable;
    if (*damping == least_damping(l) || *load == INFINITY) {
        /* Without damping, the force's direction leaps as a bound begins to bind. So a probe tells
         * what is bearable, and the solve's own force fades out before the solver may give up. */
        own *= larger(1 - level_force(l, at) / (OVERLOAD * greatest), 0);
        subproblem probe = problem_at(l, at, *damping = WEAK_DAMPING, MISS_DAMPING, 0);
        /* Plain 94LVI may take many ticks over one QP. Any other starts better from nothing. */
        if (l->cascade.options.method != ARMQP_PLAIN_94LVI) qp_reset(&l->cascade.solver);
        if (!solve_with_rows(l, &probe)) return false;
        bearable = larger(force_of(l, at) / load_of(l, at, greatest), own / OVERLOAD);
        /* The probe held the rows above more loosely, so its force must not bracket the search. */
        if (at.index && !solve_again(l, at, *damping, 1)) return false;
    }
    if (!search_damping(l, at, damping, larger(own, bearable))) return false;
    *load = force_of(l, at) / bearable;
    return true;
}

/* As a speed limit lets go, the filter would leave a level damped that need not be. A contact can
 * let go for one tick and bind again, and would chatter without the filter. */
static bool release(law *l, level at, double *damping, double *load) {
    const motion *m = l->motion;
    if (usage(m, m->last_ideal, m->per_qd_max) < 1 - ROUND_OFF || !(*load > 0)) return true;
    double bearable = force_of(l, at) / *load;
    if (!search_damping(l, at, damping, UNDERLOAD * bearable)) return false;
    *load = force_of(l, at) / bearable;
    return true;
}

/* The damping for the next tick. Downward the step is taken in logarithms, so that it cannot pass
 * zero. It is then filtered too, as slowly as the arm settles. A quicker arm needs more damping,
 * and the two would swing. */
INLINE double corrected(const law *l, level at, double damping, double load) {
    const motion *m = l->motion;
    double gain = filter_gain(m, settling_time(m));
    damping = load > 1 ? newton_step(l, at, damping, load)
                       : damping * pow(load, gain / sensitivity(l, at));
    return damping > least_damping(l) ? damping : 0;
}

HOT bool solve_damped(law *l, level at) {
    double *carried = l->next_damping + at.index, least = least_damping(l);
    double damping = larger(*carried, least), greatest = greatest_force(l, at), load = INFINITY;
    /* A lower level stays near what the higher ones need. */
    aim_at(l, at.index ? l->cascade.best : l->cost->nominal);
    subproblem ask = problem_at(l, at, damping, held_damping(damping), 0);
    ask.greatest_multiplier = *carried ? 0 : OVERLOAD * greatest * l->levels->most_per_unit;
    l->damping[at.index] = 0;
    if (solve_with_rows(l, &ask)) {
        if (!*carried && is_gentle(l, at, greatest)) return true;
        load = load_of(l, at, greatest);
    }
    if (l->cascade.starved) return false;
    if (load > OVERLOAD && !relieve(l, at, &damping, &load, greatest)) return false;
    if (*carried && load < UNDERLOAD && !release(l, at, &damping, &load)) return false;
    if (damping > least) l->damping[at.index] = damping;
    *carried = damping > least || load > 1 ? corrected(l, at, damping, load) : 0;
    return true;
}
