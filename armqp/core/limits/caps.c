#include "limits/caps.h"

#include "model/base_joints.h"

/* The faces' normals are a grid of this many steps from the middle of a cube's face to its edge.
 * The corners stick out by 1 / (4 CAP_GRID^2). */
#define CAP_GRID 12
#define CAP_LEEWAY 5e-3 /* the share that a mispredicted posture may add to a cap */
enum { CAP_ROWS = 64 }; /* for each tip, and as many again */

/* All joints are cut alike, so that they stay on their line. */
static double cap_joints(const caps *all, const task *t, double *b) {
    double qd[all->motion->n];
    clear(qd, all->motion->n);
    for (int k = 0; k < t->rows; k++) qd[t->joints[k]] = b[k];
    double used = cap_usage(all, qd), share = used > 1 + ROUND_OFF ? 1 / used : 1;
    for (int k = 0; k < t->rows; k++) b[k] *= share;
    return used;
}

/* Returns how much of a cap the demand asked for, at most. */
INLINE double cap_task(const caps *all, const task *t, double *b) {
    if (t->joints) return cap_joints(all, t, b);
    const armqp_settings *settings = all->motion->settings;
    int rows = t->linear_rows + t->angular_rows;
    double square[2] = {0, 0}, share[2], most = 0;
    for (int k = 0; k < rows; k++) square[k >= t->linear_rows] += b[k] * b[k];
    for (int i = 0; i < 2; i++) {
        double used = sqrt(square[i]) / (i ? settings->max_spin : settings->max_speed);
        share[i] = used > 1 + ROUND_OFF ? 1 / used : 1;
        most = larger(used, most);
    }
    double least = smaller(share[0], share[1]);
    for (int k = 0; least < 1 && k < rows; k++)
        b[k] *= settings->slow_down ? least : share[k >= t->linear_rows];
    return most;
}

HOT void cap_demand(const caps *all, levels *tasks) {
    for (task **t = tasks->tasks; t < tasks->tasks + tasks->task_count; t++) {
        cause *why = tasks->causes + (*t)->level;
        double used = cap_task(all, *t, tasks->demand + (*t)->first_row);
        why->of_cap = larger(used, why->of_cap);
        if (used > 1 + ROUND_OFF) why->of_demand = why->of_ideal = ARMQP_TICK_TOOL_SPEED;
    }
}

/* Joint i's part in the tip's velocity, in the base frame even if the task is relative. */
INLINE lanes column(const caps *all, lanes point, int i, int angular) {
    return angular ? spin_of(all->model, all->at, i) : sweep_of(all->model, all->at, i, point);
}

INLINE void tip_velocity(const caps *all, const tip *c, const double *qd, lanes *velocity) {
    lanes point = placed_point(all->at->bodies + c->body, c->point), linear = {0}, angular = {0};
    for (int i = c->body; i >= 0; i = all->model->joints[i].parent) {
        linear += qd[all->model->joints[i].variable] * column(all, point, i, 0);
        angular += qd[all->model->joints[i].variable] * column(all, point, i, 1);
    }
    velocity[0] = linear;
    velocity[1] = angular;
}

HOT void tool_speeds(const caps *all, const double *qd, double *speeds) {
    speeds[0] = speeds[1] = 0;
    for (const tip *one = all->each; one < all->each + all->tools; one++) {
        lanes velocity[2];
        tip_velocity(all, one, qd, velocity);
        for (int i = 0; i < 2; i++) speeds[i] = larger(length_of(velocity[i]), speeds[i]);
    }
}

HOT double cap_usage(const caps *all, const double *qd) {
    double most = 0;
    for (const tip *one = all->each; one < all->each + all->count; one++) {
        lanes velocity[2];
        tip_velocity(all, one, qd, velocity);
        for (int i = 0; i < 2; i++) most = larger(length_of(velocity[i]) / one->cap[i], most);
    }
    return most;
}

void cap_return(const caps *all, const box *b) {
    const motion *m = all->motion;
    double *lb = b->steady_lb, *ub = b->steady_ub, alone[m->n], usage = 0;
    clear(alone, m->n);
    for (int j = 0; j < m->n; j++) {
        alone[j] = clip(0, lb[j], ub[j]);
        usage += 2 * cap_usage(all, alone);
        alone[j] = 0;
    }
    for (int j = 0; usage > 1 && j < m->n; j++) {
        if (lb[j] > 0) lb[j] /= usage;
        if (ub[j] < 0) ub[j] /= usage;
    }
}

/* Adds what the tip's velocity gains in so many ticks, by the change of J alone. */
INLINE void add_drift(const caps *all, const tip *c, double ticks, lanes *velocity) {
    lanes halfway[2], now[2];
    tip_velocity(all, c, all->motion->qd, halfway);
    tip_velocity(&(caps){.model = all->model, .at = all->now}, c, all->motion->qd, now);
    for (int i = 0; i < 2; i++) velocity[i] += 2 * ticks * (halfway[i] - now[i]);
}

