/* Position IK by damped Newton steps, from four starts at once: one in each lane.
 *
 * The caller's seed keeps the first lane for as long as it gains, and its answer goes before any
 * other. Errors count in arm lengths and radians. Nothing is carried from one solve to the next. */
#pragma once

#include "collision/probe.h"
#include "math/batch.h"
#include "tasks/frame.h"

#define IK_RADIAN 0.3 /* what a radian counts for in the search, in arm lengths */
#define ENDLESS 1e5   /* vendors write ranges like 999999 for "none" */

/* A task in a solve. The caller's rows say nothing of where to be, so they are never asked for. */
typedef struct {
    const task *task;
    bool asked, on; /* in this solve; and not yet dropped for a higher priority */
    frame target;
    const double *positions; /* a joint task's target */
    lanes square;            /* of its error in metres and radians, as last evaluated */
    double error;            /* of the answer */
} ik_goal;

typedef struct {
    double low, high, unit;
    bool locked, slides;
    bool periodic; /* a whole turn more or less is the same posture */
    bool wanted;   /* it moves a goal that is on */
} ik_joint;

enum { BUCKET = 256, BUCKETS = 8, STORED_POSES = BUCKET * BUCKETS };

typedef float floats __attribute__((vector_size(32), aligned(4)));

/* The poses of eight stored postures: the origin, the z axis and the x axis. */
typedef struct {
    floats feature[9];
} pose_block;

typedef struct armqp_ik {
    tree model;
    int n, goal_count;
    double length;
    ik_joint *joints;
    ik_goal *goals;
    probe *probe, own_probe; /* the first is NULL if nothing is to be kept clear */
    const double *time;      /* the obstacles' clock, for the probe */

    pose_block *stored;
    const ik_goal *stored_for; /* the goal whose poses those are, or NULL */
    bool uses_table;           /* they suit the goals that are on */
    float key[9];              /* that goal's target, likewise */

    int rows; /* of the goals that are on. One more may push shapes apart */
    frames *bodies;
    lanes *q, *metric, *step;
    lanes *J, *error; /* weighted */
    double *weights;  /* of each row */
    lanes *factor, *load;
    lanes cost, miss; /* the sum of the squares of `error`; the largest of the goals' `square` */
    lanes *kept;      /* the closest postures so far */
    double *seed, *answer, *trial, *row;

    /* The posture on the targets that came least far into a margin. */
    double least_intrusion;
    const pair *blocking;
    int64_t draws, rounds;
} ik_solver;

INLINE void take_lane(const ik_solver *s, const lanes *from, int lane, double *q) {
    for (int j = 0; j < s->n; j++) q[j] = from[j][lane];
}

/* A whole store, because the next load would have to wait for a partial one. */
INLINE void put_lane(const ik_solver *s, const double *q, int lane, lanes *into) {
    for (int j = 0; j < s->n; j++) into[j] = choose(lane_is(0, lane), all_lanes(q[j]), into[j]);
}

INLINE void note_errors(ik_solver *s, int lane) {
    for (int i = 0; i < s->goal_count; i++) s->goals[i].error = sqrt(s->goals[i].square[lane]);
}

INLINE bool is_endless(const ik_joint *joint) { return !(joint->high - joint->low < ENDLESS); }

/* evaluate.c: places the bodies at s->q; and fills the errors, their rows, `cost` and `miss`. With
 * a probe, it also clears the extra row. */
void ik_place(ik_solver *s);
void ik_evaluate(ik_solver *s);
void ik_tip(const ik_solver *s, const chain *c, frames *tip);

/* step.c: moves s->q by one step on this many rows, inside the limits. The lanes in `wrapping` may
 * pass a limit by coming in again a turn away. */
void ik_step(ik_solver *s, int rows, const lanes *damping, const lane_bits *wrapping);

/* starts.c: prepares for the goals that are on; and writes the next start. Slides without an end
 * start around where they are in `around`. */
void ik_prepare_starts(ik_solver *s);
void ik_next_start(ik_solver *s, const double *around, double *q);

/* guard.c: fills a lane of the extra row, which pushes the pairs that are less than `within`
 * outside their margins to a little further out. Returns how far the worst is inside its margin. */
double ik_guard(ik_solver *s, int lane, double within, double weight, const pair **worst);
#define IK_SLACK 1e-3 /* that little, in arm lengths */

/* search.c and closest.c: each is true if s->answer meets the goals that are on, and is clear. If
 * not, the first leaves postures in `kept`, and the second goes on from those to the closest. */
bool ik_search(ik_solver *s, double tol, int rounds);
bool ik_closest(ik_solver *s, double tol);
