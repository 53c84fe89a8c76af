/* A checksum finds damage. These checks keep the core safe from a file that is whole but wrong. */
#include "collision/scene.h"
#include "file/format.h"
#include "math/checks.h"
#include "model/base.h"
#include "qp/qp.h"

/* The first three bound arrays on the stack, and MOST_PAIRS the integers that count contacts. */
enum { MOST_TASKS = 256, MOST_ATTRACTORS = 256, MOST_SHAPES = 1 << 14, MOST_PAIRS = 1 << 22 };

#define TINY 1e-12
#define VAST 1e30

INLINE bool is_flag(double v) { return v == 0 || v == 1; }
INLINE bool is_rate_limit(double v) { return v >= TINY; }

bool counts_are_valid(const file_header *h) {
    return is_in(h->joints, 1, MOST_JOINTS) && is_in(h->n, 1, h->joints) && is_flag(h->dense_W) &&
           is_in(h->tasks, 1, MOST_TASKS) && is_in(h->attractors, 0, MOST_ATTRACTORS) &&
           is_in(h->capsules, 0, MOST_SHAPES) && is_in(h->outlines, 0, h->capsules) &&
           is_in(h->corners, 0, 2 * MOST_SHAPES * MOST_CORNERS) && h->pairs >= 0 &&
           is_in(h->obstacles, 0, MOST_PAIRS) &&
           h->pairs + (int64_t)h->obstacles * h->capsules <= MOST_PAIRS &&
           is_in(h->extra_rows, 0, MOST_UNKNOWNS - h->n) && h->name_bytes >= 0;
}

static bool settings_are_valid(const armqp_settings *s) {
    return is_in(s->dt, TINY, 1 / TINY) && is_in(s->limit_time, s->dt, VAST) &&
           is_in(s->length, TINY, LARGEST_LENGTH) && is_rate_limit(s->max_speed) &&
           is_rate_limit(s->max_spin) && is_flag(s->slow_down) &&
           is_in(s->margin, 0, LARGEST_LENGTH) && is_flag(s->avoid_obstacles) &&
           is_in(s->manipulability_gain, 0, VAST) && is_in(s->peak_weight, 0, VAST) &&
           is_flag(s->position_drive) && is_in(s->servo_lag, 0, 1 / TINY);
}

static bool solver_is_valid(const file_options *o) {
    return is_whole_in(o->method, 0, ARMQP_SCALED_94LVI) && o->tol > 0 && o->tol <= VAST &&
           is_in(o->max_iter, 0, 0x1p62) && !isnan(o->time_limit);
}

static bool joints_are_valid(const armqp_joint *joints, int count, int n) {
    bool leads[n];
    memset(leads, 0, sizeof leads);
    for (int i = 0; i < count; i++) {
        const armqp_joint *j = joints + i;
        if (!(is_whole_in(j->parent, -1, i - 1) && is_flag(j->prismatic) &&
              is_whole_in(j->variable, 0, n - 1) && fabs(j->multiplier) <= 1 / TINY &&
              fabs(j->offset) <= LARGEST_LENGTH && is_placement(j->placement)))
            return false;
        leads[(int)j->variable] |= j->multiplier == 1 && j->offset == 0;
    }
    /* A variable takes its unit from the joint that it drives directly. */
    return !memchr(leads, false, sizeof leads);
}

static bool limits_are_valid(const armqp_limits *l) {
    return l->q_min <= l->q_max && l->q_min <= LARGEST_LENGTH && l->q_max >= -LARGEST_LENGTH &&
           is_rate_limit(l->qd_max) && is_rate_limit(l->qdd_max) && is_rate_limit(l->qddd_max) &&
           is_flag(l->locked) && is_flag(l->wraps) && is_rate_limit(l->max_lead);
}

static bool weights_are_valid(const double *W, int n, bool dense) {
    if (!dense) return all_in(W, n, 1 / VAST, VAST);
    for (int j = 0; j < n; j++)
        if (W[j * (n + 1)] != 0 && !is_in(W[j * (n + 1)], 1 / VAST, VAST)) return false;
    return all_in(W, n * n, -VAST, VAST);
}

