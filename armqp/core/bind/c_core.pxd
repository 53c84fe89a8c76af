# The C headers, as far as the binding uses them.
from libc.stdint cimport int8_t, int64_t, uint32_t

cdef extern from "math/arena.h" nogil:
    ctypedef struct arena:
        char *block
        size_t used
    enum: ARENA_ALIGNMENT

cdef extern from "qp/qp.h" nogil:
    double DOUBLE_ROUNDING
    ctypedef enum qp_status:
        QP_SOLVED
        QP_BAD_INPUT
        QP_NOT_CONVEX
        QP_UNDECIDED
    ctypedef struct qp_problem:
        int equalities, inequalities
        const double *W
        const double *q
        const double *J
        const double *b
        const double *G
        const double *h
        const double *lb
        const double *ub
        const double *eps
        bint W_is_vector
        double leeway
    enum: QP_PLAIN_94LVI, QP_START_VECTORS
    ctypedef struct qp_start:
        double *y
        int8_t *face
        bint warm
    ctypedef struct qp_options:
        int method
        double tol
        int64_t max_iter
        double time_limit
    ctypedef struct budget:
        int64_t iterations, face_solves
    ctypedef struct weighting:
        double rounding
    ctypedef struct qp_solver:
        int n, m, equalities, max_rows
        weighting W
        double *x
        double *u
        int8_t *face
        double residual
        qp_start *start
        bint only_unique
        budget work
    void qp_init(qp_solver *, arena *, int n, int max_rows, bint soft_rows)
    void qp_start_init(qp_start *, arena *, int n, int max_rows)
    void qp_use(qp_solver *, qp_start *)
    int qp_start_length(int n, int max_rows)
    double qp_multipliers(qp_solver *, double *of_rows, double *of_box)
    void qp_reset(qp_solver *)
    qp_status qp_begin(qp_solver *, const qp_problem *, const qp_options *)
    qp_status qp_try_briefly(qp_solver *)
    qp_status qp_finish(qp_solver *)
    void qp_set_y(qp_solver *, const double *)
    void qp_vet_start(qp_solver *)
    void qp_get_y(const qp_solver *, double *)
    void qp_get_x(const qp_solver *, double *)

cdef extern from "model/chain.h" nogil:
    ctypedef struct chain:
        int n, joint_count
    ctypedef struct chain_pose:
        pass
    bint c_is_rigid "is_rigid"(const double *)
    bint all_finite(const double *, int)
    void chain_init(chain *, arena *, int n, int joint_count)
    void chain_set_joint(chain *, int, const double *, bint, int, double, double)
    void chain_set_tool(chain *, const double *)
    void chain_pose_init(chain_pose *, arena *, const chain *)
    void chain_forward(const chain *, const double *, chain_pose *)
    void chain_tip(const chain_pose *, double *)
    void chain_skeleton(const chain *, const chain_pose *, double *)
    void chain_jacobian(const chain *, const chain_pose *, double *, int stride)

cdef extern from "control/tick.h" nogil:
    ctypedef struct controller_settings:
        double dt, gain
        double task_weights[6]
        bint pointing, slow_down
        double reach
        double braking[2]
        double top_spin, limit_time, manipulability_gain, peak_weight, link_radius, margin
        int first_moving_point
        bint avoid
        int attractors, spheres, planes, max_extra_rows
        bint dense_W
        qp_options options
    ctypedef struct joint_limits:
        double q_min, q_max, qd_max, qdd_max
        bint locked
    ctypedef struct attractor:
        double share
        bint toward_start
        double *goal
        double *gain
    ctypedef struct sphere:
        double center[3]
        double velocity[3]
        double radius
    ctypedef struct plane:
        double normal[3]
        double offset
    ctypedef struct controller_state:
        bint started, detour
        double softness, strain, missed
        uint32_t probe
        double obstacle_time
    ctypedef struct tick_input:
        const double *q
        const double *twist
        bint tool_frame
        const double *W
        const double *linear
        const double *G
        const double *h
        int extra_rows
    ctypedef struct tick_report:
        int status
        double position_error, orientation_error, scale, clearance
        int64_t iterations, face_solves
    ctypedef struct controller:
        controller_settings settings
        controller_state state
        int n, variables, task_rows, peak_rows, obstacle_rows
        joint_limits *limits
        attractor *attractors
        sphere *spheres
        plane *planes
        double *base_W
        double *qd
        double *earlier_qd
        double *start
        qp_problem problem
        qp_solver solver
    void controller_init(controller *, arena *, const chain *, const controller_settings *)
    void controller_prepare(controller *)
    void controller_reset(controller *, const double *qd)
    bint controller_step(controller *, tick_input *, const double *target, tick_report *)
    void controller_stop(controller *, tick_report *)

cdef extern from "sim/rollout.h" nogil:
    enum: LOG_JOINTS, FOLLOW_JOINTS
    ctypedef struct plant:
        double *q
        double *velocity
        double *queue
        int delay
        double lag
        int64_t tick
        double clock, scale
    ctypedef struct reference:
        const double *samples
        int mode
        int64_t first, count
        double end
    int64_t rollout(controller *, plant *, const reference *, const tick_input *, const double *, double *, int64_t)
