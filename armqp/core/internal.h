/* What the Python binding uses beside armqp.h. It is not installed, and may change at any time.
 *
 * Here each `_init` needs a zeroed block. */
#pragma once

#include "armqp.h"

/* ---- Tables: for each of tables.h a struct, such as armqp_tip, and armqp_tip_table ---- */

typedef struct {
    const char *name;   /* NULL after the last column */
    const char *bounds; /* as in C: "", "[3]" or "[2][3]" */
    int length;
    double fallback; /* the default, or NaN */
    double low, high;
    enum { REAL_NUMBERS, WHOLE_NUMBERS, RIGID_POSE } values;
} armqp_column;

typedef struct {
    const char *name;
    size_t row_bytes;
    const armqp_column *columns;
} armqp_table;

#define COLUMN(name, bounds, ...) double name bounds;
#define OUTPUT(name, bounds) double name bounds;
#define TABLE(type, ...) \
    typedef struct {     \
        __VA_ARGS__      \
    } type;              \
    extern const armqp_table type##_table;
#include "tables.h"
#undef COLUMN
#undef OUTPUT
#undef TABLE

extern const armqp_table *const armqp_tables[]; /* all of them, and then NULL */

/* ---- Solver ---- */

/* Unlike armqp_solver_init, this leaves the pages of a large block untouched. */
armqp_solver *armqp_solver_in_zeroed(void *block, int n, int rows, bool only_unique);

/* A solve has three parts, so that a caller can let other threads run during the long ones. Each
 * returns ARMQP_UNDECIDED to ask for the next. y0 may be NULL. */
armqp_status armqp_solver_begin(armqp_solver *s, const armqp_problem *p,
                                const armqp_options *options, const double *y0);
armqp_status armqp_solver_try_briefly(armqp_solver *s);
armqp_status armqp_solver_finish(armqp_solver *s);

/* Writes x, inside the box, and then y. */
void armqp_solver_answer(const armqp_solver *s, double *x_then_y, armqp_outcome *outcome);
/* At a solution: multipliers with Wx + q + [J; G]' of_rows + of_box = 0. Returns the cost. */
double armqp_solver_multipliers(armqp_solver *s, double *of_rows, double *of_box);
/* What the next solve starts from, as bytes that may be saved and written back. */
char *armqp_solver_memory(armqp_solver *s, size_t *bytes);

/* ---- Model: a tree of joints. A body is the frame after a joint, and -1 is the base ---- */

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

enum { BOLTED_END = 1, LEVEL_END };

/* The distances between two shapes in each of `count` postures, negative where they overlap. A
 * posture is the poses of so many `bodies`, of which the base comes last. */
void armqp_shape_distances(const armqp_capsule *two, const double *corners, const double *poses,
                           int bodies, int count, double *distances);

/* Whether a bound shows that they are more than `floor` apart at every q from `low` to `high`. It
 * gives up after that many evaluations. */
bool armqp_shapes_stay_apart(armqp_model *m, const armqp_capsule *two, const double *corners,
                             const double *low, const double *high, double floor, int evaluations);

/* ---- Controller ---- */

enum { FIXED_BASE, PLANAR_BASE, DIFFERENTIAL_BASE };

typedef struct {
    const armqp_model *model; /* must outlive the controller; all else is copied */
    armqp_settings settings;
    armqp_options options;
    const armqp_limits *limits;
    const double *W; /* n weights, or n by n */
    bool dense_W;
    const armqp_task *tasks;
    const armqp_task_details *details;
    const double *task_joints; /* n numbers for each task: the joints of its rows */
    const armqp_tip *tips;
    int base;
    /* Each is a share, whether the goal is the start, n goals and n gains. */
    const double *attractors;
    const armqp_capsule *capsules;
    /* Hulls that each contain a cluster of several shapes, and stand for it from afar. */
    const armqp_capsule *outlines;
    const double *corners; /* three numbers each: the capsules', and then the outlines' */
    const armqp_pair *pairs;
    /* Or NULL. Of joints, capsules and obstacles, each ending in a zero. They are not copied. */
    const char *names;
    int task_count, attractor_count, capsule_count, outline_count, pair_count, obstacle_count,
        extra_rows, tip_count;
} armqp_setup;

size_t armqp_controller_size(const armqp_setup *setup);
armqp_controller *armqp_controller_init(void *block, const armqp_setup *setup);
/* What a task takes in a tick. armqp.h says how each is laid out. */
typedef enum { POSE_INPUT, POINT_INPUT, VECTOR_INPUT, MATRIX_INPUT } armqp_input_form;
armqp_input_form armqp_controller_input_form(const armqp_controller *c, int task);

/* As many as the set-up said, unchecked. Their clock starts anew. */
void armqp_controller_place(armqp_controller *c, const armqp_obstacle *obstacles);

/* Every pair at q and at this time of the obstacles' clock, as an armqp_pair_clearance. Returns
 * their number. With NULL, it only counts. */
int armqp_controller_pairs(armqp_controller *c, const double *q, double time, double *table);

/* A QP whose solution is the last command, valid until the next. Returns its number of variables,
 * or 0 before the first tick. */
