#include "control/miss.h"

#include "control/joint_limits.h"
#include "qp/lvi.h"

/* The least damping of any joint, as a share of the most. */
#define LEAST_DRAG 0.02
/* A limit that takes under this share of the task's force is not what holds it back. */
#define BYSTANDER 1e-2

/* The drag bounds the curvature in all directions, and along one it is up to this many times it. */
#define OVERSTATED 16

bool gauge_miss(const service *s, level at, bool steady) {
    cascade *c = s->cascade;
    soften(s, at, GAUGE);
    clear(c->linear, c->stride);
    int stage = at.first_stage + (steady ? STAGE_STEADY_GAUGE : STAGE_GAUGE);
    return cascade_solve(c, &(question){stage, at.end_row, cascade_even_weights(c, s->motion),
                                        c->linear, true, .steady = steady ? s->motion : NULL,
                                        .half_budget = true});
}

tick_status strongest_restraint(const service *s, level at) {
    cascade *c = s->cascade;
    qp_solver *solver = &c->solver;
    const int *names = c->rows.names + c->rows.count - solver->m;
    tick_status status = TICK_SINGULAR;
    double strongest = 0;
    lvi_evaluate(solver);
    for (int k = at.first_row; k < at.end_row; k++)
        strongest = larger(BYSTANDER * fabs(solver->u[k]) / s->per_unit[k], strongest);
    for (int j = 0; j < c->n; j++) {
        double force = fabs(solver->Fx[j]) * s->motion->of.unit[j];
        if (force <= strongest) continue;
        strongest = force;
        status = c->pinned_by[j] ? c->pinned_by[j] : limit_behind(s->motion, j, solver->Fx[j] < 0);
    }
    for (int k = solver->equalities; k < solver->m; k++) {
        double force = -solver->u[k] * max_abs(solver->A + k * c->stride, c->n);
        if (force > strongest && level_of(names[k]) != TICK_OK)
            strongest = force, status = level_of(names[k]);
    }
    return status;
}

double load_along(const service *s, level at, const double *u, const double *qd) {
    double work = 0;
    EACH_TASK(t, s, at.index) {
        screw bend, load = load_on(s, t, u, 1);
        chain_bend(&t->chain, view_of(s, t), qd, &bend);
        work += work_of(&load, &bend);
    }
    return work;
}

static bool on_position_limit(const service *s, int j) {
    int side = s->cascade->solver.face[j];
    return side && limit_behind(s->motion, j, side > 0) == TICK_POSITION_LIMIT;
}

double share_before_fold(const service *s, level at, const double *u, const double *qd) {
    const cascade *c = s->cascade;
    double power = 0, fading = -load_along(s, at, u, qd) * settling_time(s->motion);
    for (int j = 0; j < c->n; j++) {
        /* A joint that is coming to rest on its limit will not keep the tool going. */
        if (on_position_limit(s, j)) continue;
        for (int k = at.first_row; k < at.end_row; k++)
            power += u[k] * c->J[k * c->stride + j] * qd[j];
    }
    return fading > power && power >= 0 ? power / fading : 1;
}

bool is_hemmed_in(const service *s, level at) {
    const qp_solver *solver = &s->cascade->solver;
    bool hemmed = at.index > 0;
    for (int i = solver->n + solver->equalities; i < solver->n + solver->m; i++)
        hemmed |= solver->face[i];
    for (int j = 0; j < s->motion->n; j++) hemmed |= on_position_limit(s, j);
    return hemmed;
}

bool is_gathering_speed(const service *s) {
    for (int j = 0; j < s->motion->n; j++) {
        int side = s->cascade->solver.face[j];
        if (side && limit_behind(s->motion, j, side > 0) == TICK_ACCELERATION_LIMIT) return true;
    }
    return false;
}

HOT bool may_overreach(const service *s, level at, double demand) {
    const motion *m = s->motion;
    const qp_solver *solver = &s->cascade->solver;
    if (demand <= s->cascade->slight) return false;
    bool bound = at.index > 0 || solver->m > solver->equalities;
    EACH_BLOCK(j, m->n)
        bound |= any_lane((AT(m->q + j) < AT(m->of.free_min + j)) |
                          (AT(m->q + j) > AT(m->of.free_max + j)));
    if (bound && is_hemmed_in(s, at) && share_before_fold(s, at, solver->u, solver->x) < 1)
        return true;
    /* Anywhere, J is a promise for small steps only. It is void where the change of command would
     * bend the tip's way by more than the whole demand within two ticks. */
    double change[s->cascade->stride], square = 0, time = 2 * m->settings->dt;
    lanes total = {0};
    EACH_BLOCK(j, m->n) {
        AT(change + j) = only(lane_below(j, m->n), AT(solver->x + j) - AT(m->qd + j));
        total += lanes_abs(AT(change + j)) * AT(m->of.per_unit + j);
    }
    if (2 * time * lanes_sum(total) * lanes_sum(total) <= demand) return false;
    EACH_TASK(t, s, at.index) {
        screw bend;
        chain_bend(&t->chain, view_of(s, t), change, &bend);
        for (int k = 0; t->level == at.index && k < t->rows; k++) {
            double lost = time * task_entry(t, view_of(s, t), k, &bend) * t->per_unit[k];
            square += lost * lost;
        }
    }
    return square > demand * demand;
}

double missed_force(const service *s, level at, double softness) {
    const cascade *c = s->cascade;
    const double *u = c->solver.u;
    double missed = 0, asked = 0;
    for (int k = at.first_row; k < at.end_row; k++)
        missed += u[k] * u[k] / s->weight[k], asked += c->b[k] * c->b[k] * s->weight[k];
    /* softness * u is the weighted miss. What a fold is about to take away counts as missed too. */
    return larger((1 - share_before_fold(s, at, u, c->solver.x)) * sqrt(asked / missed), softness);
}

HOT void fill_drag(const service *s, level at, double force, double time, double brief) {
    cascade *c = s->cascade;
    const double *u = c->solver.u, *x = c->solver.x;
    int size = c->variables;
    double *drag = c->W, resisted = 0;
    clear(drag, size * size);
    EACH_TASK(t, s, at.index) {
        screw load = load_on(s, t, u, 1);
        chain_add_drag(&t->chain, view_of(s, t), &load, s->motion->of.unit, drag, size);
    }
    for (int i = 0; i < c->n; i++)
        for (int j = 0; j < c->n; j++) resisted += x[i] * drag[i * size + j] * x[j];
    double leaving = clip(OVERSTATED * load_along(s, at, u, x) / resisted, 0, 1);
    if (leaving > 0) time = smaller(time * brief / ((1 - leaving) * brief + leaving * time), time);
    for (int i = 0; i < size * size; i++) drag[i] *= force * time;
}

double level_drag(const service *s, double least) {
    cascade *c = s->cascade;
    const double *unit = s->motion->of.unit;
    int size = c->variables;
    double most = 0;
    for (int j = 0; j < c->n; j++) most = larger(c->W[j * (size + 1)] * unit[j] * unit[j], most);
    double scale = most + least, floor = (LEAST_DRAG * most + least) / scale;
    for (int i = 0; i < size * size; i++) c->W[i] /= scale;
    for (int j = 0; j < size; j++)
        c->W[j * (size + 1)] += j < c->n ? floor / (unit[j] * unit[j]) : 1;
    clear(c->linear, c->stride);
    return scale;
}
