/* armqp: real-time redundancy resolution for robot arms. This header serves C11 and C++11.
 *
 * The library allocates nothing, takes no lock and has no mutable globals. Each object lives in a
 * block of memory that the caller gives, of any alignment and content. The block must stay where it
 * is, and freeing it is all the cleaning up. Use each object from one thread at a time.
 *
 * Matrices are row-major, a pose is a row-major 4x4 matrix, and units are SI and radians. A twist
 * is (vx, vy, vz, wx, wy, wz). Begin an armqp_problem, an armqp_input or an armqp_obstacle with
 * zeros, and fill in what you need. */
#ifndef ARMQP_H
#define ARMQP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#ifdef ARMQP_EXPORTING /* while the shared library is built */
#pragma GCC visibility push(default)
#endif

/* ---- Solver: minimise x'Wx/2 + q'x  subject to  Jx = b,  Gx <= h,  lb <= x <= ub ---- */

typedef enum {
    ARMQP_SOLVED,
    ARMQP_INFEASIBLE,
    ARMQP_UNBOUNDED,
    ARMQP_MAX_ITER,
    ARMQP_TIME_LIMIT,
    ARMQP_BAD_INPUT,
    ARMQP_NOT_CONVEX,
    ARMQP_UNDECIDED, /* only between the parts of a solve; never returned */
} armqp_status;

typedef enum { ARMQP_ACCELERATED, ARMQP_PLAIN_94LVI, ARMQP_SCALED_94LVI } armqp_method;

typedef struct {
    armqp_method method;
    double tol;
    int64_t max_iter;  /* iterations plus face solves; negative for the default */
    double time_limit; /* seconds; negative for none */
} armqp_options;

typedef struct {
    int equalities, inequalities;
    const double *W, *q, *J, *b, *G, *h, *lb, *ub; /* NULL q, lb or ub for none */
    /* The rest is for a controller's own QPs. Leave it zero. */
    const double *eps, *eps_G; /* each row's damping, or NULL: Jx + eps u = b */
    bool W_is_vector;          /* W holds just a positive diagonal */
    /* If positive: x and the rows are in units near 1, this much is no error in either, and all
     * arrays but a dense W are checked, and padded to whole fours. */
    double leeway;
} armqp_problem;

typedef struct {
    double residual;
    int64_t iterations, scalings, face_solves;
} armqp_outcome;

typedef struct armqp_solver armqp_solver;

/* The bytes for n variables and up to this many rows of J and G together. 0 unless n is positive
 * and the two add up to at most 2000. */
size_t armqp_solver_size(int n, int rows);
/* NULL if the block is, or the size is 0. With `only_unique`, a solve starts cold unless W is
 * definite, so no history can show in x. */
armqp_solver *armqp_solver_init(void *block, int n, int rows, bool only_unique);
/* The next solve starts cold. Otherwise it starts from the last answer. */
void armqp_solver_reset(armqp_solver *s);

/* ARMQP_ACCELERATED to 1e-9, without a time limit. */
armqp_options armqp_default_options(void);

/* Writes 2 n + equalities + inequalities numbers: x, inside the box, and then the iterate y, which
 * is x, the multipliers of J and those of G. ARMQP_BAD_INPUT and ARMQP_NOT_CONVEX write nothing.
 * `options` may be NULL for the defaults, and `outcome` if it is not wanted. */
armqp_status armqp_solver_solve(armqp_solver *s, const armqp_problem *p,
                                const armqp_options *options, double *x_then_y,
                                armqp_outcome *outcome);

/* ---- Loading a controller from the bytes of a file that Controller.export wrote ---- */

typedef enum {
    ARMQP_OK,
    ARMQP_FOREIGN_FILE,
    ARMQP_NEWER_FILE,
    ARMQP_DAMAGED_FILE, /* cut short, or the checksum is wrong */
    ARMQP_INVALID_FILE, /* whole, but no controller has such values */
    ARMQP_MISALIGNED_FILE,
    ARMQP_BLOCK_TOO_SMALL,
    ARMQP_OLDER_FILE,
} armqp_error;

typedef struct armqp_controller armqp_controller;

/* The cause, as a sentence. */
const char *armqp_error_text(armqp_error error);

/* Checks the file, and tells the bytes that its controller needs. `file` must be aligned to 8
 * bytes, as memory from malloc or a std::vector is. */
armqp_error armqp_load_size(const void *file, size_t file_bytes, size_t *block_bytes);
/* The controller is at rest, and no longer needs the file. On an error it is NULL. */
armqp_error armqp_load(const void *file, size_t file_bytes, void *block, size_t block_bytes,
                       armqp_controller **controller);

/* Another controller that shares the settings, the model and the robot's shapes with `c`, which
 * must outlive it. It is at rest, with a copy of the obstacles and with the same tasks on. From
 * then on each can be used from a thread of its own. NULL if the block is. */
size_t armqp_sibling_size(const armqp_controller *c);
armqp_controller *armqp_sibling_init(void *block, const armqp_controller *c);

typedef struct {
    int joints, tasks, shapes, obstacles;
    int extra_rows; /* the most that one tick's G may have */
    double dt;
    bool position_drive;
} armqp_info;