static bool task_is_valid(const armqp_task *t, int bodies, int tasks) {
    int rows = 0;
    for (int axis = 0; axis < 6; axis++) {
        if (t->weights[axis] != 0 && !is_in(t->weights[axis], 1 / VAST, VAST)) return false;
        rows += t->weights[axis] != 0;
    }
    return rows && is_whole_in(t->body, -1, bodies - 1) &&
           is_whole_in(t->reference_body, -1, bodies - 1) && is_placement(t->tool) &&
           is_placement(t->reference) && is_flag(t->pointing) && is_in(t->gain, 0, VAST) &&
           is_whole_in(t->level, 0, tasks - 1) && is_whole_in(t->rank, 0, rows);
}

static bool tasks_are_valid(const armqp_task *tasks, int count, int bodies) {
    bool served[MOST_TASKS] = {0};
    for (int i = 0; i < count; i++) {
        if (!task_is_valid(tasks + i, bodies, count)) return false;
        served[(int)tasks[i].level] = true;
    }
    for (int level = 1; level < count; level++)
        if (served[level] && !served[level - 1]) return false;
    return true;
}

static bool details_are_valid(const armqp_task_details *d, const armqp_task *t,
                              const double *joints, const contents *file) {
    int n = file->header->n;
    if (!(is_whole_in(d->kind, ARMQP_FRAME_TASK, ARMQP_ROW_TASK) && is_flag(d->enabled) &&
          all_in(d->shoulder, 3, -LARGEST_LENGTH, LARGEST_LENGTH) && is_in(d->near, 0, d->far) &&
          is_in(d->far, 0, file->setup.base && d->kind == ARMQP_FRAME_TASK ? LARGEST_LENGTH : 0)))
        return false;
    if (d->kind == ARMQP_FRAME_TASK) return true;
    for (int axis = 0; d->kind == ARMQP_GAZE_TASK && axis < 6; axis++)
        if ((t->weights[axis] != 0) != (axis == 3 || axis == 4)) return false;
    if (d->kind == ARMQP_GAZE_TASK) return true;
    if (!(t->weights[0] > 0 &&
          is_whole_in(d->rows, 1, d->kind == ARMQP_ROW_TASK ? MOST_JOINTS : n)))
        return false;
    for (int k = 0; d->kind == ARMQP_JOINT_TASK && k < d->rows; k++)
        if (!is_whole_in(joints[k], 0, n - 1)) return false;
    return true;
}

/* Each of its joints has a variable to itself, and all other joints ride on it. */
static bool base_is_valid(const contents *file) {
    if (file->header->n <= BASE_JOINTS) return false;
    for (int i = 0; i < file->header->joints; i++) {
        const armqp_joint *j = file->joints + i;
        bool own = j->variable == i && j->parent == i - 1 && j->prismatic == (i < BASE_YAW);
        if (i < BASE_JOINTS ? !own : j->variable < BASE_JOINTS || j->parent < BASE_YAW)
            return false;
    }
    return true;
}

static bool additions_are_valid(const contents *file) {
    const armqp_setup *s = &file->setup;
    int n = file->header->n, rows = 0;
    for (int i = 0; i < s->task_count; i++) {
        if (!details_are_valid(s->details + i, s->tasks + i, s->task_joints + i * n, file))
            return false;
        bool counted =
            s->details[i].kind == ARMQP_JOINT_TASK || s->details[i].kind == ARMQP_ROW_TASK;
        rows += counted ? (int)s->details[i].rows : 0;
    }
    for (const armqp_tip *one = s->tips; one < s->tips + s->tip_count; one++)
        if (!(is_whole_in(one->body, -1, file->header->joints - 1) &&
              all_in(one->point, 3, -LARGEST_LENGTH, LARGEST_LENGTH)))
            return false;
    return n + rows + s->extra_rows <= MOST_UNKNOWNS && (!s->base || base_is_valid(file));
}

