/* A controller is four separate things: the model and the set-up, which a tick only reads; the
 * state, which is all that one tick tells the next; and scratch space. */
#ifndef ARMQP_CONTROLLER_H
#define ARMQP_CONTROLLER_H

#include "collision/probe.h"
#include "collision/swept.h"
#include "law/cascade.h"
#include "limits/caps.h"
#include "limits/contacts.h"
#include "limits/folds.h"
#include "limits/joints.h"
#include "limits/lead.h"
#include "model/base.h"
#include "tasks/guide.h"
#include "tasks/kinds.h"

/* The task rows of one priority. */
typedef struct {
    int index, first_row, end_row;
} level;

/* What a level falls short for, in each pass. */
typedef struct {
    armqp_tick_status of_demand; /* it was asked for less than its targets call for */
    armqp_tick_status of_ideal, of_command;
    double cut; /* the share of its demand that the caps took */
} cause;

typedef struct {
    armqp_settings settings;
    int n, task_count, attractor_count, extra_rows;
    int most_levels, most_rows; /* with every task on */
    int shortfall, peak;        /* the variables after the joints', or -1 */
    int base;
    any_task *all;
    zone *zones; /* of each task */
    tip *tips;
    int tool_count, tip_count;
    /* The tasks that are on, by priority. They change only between ticks. */
    int active, level_count, task_rows;
    const task **tasks;
    const frame_task *leader; /* the one that leads a mobile base, or NULL */
    bool idle[BASE_JOINTS];   /* those of its joints that no task calls for. They stand still */
    bool named[BASE_JOINTS];  /* those of its joints that a joint task drives */
    bool placed;              /* something needs the bodies' poses */
    level *levels;
    double *weight, *per_unit; /* of each task row */
    double *W, *attractors;
    bool dense_W, capped, avoids, wraps, position_drive;
    const char *names;
    scene scene;
} controller_setup;

typedef struct {
    struct clocks {
        int64_t tick;
        double obstacle_time, lag;
        double restraint; /* the share of the objectives that has lately been held back */
        double stalled; /* how far the task that leads a differential base has lately got nothing */
        double base_speed, stopping_time; /* smoothed, for a mobile base */
        bool started, has_position, has_delivered, uneven, has_set_point;
        bool has_reading; /* a tick has taken a q, so its units are taken to be right */
        bool knows_rows;  /* `delivered` is of the tasks that are now on */
        /* A mobile base's yaw as the last command began. Until that is known, the motion that a
         * reset gave a differential one waits here, in the world's axes. */
        bool has_yaw;
        double yaw, world_qd[2], world_qdd[2];
    } *clocks;
    double *qd, *qdd; /* the last command, and its change per second */
    double *trend;    /* the change to expect next, from the last two */
    double *ideal;    /* the last ideal command */
    double *position; /* the last q, with endless joints followed across their wrap */
    double *start;    /* where drift-free returns to */
    /* For the slow-down mode: what the last command gave each task row, the change of that per
     * second, and what the last ideal command gave it. */
    double *delivered, *delivered_rate, *ideal_rows;
    set_point set_point;
} controller_state;

/* These only save time, as do the cascade's warm starts and what the caches remember. */
typedef struct {
    double *center, *radius; /* of a ball of joint positions that is far from any fold */
    double *damping;         /* of each level, or 0 if it had none */
} controller_hints;

typedef struct {
    const armqp_input *input;
    double *steady_lb, *steady_ub, *lb, *ub, *half_step, *halfway, *ideal;
    double *guide;      /* the velocity that a mobile base should have, and zero for the arm */
    armqp_input turned; /* the input in the axes of a differential base */
    double *turned_numbers;
    task_rows rows;
    double *demand; /* of each task row: twist plus feedback */
    double *lost;   /* the part of it that the slow-down mode gives up */
    cause *causes;  /* of each level */
    tips tips;
    cost cost;
    bool cost_is_own; /* cost.W is the set-up's, not one passed for a tick */
    double lightness; /* by which the base's weight in it is divided; 0 if that is yet to be done */
    double
        felt[BASE_JOINTS]; /* how much of the arm's springs the base feels, by its whole weight */
    weighting given_W;
    contacts contacts;
    swept_space swept;
    distance_cache query; /* for questions between ticks, which must not touch the others' hints */
    fold_space folds;
    bool folds_found;
    double fold_room; /* how far the joints may go before a fold could matter */
    double *basis;
    cascade cascade;
    bool second_pass;
    int open; /* how many sources of rows may add to the cascade; the levels' folds come last */
} controller_scratch;