armqp_info armqp_controller_info(const armqp_controller *c);

/* What each kind takes as its target, and as its twist:
 *   a frame   a pose                           a twist
 *   joints    their positions                  their velocities
 *   a gaze    a pose, whose origin is looked   six numbers, of which the first three are that
 *             at                               point's velocity; without targets, the point itself
 *   rows      nothing                          J, with a column for each joint, and then b */
#define ARMQP_TASK_KINDS(X) \
    X(ARMQP_FRAME_TASK)     \
    X(ARMQP_JOINT_TASK)     \
    X(ARMQP_GAZE_TASK)      \
    X(ARMQP_ROW_TASK)

#define ARMQP_LISTED(name) name,
typedef enum { ARMQP_TASK_KINDS(ARMQP_LISTED) } armqp_task_kind;

/* Where a task's numbers lie among the `targets` and `twists` of a tick. They follow each other in
 * the order of the tasks, and keep their places while a task is off. */
typedef struct {
    armqp_task_kind kind;
    int first_target, target_size, first_twist, twist_size;
    bool enabled;
} armqp_task_info;

/* False if there is no task of that number. */
bool armqp_controller_task(const armqp_controller *c, int task, armqp_task_info *info);
/* Switches a task off or on, between ticks. The motion carries on, and the numbers of a task that
 * is off are not read. False if there is no task of that number. */
bool armqp_controller_enable(armqp_controller *c, int task, bool enabled);

/* In UTF-8. NULL if there is none of that number. The obstacles follow the robot's shapes. */
const char *armqp_controller_joint_name(const armqp_controller *c, int joint);
const char *armqp_controller_shape_name(const armqp_controller *c, int shape);

/* ---- A tick ---- */

typedef enum {
    ARMQP_TICK_OK,
    ARMQP_TICK_POSITION_LIMIT,
    ARMQP_TICK_VELOCITY_LIMIT,
    ARMQP_TICK_ACCELERATION_LIMIT,
    ARMQP_TICK_LOCKED_JOINT,
    ARMQP_TICK_OBSTACLE,
    ARMQP_TICK_CONSTRAINT,
    ARMQP_TICK_SINGULAR,
    ARMQP_TICK_RECOVERING,
    ARMQP_TICK_SOLVER_BUDGET,
    ARMQP_TICK_STOPPING,
    ARMQP_TICK_JERK_LIMIT,
    ARMQP_TICK_TOOL_SPEED,
    ARMQP_TICK_BLOCKED,
} armqp_tick_status;

/* As Python spells it, such as "velocity_limit". */
const char *armqp_tick_status_name(armqp_tick_status status);

typedef struct {
    const double *q;              /* as measured */
    const double *targets;        /* each task's in turn, or NULL for a jog */
    const double *twists;         /* likewise, or NULL for zero */
    bool tool_frame;              /* of the twists */
    const double *joint_velocity; /* if given, follow it and drop the tasks */
    /* For this tick alone, or NULL: an n by n weighting, a linear term, and rows G qd <= h. */
    const double *W, *linear, *G, *h;
    int extra_rows; /* of G; without it, G and h are not read */
    double elapsed; /* seconds since the last command; 0 for dt */
} armqp_input;

typedef struct {
    armqp_tick_status status;
    int closest[2]; /* the two shapes that `clearance` is between, or -1 */
    double position_error, orientation_error; /* the largest of any task */
    double scale, clearance;
    double solve_seconds; /* measured only under a time limit */
    int64_t iterations, scalings, face_solves;
} armqp_report;

/* Writes the command: joint velocities to `qd`, and with a position drive the set-point to `q`.
 * Each, and `report`, may be NULL. On bad input, such as a NaN, a pose that is not rigid or a q
 * that is misread, it returns false and changes nothing. */
bool armqp_controller_step(armqp_controller *c, const armqp_input *in, double *qd, double *q,
                           armqp_report *report);
/* Brakes every joint as hard as it may. Call it each tick until qd is zero. `measured` may be NULL
 * or not finite. False, with nothing written, only if a position drive then has no set-point yet.
 */
bool armqp_controller_stop(armqp_controller *c, const double *measured, double elapsed, double *qd,
                           double *q, armqp_report *report);
/* Starts afresh from this motion; NULL is zero. A position drive goes on from the set-point `q`, or
 * if that is NULL from the next measured one. False, with nothing changed, unless all is finite
 * and `q` is well read. */
bool armqp_controller_reset(armqp_controller *c, const double *qd, const double *qdd,
                            const double *q);

typedef enum {
    ARMQP_WELL_READ,
    ARMQP_IN_DEGREES,
    ARMQP_WRAPPED,
    ARMQP_OFF_SET_POINT
} armqp_misreading;

/* Whether q is far outside the limits, but would fit as degrees or with a turn taken off. If so,
 * `joint` gets the one that is furthest out. The first q after a load or a reset must be well read.
 * Or whether a joint has leapt away from a position drive's set-point at rest, which is refused on
 * any tick. */
armqp_misreading armqp_controller_misreading(const armqp_controller *c, const double *q,
                                             int *joint);

