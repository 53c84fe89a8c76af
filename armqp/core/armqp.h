/* armqp's core: its whole interface.
 *
 * The core allocates nothing and has no globals. Each `_size` function tells the bytes that its
 * `_init` needs, zeroed and aligned as by calloc; the handle lives in that block. Matrices are
 * row-major, poses are 4x4, and units are SI. The tables that describe a robot hold doubles alone,
 * so that a plain array can stand for each. */
#ifndef ARMQP_H
#define ARMQP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* ---- Solver: minimise x'Wx/2 + q'x  subject to  Jx = b,  Gx <= h,  lb <= x <= ub ---- */

typedef enum {
    QP_SOLVED,
    QP_INFEASIBLE,
    QP_UNBOUNDED,
    QP_MAX_ITER,
    QP_TIME_LIMIT,
    QP_BAD_INPUT,
    QP_NOT_CONVEX,
    QP_UNDECIDED,
} qp_status;

typedef enum { QP_ACCELERATED, QP_PLAIN_94LVI, QP_SCALED_94LVI } qp_method;

typedef struct {
    qp_method method;
    double tol;
    int64_t max_iter;  /* iterations plus face solves; negative for the default */
    double time_limit; /* seconds; negative for none */
} qp_options;

typedef struct {
    int equalities, inequalities;
    const double *W, *q, *J, *b, *G, *h, *lb, *ub; /* NULL q, lb or ub for none */
    /* The rest is for a controller's own QPs, and zero otherwise. */
    const double *eps, *eps_G; /* each row's softness, or NULL: Jx + eps u = b */
    bool W_is_vector;          /* W holds just a positive diagonal */
    /* If positive: x and the rows are in units near 1, this much is no error in either, and all
     * arrays but a dense W are checked, and padded to whole fours. */
    double leeway;
} qp_problem;

typedef struct {
    double residual;
    int64_t iterations, scalings, face_solves;
} qp_outcome;

typedef struct armqp_solver armqp_solver;

size_t armqp_solver_size(int n, int rows);
/* With `only_unique`, a solve starts cold unless W is definite, so no history can show in x. */
armqp_solver *armqp_solver_init(void *block, int n, int rows, bool only_unique);
void armqp_solver_reset(armqp_solver *s);

/* A solve has three parts, so that a caller can let other threads run during the long ones. Each
 * returns QP_UNDECIDED to ask for the next. y0 may be NULL. `rounding` is the relative asymmetry
 * and negative curvature of W that are forgiven. */
qp_status armqp_solver_begin(armqp_solver *s, const qp_problem *p, const qp_options *options,
                             const double *y0, double rounding);
qp_status armqp_solver_try_briefly(armqp_solver *s);
qp_status armqp_solver_finish(armqp_solver *s);

/* Writes x, inside the box, and then y. */
void armqp_solver_answer(const armqp_solver *s, double *x_then_y, qp_outcome *outcome);
/* At a solution: multipliers with Wx + q + [J; G]' of_rows + of_box = 0. Returns the cost. */
double armqp_solver_multipliers(armqp_solver *s, double *of_rows, double *of_box);
/* What the next solve starts from, as bytes that may be saved and written back. */
char *armqp_solver_memory(armqp_solver *s, size_t *bytes);

/* ---- Model: a tree of joints. A body is the frame after a joint, and -1 is the base ---- */

/* Turns about, or slides along, the z axis of its placement by multiplier * q[variable] + offset.
 * A parent comes before its children. */
typedef struct {
    double parent, prismatic, variable, multiplier, offset, placement[16];
} armqp_joint;

typedef struct armqp_model armqp_model;

size_t armqp_model_size(int joint_count);
armqp_model *armqp_model_init(void *block, int n, const armqp_joint *joints, int joint_count);
bool armqp_is_rigid(const double *pose);

/* These place the model at q in scratch space of its own, which no controller uses. False if q is
 * not finite. The next two then read that posture. */
bool armqp_model_place(armqp_model *m, const double *q);
void armqp_model_pose(const armqp_model *m, int body, const double *offset, double *pose);
/* Six rows of n: the velocity of the frame at `offset` on `body`, in the base's axes. */
void armqp_model_jacobian(const armqp_model *m, int body, const double *offset, double *J);

/* ---- Collision shapes ---- */

/* The two ends lie on one body, or on a body and its child. An end that never moves is `bolted`.
 * On one body, the capsule may stand for another shape: if `flat`, for the cylinder between its
 * ends; or for all within `skin` of the convex hull of the next `corners` rows of a table.
 * Shapes of one `cluster` have the same bodies, and are bounded together in the broad phase. */