int armqp_controller_qp(armqp_controller *c, armqp_problem *qp);
/* For the law in NumPy: every contact at q and at this time of the obstacles' clock, as an
 * armqp_contact and n numbers. Returns their number. With NULL, the most that there can be. */
int armqp_controller_contacts(armqp_controller *c, const double *q, double time, double *table);
/* As stated, or else as learned so far. */
double armqp_controller_servo_lag(const armqp_controller *c);
/* The state, then the warm starts, as bytes that may be saved and written back. `ends` gets three
 * lengths: of what keeps its meaning for other tasks, of what does so for other numbers of
 * obstacles and rows, and of the whole. */
char *armqp_controller_memory(armqp_controller *c, size_t *ends);
/* After writing back only the first of those parts. */
void armqp_controller_change_tasks(armqp_controller *c);

/* ---- Position IK ---- */

/* For the one frame task of a set-up, of which only the model, the limits and the length count. */
size_t armqp_chain_ik_size(const armqp_setup *setup);
armqp_ik *armqp_chain_ik_init(void *block, const armqp_setup *setup);

typedef struct {
    const double *targets, *q0;
    const char *left_out; /* a flag for each task, or NULL */
    double tol;
    /* For more answers than one. Unless this is 0, it picks the starts, and the seed is none. */
    int64_t first_draw;
    int rounds; /* unless this is 0, it gives up after so many, and seeks no closest posture */
} armqp_ik_request;

bool armqp_ik_answer(armqp_ik *ik, const armqp_ik_request *ask, double *q, armqp_ik_report *report);

/* ---- Planning ---- */

/* The controller must outlive it. Near `start`, a pair may stay as close as it is there. */
typedef struct armqp_route armqp_route;
size_t armqp_route_size(const armqp_controller *c);
armqp_route *armqp_route_init(void *block, const armqp_controller *c, const double *start);
/* From now on, clear means this far beyond the margins, or less toward the start and the goal. */
void armqp_route_require_clearance(armqp_route *r, const double *goal, double extra);
/* From now on, a piece begins at this time of the obstacles, and they move on for `seconds`. */
void armqp_route_set_time(armqp_route *r, double begin, double seconds);
bool armqp_route_posture_is_clear(armqp_route *r, const double *q);
/* A piece is a cubic in a time from 0 to 1: four rows of n, with the constant first. */
bool armqp_route_piece_is_clear(armqp_route *r, const double *coefficients, bool check_end_first);
/* The clearance of the pair that is furthest inside this share of its margin. If there is none, it
 * is infinite and nothing is written. */
double armqp_route_worst_pair(armqp_route *r, const double *q, double share, double *margin,
                              int *shapes);
/* The least dt/ds that the controller can follow at q on a path with dq/ds = `tangent`, but no less
 * than `least`. It holds for the next `valid_for` of s. */
double armqp_route_inverse_speed(armqp_route *r, const double *q, const double *tangent,
                                 double least, double *valid_for);

/* ---- Simulation ---- */

typedef struct {
    double *q, *velocity;
    double *queue; /* `delay` commands on their way to the servos */
    int delay;
    double lag;                    /* the servos' time constant; 0 for ideal ones */
    const double *sag, *dead_band; /* of each position servo */
    const double *resolution;      /* of each encoder, or 0 */
    double wrap_from; /* encoders of endless joints read from here to a turn more; NaN if never */
    double elapsed;   /* the last tick's length; 0 for dt */
    int64_t tick;
    double clock; /* the path's time in ticks, which falls behind in the slow-down mode */
    double scale; /* its last rate */
    double lost;  /* the ticks that it has lost within the servos' lag */
} armqp_plant;

/* What the controller is given of the reference. */
typedef enum {
    FOLLOW_PATH,    /* pose and twist; the slow-down mode slows the clock */
    FOLLOW_TARGETS, /* the pose alone */
    FOLLOW_BASE_TWIST,
    FOLLOW_TOOL_TWIST,
    FOLLOW_JOINTS,
} follow_mode;

/* Samples one tick apart, from tick `first` on: those of each task in turn, or joint
 * positions. A frame and a gaze have a pose, joints have their positions, and the caller's rows
 * have J and then the values that J q should have. */
typedef struct {
    const double *samples;
    /* What the controller is given in their place, or NULL. The log's errors are not from these. */
    const double *aims;
    double early;     /* the ticks by which they lead; `samples` goes on for that many more */
    const int *modes; /* a follow_mode for each task. Twists and joints are for all or none */
    int64_t first, count;
    double end; /* the clock's last value */
} armqp_reference;

int armqp_sample_size(const armqp_controller *c);

/* Run up to `ticks` ticks, or through the one at the reference's end. `noise` is NULL or holds a
 * row of encoder errors per tick, `lengths` NULL or each tick's seconds, and `extras` what every
 * tick's input starts from. Returns the number of rows logged. */
int64_t armqp_rollout(armqp_controller *c, armqp_plant *arm, const armqp_reference *path,
                      const armqp_input *extras, const double *noise, const double *lengths,
                      double *log, int64_t ticks);
