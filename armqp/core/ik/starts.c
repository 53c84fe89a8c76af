/* Where the search starts again. Postures are drawn by their number, so none needs storing. The
 * poses of the first ones are stored, and each early start is the nearest of a bucket of those. */
#include "ik/ik.h"

/* From 0 to 1. This is SplitMix64 (Steele, Lea and Flood). */
INLINE double uniform(uint64_t number) {
    number *= 0x9e3779b97f4a7c15;
    number = (number ^ (number >> 30)) * 0xbf58476d1ce4e5b9;
    number = (number ^ (number >> 27)) * 0x94d049bb133111eb;
    return (double)(int64_t)((number ^ (number >> 31)) >> 11) * 0x1p-53;
}

INLINE void draw(const ik_solver *s, int64_t number, const double *around, double *q) {
    for (int j = 0; j < s->n; j++) {
        const ik_joint *own = s->joints + j;
        double low = own->low, high = own->high;
        if (is_endless(own)) {
            double middle = own->slides ? around[j] : clip(0, low + M_PI, high - M_PI);
            /* A joint that others mimic through gears repeats only after several turns. */
            double half = own->slides ? own->unit : own->periodic ? M_PI : 4 * M_PI;
            low = larger(middle - half, low), high = smaller(middle + half, high);
        }
        double share = uniform((uint64_t)number * (uint64_t)s->n + (uint64_t)j + 1);
        q[j] = own->wanted && !own->locked ? smaller(low + share * (high - low), high) : s->seed[j];
    }
}

/* The distance between two of these is about the search's error between the poses. */
INLINE void describe(const ik_solver *s, const ik_goal *goal, const frame *pose, float *features) {
    const frame_task *t = link_of(goal->task);
    bool whole = t->task.angular_rows == 3;
    for (int i = 0; i < 3; i++) {
        features[i] = 0;
        features[3 + i] = whole || t->pointing ? (float)(IK_RADIAN * pose->z[i]) : 0;
        features[6 + i] = whole ? (float)(IK_RADIAN * pose->x[i]) : 0;
    }
    for (int row = 0; row < t->task.linear_rows; row++)
        features[t->axis[row]] = (float)(pose->origin[t->axis[row]] / s->length);
}

static void store_poses(ik_solver *s, const ik_goal *goal) {
    EACH_BLOCK(first, STORED_POSES) {
        for (int lane = 0; lane < 4; lane++) {
            draw(s, first + lane, s->seed, s->trial);
            put_lane(s, s->trial, lane, s->q);
        }
        frames tips;
        ik_place(s);
        ik_tip(s, goal->task->chain, &tips);
        for (int i = first; i < first + 4; i++) {
            float features[9];
            frame pose = one_frame(&tips, i - first);
            describe(s, goal, &pose, features);
            for (int k = 0; k < 9; k++) s->stored[i / 8].feature[k][i % 8] = features[k];
        }
    }
    s->stored_for = goal;
}

void ik_prepare_starts(ik_solver *s) {
    const ik_goal *lead = NULL;
    for (int j = 0; j < s->n; j++) s->joints[j].wanted = false;
    for (const ik_goal *goal = s->goals + s->goal_count; goal-- > s->goals;) {
        const chain *c = goal->task->chain;
        if (!goal->on || !c) continue;
        for (int k = 0; k < c->length; k++) s->joints[c->variables[k]].wanted = true;
        if (goal->task->input == POSE_INPUT) lead = goal;
    }
    /* The stored poses must not depend on the seed. */
    s->uses_table = lead != NULL;
    for (int k = 0; lead && k < lead->task->chain->length; k++) {
        const ik_joint *own = s->joints + lead->task->chain->variables[k];
        s->uses_table &= !own->locked && !(own->slides && is_endless(own));
    }
    if (!s->uses_table) return;
    if (s->stored_for != lead) store_poses(s, lead);
    describe(s, lead, &lead->target, s->key);
}

/* The low bits of each distance are given over to its index, so that one minimum finds both. */
INLINE int nearest_in_bucket(const ik_solver *s, int bucket) {
    typedef int32_t ints __attribute__((vector_size(32)));
    const pose_block *block = s->stored + bucket * (BUCKET / 8);
    ints least = (ints){0} + INT32_MAX, index = {0, 1, 2, 3, 4, 5, 6, 7};
    for (int i = 0; i < BUCKET / 8; i++, index += 8) {
        floats squares[3] = {{0}};
#pragma GCC unroll 9
        for (int k = 0; k < 9; k++) {
            floats difference = block[i].feature[k] - s->key[k];
            squares[k % 3] += difference * difference;
        }
        ints marked = ((ints)(squares[0] + squares[1] + squares[2]) & -BUCKET) | index;
        ints nearer = marked < least;
        least = (marked & nearer) | (least & ~nearer);
    }
    int32_t nearest = least[0];
    for (int i = 1; i < 8; i++) nearest = least[i] < nearest ? least[i] : nearest;
    return bucket * BUCKET + (nearest & (BUCKET - 1));
}

HOT void ik_next_start(ik_solver *s, const double *around, double *q) {
    int64_t count = s->draws++;
    bool stored = s->uses_table && count < BUCKETS;
    draw(s, stored ? nearest_in_bucket(s, (int)count) : STORED_POSES + count, around, q);
}
