/* What a controller is made of. The parts of a tick share this header; tick.h runs them. */
#ifndef ARMQP_CONTROLLER_H
#define ARMQP_CONTROLLER_H

#include "model/chain.h"
#include "qp/qp.h"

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
} tick_status;

typedef struct {
    double dt, gain;
    double task_weights[6]; /* zero for an axis outside the task; the smallest other is 1 */
    bool pointing;          /* rows 3 and 4 are about the tool's x and y axes */
    bool slow_down;
    double reach;               /* the arm's length, which relates metres to radians */
    double braking[2];          /* linear and angular deceleration that the tip can count on */
    double top_spin;            /* the fastest joint's speed limit */
    double limit_time;          /* the time constant of the approach to any limit */
    double manipulability_gain; /* zero: off */
    double peak_weight;         /* on the infinity norm; zero: off */
    double link_radius, margin; /* of the capsules, and the clearance to keep */
    int first_moving_point;     /* the skeleton's points before it never move */
    bool avoid;                 /* false: only measure the clearance */
    int attractors, spheres, planes, max_extra_rows;
    bool dense_W;
    qp_options options;
} controller_settings;

typedef struct {
    double q_min, q_max, qd_max, qdd_max;
    bool locked;
    double free_distance; /* beyond it a position limit allows full speed */
} joint_limits;

/* Pulls the joints toward `goal` at `gain` per second. */
typedef struct {
    double share;
    bool toward_start;
    double *goal, *gain;
} attractor;

typedef struct {
    double center[3], velocity[3], radius;
} sphere;

/* The free side is normal . p >= offset. */
typedef struct {
    double normal[3], offset;
} plane;

/* What carries over from tick to tick, besides the last command and the solver's y. */
typedef struct {
    bool started;
    double softness; /* of the task rows; see softness.h */
    double strain;   /* rises to 1 while the task cannot be met, and fades the objectives */
    double missed;   /* the share of the demand that has lately been missed */
    bool detour; /* the slow-down mode has stalled at a singularity, and gives up the direction */
    uint32_t probe; /* numbers the direction tried out of a singular pose */
    double obstacle_time;
} controller_state;

typedef struct {
    const double *q;
    const frame *target;          /* NULL: no feedback */
    const double *twist;          /* NULL: zero */
    bool tool_frame;              /* of the twist */
    const double *joint_velocity; /* if given, follow it and drop the task */
    const double *W, *linear, *G, *h;
    int extra_rows;
} tick_input;

typedef struct {
    tick_status status;
    double position_error, orientation_error, scale, clearance, solve_seconds;
    int64_t iterations, face_solves;
} tick_report;

typedef struct {
    const chain *arm;
    controller_settings settings;
    controller_state state;
    bool timed; /* fill solve_seconds */

    /* The QP's variables are the n joint velocities, then those that features add, or -1. */
    int n, variables, shortfall, peak;
    /* Its rows are the task's, then those of the infinity norm, the obstacles and the caller. */
    int task_rows, peak_rows, obstacle_rows;
    int task_axis[6];

    joint_limits *limits;
    attractor *attractors;
    sphere *spheres;
    plane *planes;
    double *base_W;
    double W_size, W_lightest; /* the extremes of this tick's diagonal */

    double *qd, *earlier_qd; /* the last command, and the one before */
    double *start;
    chain_pose now, midpoint;
    double *jacobian, *scratch, *preferred;
    double *W, *linear, *A, *c, *eps, *lb, *ub;
    qp_problem problem;
    qp_solver solver;
    qp_start warm;
    weighting given_W; /* checks a W passed for one tick */
} controller;

#endif