static bool attractor_is_valid(const double *one, int n) {
    return is_in(one[0], 0, VAST) && is_flag(one[1]) && all_in(one + 2, n, -VAST, VAST) &&
           all_in(one + 2 + n, n, 0, VAST);
}

static bool capsule_is_valid(const armqp_capsule *one, const contents *file, int clusters) {
    for (int i = 0; i < 2; i++)
        if (!(is_whole_in(one->body[i], -1, file->header->joints - 1) &&
              is_whole_in(one->bolted[i], 0, LEVEL_END) &&
              all_in(one->end[i], 3, -LARGEST_LENGTH, LARGEST_LENGTH)))
            return false;
    bool rigid = one->body[0] == one->body[1];
    bool spans = one->body[1] >= 0 && file->joints[(int)one->body[1]].parent == one->body[0];
    double length = length_of(vector_from(one->end[1]) - vector_from(one->end[0]));
    return (rigid || spans) && is_in(one->radius, 0, LARGEST_LENGTH) &&
           is_in(one->skin, 0, LARGEST_LENGTH) &&
           is_whole_in(one->corners, 0, rigid * MOST_CORNERS) &&
           is_whole_in(one->flat, 0, rigid && length > 0) &&
           is_whole_in(one->cluster, 0, clusters - 1);
}

/* The stop check relies on it that a cluster's shapes move as one. */
static bool fits_its_cluster(const armqp_capsule *one, const armqp_capsule *first) {
    while (first->cluster != one->cluster) first++;
    return first == one || (first->body[0] == first->body[1] && one->body[0] == first->body[0] &&
                            one->body[1] == first->body[0]);
}

static bool shapes_are_valid(const contents *file) {
    const armqp_setup *s = &file->setup;
    int clusters = 0, corners = 0;
    /* Clusters are numbered as they first appear, so none is empty. */
    for (const armqp_capsule *one = s->capsules; one < s->capsules + s->capsule_count; one++) {
        if (!capsule_is_valid(one, file, clusters + 1) || !fits_its_cluster(one, s->capsules))
            return false;
        clusters += one->cluster == clusters;
        corners += (int)one->corners;
    }
    for (const armqp_capsule *one = s->outlines; one < s->outlines + s->outline_count; one++) {
        if (!capsule_is_valid(one, file, clusters) || !fits_its_cluster(one, s->capsules))
            return false;
        corners += (int)one->corners;
    }
    for (const armqp_pair *two = s->pairs; two < s->pairs + s->pair_count; two++)
        if (!(is_whole_in(two->capsule[0], 0, s->capsule_count - 1) &&
              is_whole_in(two->capsule[1], 0, s->capsule_count - 1) && !isnan(two->most_margin)))
            return false;
    for (int i = 0; i < s->obstacle_count; i++)
        if (!obstacle_is_valid(file->obstacles + i)) return false;
    return corners == file->header->corners &&
           all_in(s->corners, 3 * corners, -LARGEST_LENGTH, LARGEST_LENGTH);
}

static bool names_are_valid(const char *names, const file_header *h) {
    int ends = 0;
    for (int i = 0; i < h->name_bytes; i++) ends += names[i] == 0;
    return ends == h->n + h->capsules + h->obstacles && names[h->name_bytes - 1] == 0;
}

bool contents_are_valid(const contents *file) {
    const armqp_setup *s = &file->setup;
    int n = file->header->n, bodies = file->header->joints;
    for (int j = 0; j < n; j++)
        if (!limits_are_valid(s->limits + j)) return false;
    for (int i = 0; i < s->attractor_count; i++)
        if (!attractor_is_valid(s->attractors + i * (2 + 2 * n), n)) return false;
    return settings_are_valid(&s->settings) && solver_is_valid(file->options) &&
           joints_are_valid(file->joints, bodies, n) && weights_are_valid(s->W, n, s->dense_W) &&
           tasks_are_valid(s->tasks, s->task_count, bodies) && shapes_are_valid(file) &&
           names_are_valid(s->names, file->header) && additions_are_valid(file);
}