/* Writes the last tick's position error and orientation error, for each task in turn. */
void armqp_controller_errors(const armqp_controller *c, double *errors);
/* Writes the last command for a mobile base in the base's own axes: forward, to the left, and its
 * spin. False, with nothing written, if the arm has no such base. */
bool armqp_controller_base_twist(const armqp_controller *c, double *twist);
/* Writes the pose that a frame or a gaze has at q, as its targets are given. A gaze looks along
 * that pose's z axis. False on bad input, and for the other kinds of task. */
bool armqp_controller_pose(armqp_controller *c, int task, const double *q, double *pose);
/* The least clearance at q, with the obstacles where the next tick expects them. NaN if q is not
 * finite. */
double armqp_controller_clearance(armqp_controller *c, const double *q);

/* ---- Obstacles ---- */

enum { ARMQP_ROUND, ARMQP_PLANE, ARMQP_BOX, ARMQP_CYLINDER };

/* Round: all within `radius` of the z axis of `pose`, out to `half[2]` either way. A plane's free
 * side is that of its z axis. A box reaches `half` along each axis, and a cylinder fills such a box
 * along z. A `radius` adds to either on all sides. */
typedef struct {
    double kind, pose[16], half[3], radius, velocity[3];
} armqp_obstacle;

/* Replaces all of them; `count` must be the number that was exported. False, with nothing changed,
 * on bad input. */
bool armqp_controller_set_obstacles(armqp_controller *c, const armqp_obstacle *obstacles,
                                    int count);

/* ---- Position IK: joint positions that meet a controller's tasks ---- */

typedef struct armqp_ik armqp_ik;

typedef struct {
    bool solved;        /* every task is met within `tol`, and every pair keeps its margin */
    double error;       /* metres and radians together; the largest of any task */
    int blocking[2];    /* if not solved: two shapes that are too near on the targets, or -1 */
    int64_t iterations; /* each takes a step from four starts at once */
} armqp_ik_report;

/* The controller must outlive the solver, which reads its tasks, locks, shapes and obstacles as
 * they are at each solve. So use the two from one thread at a time, or load a second controller. */
size_t armqp_ik_size(const armqp_controller *c);
armqp_ik *armqp_ik_init(void *block, const armqp_controller *c);
/* Writes joint positions inside the limits to `q`: an answer, or else the closest posture found.
 * The seed `q0` is tried first, and locked joints stay there. `targets` are as a tick's. Tasks that
 * are off and rows of your own are left out. `report` may be NULL. False, with nothing written, on
 * bad input. */
bool armqp_ik_solve(armqp_ik *ik, const double *targets, const double *q0, double tol, double *q,
                    armqp_ik_report *report);
/* Writes the last answer's error for each task. */
void armqp_ik_errors(const armqp_ik *ik, double *errors);

/* ---- Streams: stamped poses in, a smooth pose and twist out ---- */

typedef struct {
    int tasks;        /* the poses in one sample */
    double rate;      /* of the samples, in Hz */
    double delay;     /* by which the output trails the stamps, in seconds; -1 for the default */
    double smoothing; /* the seconds over which it is averaged; -1 for the default */
} armqp_stream_settings;

typedef struct armqp_stream armqp_stream;

enum { ARMQP_STREAM_SAMPLES = 4096 }; /* that a stream holds */
#define ARMQP_MAX_SOURCE_SPEED 3.0    /* m/s: the default, which a quick hand stays under */

/* 0, and NULL, for settings that make no sense. */
size_t armqp_stream_size(const armqp_stream_settings *settings);
armqp_stream *armqp_stream_init(void *block, const armqp_stream_settings *settings);
/* A sample that needs more speed than this, or gains it too suddenly, is held back. If the leap
 * lasts, or after a gap, the output goes there gently. A radian counts as 0.25 m. INFINITY believes
 * every sample and every stamp. False unless the stream is empty and the speed at least 1e-6. */
bool armqp_stream_set_max_source_speed(armqp_stream *s, double speed);
/* The delay in use. It grows while samples come too late for the one that was set. */
double armqp_stream_delay(const armqp_stream *s);
/* Forgets every sample. */
void armqp_stream_clear(armqp_stream *s);
/* One sample, or a chunk of them in rising order of time, which replaces all from its first time
 * on. False, with nothing changed, on bad input. */
bool armqp_stream_push(armqp_stream *s, const double *poses, const double *times, int count);
/* Writes a pose and a twist for each task; `twists` may be NULL. False before the first sample, and
 * for a time that is not finite or is over an hour before every sample. */
bool armqp_stream_at(armqp_stream *s, double now, double *poses, double *twists);
/* Seconds since the newest stamp: negative while a plan lies ahead, and infinite if there is none
 * or all lie over an hour ahead. Other stamps that lie ahead count from the first call after their
 * push, of this or of armqp_stream_at. So give both the present time. */
double armqp_stream_age(const armqp_stream *s, double now);

#ifdef ARMQP_EXPORTING
#pragma GCC visibility pop
#endif
#ifdef __cplusplus
}
#endif

#endif
