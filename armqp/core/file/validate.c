/* A checksum finds damage, and tables.h gives each column's range. These checks relate columns and
 * tables to each other. Together they keep the core safe from a file that is whole but wrong. */
#include "collision/scene.h"
#include "file/format.h"
#include "math/checks.h"
#include "model/base_joints.h"
#include "qp/qp.h"
#include "tasks/task_list.h"

INLINE bool is_zero_or_weight(double v) { return v == 0 || is_in(v, 1 / VAST, VAST); }

static bool joints_are_valid(const armqp_joint *joints, int count, int n) {
    bool leads[n];
    memset(leads, 0, sizeof leads);
    for (int i = 0; i < count; i++) {
        const armqp_joint *j = joints + i;
        if (j->parent >= i || j->variable >= n) return false;
        leads[(int)j->variable] |= j->multiplier == 1 && j->offset == 0;
    }
    /* A variable takes its unit from the joint that it drives directly. */
    return !memchr(leads, false, sizeof leads);
}

/* Each of its joints has a variable to itself, and all other joints ride on it. */
static bool base_is_valid(const contents *file) {
    if (file->n <= BASE_JOINTS) return false;
    for (int i = 0; i < file->joint_count; i++) {
        const armqp_joint *j = file->joints + i;
        bool own = j->variable == i && j->parent == i - 1 && j->prismatic == (i < BASE_YAW);
        if (i < BASE_JOINTS ? !own : j->variable < BASE_JOINTS || j->parent < BASE_YAW)
            return false;
    }
    return true;
}

static bool weights_are_valid(const double *W, int n, bool dense) {
    if (!dense) return all_in(W, n, 1 / VAST, VAST);
    for (int j = 0; j < n; j++)
        if (!is_zero_or_weight(W[j * (n + 1)])) return false;
    return all_in(W, n * n, -VAST, VAST);
}

static bool attractor_is_valid(const double *one, int n) {
    const double share = one[0], toward_start = one[1], *goals = one + 2, *gains = goals + n;
    return is_in(share, 0, VAST) && is_whole_in(toward_start, 0, 1) &&
           all_in(goals, n, -VAST, VAST) && all_in(gains, n, 0, VAST);
}

static bool task_is_valid(const armqp_task *t, int bodies, int tasks) {
    int rows = 0;
    for (int axis = 0; axis < 6; axis++) {
        if (!is_zero_or_weight(t->weights[axis])) return false;
        rows += t->weights[axis] != 0;
    }
    return rows && t->rank <= rows && t->body < bodies && t->reference_body < bodies &&
           t->level < tasks;
}

static bool tasks_are_valid(const contents *file) {
    const armqp_setup *s = &file->setup;
    bool served[MOST_TASKS] = {0};
    int rows = 0;
    for (int i = 0; i < s->task_count; i++) {
        if (!(task_is_valid(s->tasks + i, file->joint_count, s->task_count) &&
              s->details[i].near <= s->details[i].far && task_kind_is_valid(s, i)))
            return false;
        served[(int)s->tasks[i].level] = true;
        rows += (int)s->details[i].rows;
    }
    for (int level = 1; level < s->task_count; level++)
        if (served[level] && !served[level - 1]) return false;
    for (int i = 0; i < s->tip_count; i++)
        if (s->tips[i].body >= file->joint_count) return false;
    return file->n + rows + s->extra_rows <= MOST_UNKNOWNS;
}

/* The stop check relies on it that a cluster's shapes move as one. */
static bool fits_its_cluster(const armqp_capsule *one, const armqp_capsule *first) {
    while (first->cluster != one->cluster) first++;
    return first == one || (first->body[0] == first->body[1] && one->body[0] == first->body[0] &&
                            one->body[1] == first->body[0]);
}

static bool capsule_is_valid(const armqp_capsule *one, const contents *file, int clusters) {
    if (!(rows_are_in_range(&armqp_capsule_table, one, 1) && one->body[1] < file->joint_count &&
          one->cluster < clusters && fits_its_cluster(one, file->setup.capsules)))
        return false;
    if (one->body[0] == one->body[1])
        return !one->flat || length_of(vector_from(one->end[1]) - vector_from(one->end[0])) > 0;
    return one->body[1] >= 0 && file->joints[(int)one->body[1]].parent == one->body[0] &&
           !one->corners && !one->flat;
}

static bool shapes_are_valid(const contents *file) {
    const armqp_setup *s = &file->setup;
    int clusters = 0, corners = 0;
    /* Clusters are numbered as they first appear, so none is empty. */
    for (int i = 0; i < s->capsule_count; i++) {
        if (!capsule_is_valid(s->capsules + i, file, clusters + 1)) return false;
        clusters += s->capsules[i].cluster == clusters;
        corners += (int)s->capsules[i].corners;
    }
    for (int i = 0; i < s->outline_count; i++) {
        if (!capsule_is_valid(s->outlines + i, file, clusters)) return false;
        corners += (int)s->outlines[i].corners;
    }
    for (int i = 0; i < s->pair_count; i++)
        if (!all_in(s->pairs[i].capsule, 2, 0, s->capsule_count - 1)) return false;
    for (int i = 0; i < s->obstacle_count; i++)
        if (!obstacle_is_valid(file->obstacles + i)) return false;
    return rows_are_in_range(&armqp_pair_table, s->pairs, s->pair_count) &&
           corners == file->corner_count &&
           all_in(s->corners, 3 * corners, -LARGEST_LENGTH, LARGEST_LENGTH);
}

static bool names_are_valid(const contents *file) {
    const armqp_setup *s = &file->setup;
    int ends = 0;
    for (int i = 0; i < file->name_bytes; i++) ends += s->names[i] == 0;
    return ends == file->n + s->capsule_count + s->obstacle_count &&
           s->names[file->name_bytes - 1] == 0;
}

bool contents_are_valid(const contents *file) {
    const armqp_setup *s = &file->setup;
    int n = file->n;
    for (int j = 0; j < n; j++)
        if (s->limits[j].q_min > s->limits[j].q_max) return false;
    for (int i = 0; i < s->attractor_count; i++)
        if (!attractor_is_valid(s->attractors + i * (2 + 2 * n), n)) return false;
    return s->settings.limit_time >= s->settings.dt &&
           joints_are_valid(file->joints, file->joint_count, n) &&
           (!s->base || base_is_valid(file)) && weights_are_valid(s->W, n, s->dense_W) &&
           tasks_are_valid(file) && shapes_are_valid(file) && names_are_valid(file);
}