typedef struct armqp_controller {
    const tree *model;
    tree own_model; /* what that points to: the arm's, maybe with a steered base */
    controller_setup setup;
    controller_state state;
    motion motion; /* a view of the joints in all three */
    controller_hints hints;
    controller_scratch scratch;
    char *memory[4]; /* the state's start, that of the tasks' part of it, its end, and the hints' */
} controller;

/* The places in one pass of the cascade: the limits', and then these for each level. */
enum { STOP_PLACE, CAP_PLACE, CONTACT_PLACE, CALLER_PLACE, LEVEL_PLACES };
enum { FOLD_PLACE, PROBE_PLACE, TASK_PLACE, PLACES_PER_LEVEL };

enum { OBJECTIVE_STREAMS = 3 };

/* Two for each place in a pass, and then the objectives'. */
INLINE int stream_count(const controller_setup *s) {
    return 2 * (LEVEL_PLACES + PLACES_PER_LEVEL * s->most_levels) + OBJECTIVE_STREAMS;
}

INLINE int stream_at(const controller *c, int place) { return 2 * place + c->scratch.second_pass; }

INLINE int level_stream(const controller *c, level at, int place) {
    return stream_at(c, LEVEL_PLACES + PLACES_PER_LEVEL * at.index + place);
}

/* The share of a change that a lag of limit_time takes up in this tick. The first takes it all. */
INLINE double smoothing_share(const controller *c) {
    double h = c->motion.elapsed;
    return c->state.clocks->tick > 1 ? h / (c->setup.settings.limit_time + h) : 1;
}

/* Makes the next QPs' cost the distance from `goal`, or from rest. */
INLINE void aim_at(controller *c, const double *goal) {
    cascade *levels = &c->scratch.cascade;
    EACH_BLOCK(j, levels->stride)
        AT(levels->linear + j) =
            goal ? only(lane_below(j, levels->n), -AT(c->scratch.cost.metric + j) * AT(goal + j))
                 : (lanes){0};
}

/* The norm of the level's part of the padded `rows`, without units. */
INLINE double level_norm(const controller *c, level at, const double *rows) {
    lanes square = {0};
    EACH_BLOCK(k, at.end_row) {
        lanes part = only(lane_below(k, at.end_row) & ~lane_below(k, at.first_row),
                          AT(rows + k) * AT(c->setup.per_unit + k));
        square += part * part;
    }
    return sqrt(lanes_sum(square));
}

/* The largest of the level's multipliers, likewise. */
INLINE double level_force(const controller *c, level at) {
    lanes force = {0};
    EACH_BLOCK(k, at.end_row) {
        lanes part = lanes_abs(AT(c->scratch.cascade.solver.u + k)) / AT(c->setup.per_unit + k);
        force =
            lanes_max(only(lane_below(k, at.end_row) & ~lane_below(k, at.first_row), part), force);
    }
    return largest_lane(force);
}

/* demand.c: J, and b = twist + gain * error. Marks each level that the caps cut. */
void look_at_tasks(controller *c);
/* The same for the folds. */
void survey_folds(controller *c);

/* Unless the joint velocity qd, if given, is known to be far from any. */
INLINE void look_for_folds(controller *c, const double *qd) {
    if (!c->scratch.folds_found && !(qd && brakes_within(&c->motion, qd, c->scratch.fold_room)))
        survey_folds(c);
}