typedef struct {
    double body[2], end[2][3], bolted[2], radius, corners, skin, flat, cluster;
} armqp_capsule;

/* The distances between two shapes in each of `count` postures, negative where they overlap. A
 * posture is the poses of so many `bodies`, of which the base comes last. */
void armqp_shape_distances(const armqp_capsule *two, const double *corners, const double *poses,
                           int bodies, int count, double *distances);

/* Whether a bound shows that they are more than `floor` apart at every q from `low` to `high`. It
 * gives up after that many looks. */
bool armqp_shapes_stay_apart(armqp_model *m, const armqp_capsule *two, const double *corners,
                             const double *low, const double *high, double floor, int looks);

/* ---- Controller ---- */

/* Each is a double. The binding finds them by name, so this list is their one declaration. */
#define ARMQP_SETTINGS(X)                                              \
    X(dt)                                                              \
    X(limit_time) /* the time constant of the approach to any limit */ \
    X(length)     /* of the arm; it relates metres to radians */       \
    X(max_speed)  /* of each task's tip */                             \
    X(max_spin)                                                        \
    X(slow_down)                                                       \
    X(margin)              /* the clearance to keep */                 \
    X(avoid_obstacles)     /* 0: only measure the clearance */         \
    X(manipulability_gain) /* 0: off */                                \
    X(peak_weight)         /* on the infinity norm; 0: off */

typedef struct {
#define X(name) double name;
    ARMQP_SETTINGS(X)
#undef X
} armqp_settings;

/* NULL if there is no such setting. */
double *armqp_setting(armqp_settings *settings, const char *name);

typedef struct {
    double q_min, q_max, qd_max, qdd_max, qddd_max, locked;
    double wraps; /* a whole turn more or less is the same position */
} armqp_limits;

/* Drives the frame `tool` on `body`, as seen from the frame `reference` on `reference_body`. */
typedef struct {
    double body, tool[16], reference_body, reference[16];
    double weights[6]; /* per metre and per radian; 0 for an axis outside the task */
    double pointing;   /* the axes 3 and 4 are the tool's x and y */
    double gain;
    double level; /* 0 is served first; none is left out */
    double rank;  /* of its rows, in most postures */
} armqp_task;

/* Two capsules to keep apart. Pairs of the same two clusters should follow each other. */
typedef struct {
    double capsule[2];
    double most_margin; /* for links that are built close to each other */
} armqp_pair;

enum { ARMQP_ROUND, ARMQP_PLANE, ARMQP_BOX, ARMQP_CYLINDER };

/* Round: all within `radius` of the z axis of `pose`, out to `half[2]` either way. A plane's free
 * side is that of its z axis. A cylinder fills the box of `half`, along z. */
typedef struct {
    double kind, pose[16], half[3], radius, velocity[3];
} armqp_obstacle;

typedef struct {
    const armqp_model *model; /* must outlive the controller; all else is copied */
    armqp_settings settings;
    qp_options options;
    const armqp_limits *limits;
    const double *W; /* n weights, or n by n */
    bool dense_W;
    const armqp_task *tasks;
    /* Each is a share, whether the goal is the start, n goals and n gains. */
    const double *attractors;
    const armqp_capsule *capsules;
    /* Hulls that each contain a cluster of several shapes, and stand for it from afar. */
    const armqp_capsule *outlines;
    const double *corners; /* three numbers each: the capsules', and then the outlines' */
    const armqp_pair *pairs;
    int task_count, attractor_count, capsule_count, outline_count, pair_count, obstacle_count,
        extra_rows;
} armqp_setup;

typedef enum {
    TICK_OK,
    TICK_POSITION_LIMIT,
    TICK_VELOCITY_LIMIT,
    TICK_ACCELERATION_LIMIT,
    TICK_LOCKED_JOINT,
    TICK_OBSTACLE,
    TICK_CONSTRAINT,
    TICK_SINGULAR,
    TICK_RECOVERING,
    TICK_SOLVER_BUDGET,
    TICK_STOPPING,
    TICK_JERK_LIMIT,
    TICK_TOOL_SPEED,
} tick_status;

typedef struct {
    const double *q;
    const double *targets;        /* a pose per task, or NULL for no feedback */
    const double *twists;         /* six numbers per task, or NULL for zero */
    bool tool_frame;              /* of the twists */
    const double *joint_velocity; /* if given, follow it and drop the tasks */
    const double *W, *linear, *G, *h;
    int extra_rows;
    double elapsed; /* seconds since the last command; 0 for dt */
} tick_input;