/* `node` is the face's normal, as a point of the grid on a cube. */
INLINE void add_face(const caps *all, int index, int angular, lanes node, row_list *rows) {
    const tip *c = all->each + index;
    const armqp_settings *settings = all->motion->settings;
    int number = 2 * index + angular, taken = 0;
    for (int i = 0; i < 3; i++) number = number * (2 * CAP_GRID + 1) + (int)node[i] + CAP_GRID;
    for (int i = rows->first; i < rows->count; i++) {
        if (rows->names[i] == (number << STATUS_BITS | ARMQP_TICK_TOOL_SPEED)) return;
        taken += status_of(rows->names[i]) == ARMQP_TICK_TOOL_SPEED;
    }
    if (taken == CAP_ROWS * (all->count + 1)) return;
    double per_unit = angular ? 1 : 1 / settings->length, *row = next_row(rows);
    lanes point = placed_point(all->at->bodies + c->body, c->point);
    lanes normal = node * (per_unit / length_of(node));
    for (int i = c->body; i >= 0; i = all->model->joints[i].parent)
        row[all->model->joints[i].variable] += inner(normal, column(all, point, i, angular));
    keep_row(rows, ARMQP_TICK_TOOL_SPEED, number, c->cap[angular] * per_unit, 0);
    lanes drift[2] = {{0}, {0}};
    if (all->motion->jerk_limited) add_drift(all, c, 1, drift);
    rows->drift[rows->count - 1] = inner(normal, drift[angular]);
}

static const double *begin(source *self, const pass *p) {
    return p->second ? p->best : ((const caps *)self)->motion->last_ideal;
}

/* The faces around each velocity that is over its cap. */
HOT static void add_violated(source *self, const pass *p, const double *qd) {
    const caps *all = (const caps *)self;
    for (int index = 0; index < all->count; index++) {
        lanes velocity[2];
        if (isinf(all->each[index].cap[0]) && isinf(all->each[index].cap[1])) continue;
        tip_velocity(all, all->each + index, qd, velocity);
        if (p->ahead > 0)
            add_drift(all, all->each + index, p->ahead / all->motion->settings->dt, velocity);
        for (int angular = 0; angular < 2; angular++) {
            lanes v = velocity[angular];
            double cap = all->each[index].cap[angular], peak = largest_lane(lanes_abs(v));
            cap += all->motion->tolerance * (angular ? 1 : all->motion->settings->length);
            if (!(inner(v, v) > cap * cap && peak < INFINITY)) continue;
            for (int corner = 0; corner < 8; corner++) {
                lanes node = v / peak * CAP_GRID;
                for (int i = 0; i < 3; i++)
                    node[i] = corner >> i & 1 ? ceil(node[i]) : floor(node[i]);
                add_face(all, index, angular, node, p->rows);
            }
        }
    }
}

/* The rows were made for the posture that the last command leads to. After a jump of the command
 * that posture is mispredicted, so the speeds are measured again. */
HOT static verification verify(source *self, const box *b, double *command) {
    const caps *all = (const caps *)self;
    motion *m = all->motion;
    double half = 0.5 * m->settings->dt, off = 0, speed = 0;
    double cap = smaller(m->settings->max_speed / m->settings->length, m->settings->max_spin);
    for (int j = 0; j < m->n; j++) {
        off += fabs(half * command[j] - m->half_step[j]) * m->per_unit[j];
        speed += fabs(command[j]) * m->per_unit[j];
        m->half_step[j] = half * command[j];
    }
    if (off * speed < 0.5 * CAP_LEEWAY * cap) return KEPT;
    stepped(m, m->half_step, m->halfway);
    tree_place(all->model, m->halfway, all->at);
    double share = (1 + CAP_LEEWAY) / cap_usage(all, command);
    for (int j = 0; share < 1 && j < m->n; j++)
        command[j] = clip(share * command[j], b->lb[j], b->ub[j]);
    return share < 1 ? MENDED : KEPT;
}

void caps_init(caps *all, arena *a, const armqp_setup *setup, motion *m, const task_list *tasks) {
    double speed = setup->settings.max_speed, spin = setup->settings.max_spin;
    bool planar = setup->base == PLANAR_BASE;
    int tools = tasks->link_count + setup->tip_count;
    source own = {ARMQP_TICK_TOOL_SPEED,
                  .on = speed < INFINITY || spin < INFINITY || planar,
                  .most_rows = CAP_ROWS * (tools + planar + 1),
                  .begin = begin,
                  .add_violated = add_violated,
                  .verify = verify};
    tip *next = TAKE(a, tip, tools + planar);
    *all = (caps){own,  m,     tasks->rows.model, tasks->rows.midpoint, tasks->rows.now,
                  next, tools, tools + planar};
    if (!next) return;
    for (task **t = tasks->all; t < tasks->all + tasks->count; t++)
        if ((*t)->chain)
            *next++ = (tip){(*t)->chain->tool.origin, (*t)->chain->body, {speed, spin}};
    for (const armqp_tip *one = setup->tips; one < setup->tips + setup->tip_count; one++)
        *next++ = (tip){vector_from(one->point), (int)one->body, {speed, spin}};
    /* The corners of a cap's polyhedron stick out, and a base's cap is never to be passed. */
    double base_speed = setup->limits[BASE_X].qd_max / (1 + 2 * CAP_LEEWAY);
    if (planar) *next = (tip){{0}, BASE_Y, {base_speed, INFINITY}};
}