/* rows.c: settles the rows that outrank the tasks. Returns the status of one that cannot hold. */
armqp_tick_status settle_limits(controller *c);
void settle_folds(controller *c, level at);
/* Rows are made only where a command comes near them. True if the solver's x breaks a new one. */
bool add_missing_rows(controller *c);

/* damping.c: the level's QP at one softness, and at the least that keeps the arm calm. */
bool solve_level(controller *c, level at, int place, double softness);
bool solve_damped(controller *c, level at);

/* stiffness.c: of the last solve, per second. The quick test tries a loose bound against
 * `limit`, then a tighter one against that share of it. It may say no to one that is under. */
double stiffness(controller *c, level at, double time, double share_of_rows);
bool stiffness_is_under(controller *c, level at, double limit, double share);

/* ideal.c and follow.c: the two passes, over this many levels. Each leaves its command as the
 * cascade's best, and returns the status of a row that cannot hold. */
armqp_tick_status find_ideal(controller *c, int level_count);
armqp_tick_status follow_ideal(controller *c, int level_count, armqp_tick_status status);

/* last_resorts.c: each returns whether it had to change the command. */
bool shorten_late_step(controller *c, double *command);
bool keep_caps(controller *c, double *command);
bool check_stop(controller *c, double *command);

/* status.c: the limit that takes most of the level's force in the last solve. */
armqp_tick_status strongest_limit(controller *c, level at);
armqp_tick_status command_status(controller *c);
/* The share of the first level's demand that the command delivers. */
double delivered_share(const controller *c);

/* Where the law takes the joints to be. A position drive's set-point starts at the first reading.
 * Wheels take velocities, so a mobile base's starts anew at every reading. */
INLINE const double *commanded_posture(controller *c, const double *measured) {
    if (!c->setup.position_drive) return measured;
    if (!c->state.clocks->has_set_point) set_point_start(&c->state.set_point, measured, c->setup.n);
    if (c->setup.base) set_point_start(&c->state.set_point, measured, BASE_JOINTS);
    c->state.clocks->has_set_point = true;
    return c->state.set_point.q;
}

/* Whether a first q is in the wrong units. Later ones are the joints' own word. */
/* reading.c. The second gives the joint that has leapt away from a set-point at rest, or -1. */
armqp_misreading wrong_units(const controller *c, const double *q, int *joint);
int displaced_joint(const controller *c, const double *q);

INLINE bool is_misread(const controller *c, const double *q) {
    return !c->state.clocks->has_reading && wrong_units(c, q, &(int){0});
}

/* steering.c: a mobile base's yaw as a command begins, or NaN if unmeasured, and halfway through
 * the last command. */
void note_yaw(controller *c, double yaw, double elapsed);
double middle_yaw(const controller *c);
/* For a differential base: the caller's numbers in its axes, and the last command in the world's.
 */
const armqp_input *in_base_axes(controller *c, const armqp_input *in);
const double *weighting_in_base_axes(controller *c, const double *W);
void world_velocity(const controller *c, double *qd);
/* After a reset, which gives the motion in the world's axes but may not tell the yaw. */
void await_yaw(controller *c);

/* wheels.c: divides a mobile base's weight; holds its joints that no task calls for; and notes how
 * far the ideal command has left its task stuck. */
void lighten_base(controller *c, double lightness);
void hold_idle_base(controller *c);
void record_stall(controller *c);

/* task_list.c: the tasks, and the rows of those that are on. */
void lay_out_tasks(controller *c, arena *a, const armqp_setup *given);
void take_task_state(controller *c, arena *a, const armqp_setup *given);

/* queries.c: a probe of the controller's scene, as the next tick expects it. */
void controller_probe(const controller *c, const tree *model, arena *a, probe *p);

/* tick.c: one tick, on input that is known to be good, and one of the quickest stop. The command
 * is left in the state. */
void controller_tick(controller *c, const armqp_input *in, armqp_report *report);
void controller_brake(controller *c, double elapsed, armqp_report *report);

#endif