typedef struct {
    tick_status status;
    int closest[2]; /* a capsule, and a capsule or capsule_count plus an obstacle; or -1 */
    double position_error, orientation_error; /* the largest of any task */
    double scale, clearance, solve_seconds;
    int64_t iterations, scalings, face_solves;
} tick_report;

typedef struct armqp_controller armqp_controller;

size_t armqp_controller_size(const armqp_setup *setup);
armqp_controller *armqp_controller_init(void *block, const armqp_setup *setup);
/* As many as the set-up said. Their clock starts anew. */
void armqp_controller_place(armqp_controller *c, const armqp_obstacle *obstacles);
/* From the arm's present velocity and acceleration. */
void armqp_controller_reset(armqp_controller *c, const double *qd, const double *qdd);

/* Writes the n joint velocities, then each task's position and orientation error. On bad input,
 * returns false and changes nothing. */
bool armqp_controller_step(armqp_controller *c, const tick_input *in, double *command,
                           tick_report *report);
/* Brake every joint as hard as it may. */
void armqp_controller_stop(armqp_controller *c, double elapsed, double *command,
                           tick_report *report);

/* The least clearance at q, with the obstacles where the next tick expects them. */
double armqp_controller_clearance(armqp_controller *c, const double *q);

/* Every pair at q and at this time of the obstacles' clock, as a row of four numbers: its two
 * shapes, its clearance and its margin. Returns their number. With NULL, it only counts. */
int armqp_controller_pairs(armqp_controller *c, const double *q, double time, double *table);

/* A QP whose solution is the last command, valid until the next. Returns its number of variables,
 * or 0 before the first tick. */
int armqp_controller_qp(armqp_controller *c, qp_problem *qp);
/* For the law in NumPy: every contact at q and at this time of the obstacles' clock, as a row of
 * seven numbers and n more. Returns their number. With NULL, returns the most that there can be. */
int armqp_controller_contacts(armqp_controller *c, const double *q, double time, double *table);
/* The state, then the warm starts, as bytes that may be saved and written back. The first `state`
 * bytes keep their meaning when the numbers of obstacles and rows change. */
char *armqp_controller_memory(armqp_controller *c, size_t *state, size_t *bytes);

/* ---- Simulation ---- */

/* A log row holds these, then q, then qd, then LOG_PER_TASK numbers for each task: its tip, the
 * tip's reference, and its two errors. */
enum {
    LOG_PATH_TICK,
    LOG_SOLVE_US,
    LOG_STEP_US,
    LOG_ITERATIONS,
    LOG_SCALINGS,
    LOG_FACE_SOLVES,
    LOG_STATUS,
    LOG_SCALE,
    LOG_CLEARANCE,
    LOG_CLOSEST,
    LOG_ELAPSED = LOG_CLOSEST + 2,
    LOG_TOOL_SPEED,
    LOG_TOOL_SPIN,
    LOG_JOINTS,
    LOG_PER_TASK = 8,
};

typedef struct {
    double *q, *velocity;
    double *queue; /* `delay` commands on their way to the servos */
    int delay;
    double lag;       /* the servos' time constant; 0 for an ideal integrator */
    double wrap_from; /* encoders of endless joints read from here to a turn more; NaN if never */
    double elapsed;   /* the last tick's length; 0 for dt */
    int64_t tick;
    double clock; /* the path's time in ticks, which falls behind in the slow-down mode */
    double scale; /* its last rate */
} armqp_plant;

/* What the controller is given of the reference. */
typedef enum {
    FOLLOW_PATH,    /* pose and twist; the slow-down mode slows the clock */
    FOLLOW_TARGETS, /* the pose alone */
    FOLLOW_BASE_TWIST,
    FOLLOW_TOOL_TWIST,
    FOLLOW_JOINTS,
} follow_mode;

/* Samples one tick apart, from tick `first` on: a pose per task, or joint positions. */
typedef struct {
    const double *samples;
    const int *modes; /* a follow_mode for each task. Twists and joints are for all or none */
    int64_t first, count;
    double end; /* the clock's last value */
} armqp_reference;

/* Run up to `ticks` ticks, or through the one at the reference's end. `noise` is NULL or holds a
 * row of encoder errors per tick, `lengths` NULL or each tick's seconds, and `extras` what every
 * tick's input starts from. Returns the number of rows logged. */
int64_t armqp_rollout(armqp_controller *c, armqp_plant *arm, const armqp_reference *path,
                      const tick_input *extras, const double *noise, const double *lengths,
                      double *log, int64_t ticks);

#endif
