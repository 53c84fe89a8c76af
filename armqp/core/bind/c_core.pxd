# armqp.h, as far as the binding uses it.
from libc.stdint cimport int64_t

cdef extern from "armqp.h" nogil:
    ctypedef enum qp_status:
        QP_SOLVED
        QP_BAD_INPUT
        QP_NOT_CONVEX
        QP_UNDECIDED
    ctypedef struct qp_options:
        int method
        double tol
        int64_t max_iter
        double time_limit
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
    ctypedef struct qp_outcome:
        double residual
        int64_t iterations, scalings, face_solves
    ctypedef struct armqp_solver:
        pass
    size_t armqp_solver_size(int n, int rows)
    armqp_solver *armqp_solver_init(void *, int n, int rows, bint only_unique)
    void armqp_solver_reset(armqp_solver *)
    qp_status armqp_solver_begin(armqp_solver *, const qp_problem *, const qp_options *, const double *, double)
    qp_status armqp_solver_try_briefly(armqp_solver *)
    qp_status armqp_solver_finish(armqp_solver *)
    void armqp_solver_answer(const armqp_solver *, double *, qp_outcome *)
    double armqp_solver_multipliers(armqp_solver *, double *, double *)
    char *armqp_solver_memory(armqp_solver *, size_t *)

    ctypedef struct armqp_joint:
        pass
    ctypedef struct armqp_model:
        pass
    size_t armqp_model_size(int)
    armqp_model *armqp_model_init(void *, int n, const armqp_joint *, int)
    bint armqp_is_rigid(const double *)
    bint armqp_model_place(armqp_model *, const double *)
    void armqp_model_pose(const armqp_model *, int, const double *, double *)
    void armqp_model_jacobian(const armqp_model *, int, const double *, double *)

    ctypedef struct armqp_capsule:
        double body[2]
        double corners
    void armqp_shape_distances(const armqp_capsule *, const double *, const double *, int, int, double *)
    bint armqp_shapes_stay_apart(
        armqp_model *, const armqp_capsule *, const double *, const double *, const double *, double, int
    )

    ctypedef struct armqp_settings:
        pass
    ctypedef struct armqp_limits:
        pass
    ctypedef struct armqp_task:
        pass
    ctypedef struct armqp_pair:
        pass
    ctypedef struct armqp_obstacle:
        pass
    ctypedef struct armqp_setup:
        const armqp_model *model
        armqp_settings settings
        qp_options options
        const armqp_limits *limits
        const double *W
        bint dense_W
        const armqp_task *tasks
        const double *attractors
        const armqp_capsule *capsules
        const armqp_capsule *outlines
        const double *corners
        const armqp_pair *pairs
        int task_count, attractor_count, capsule_count, outline_count, pair_count, obstacle_count, extra_rows
    ctypedef struct tick_input:
        const double *q
        const double *targets
        const double *twists
        bint tool_frame
        const double *W
        const double *linear
        const double *G
        const double *h
        int extra_rows
        double elapsed
    ctypedef struct tick_report:
        int status
        int closest[2]
        double position_error, orientation_error, scale, clearance
        int64_t iterations, scalings, face_solves
    ctypedef struct armqp_controller:
        pass
    double *armqp_setting(armqp_settings *, const char *)
    size_t armqp_controller_size(const armqp_setup *)
    armqp_controller *armqp_controller_init(void *, const armqp_setup *)
    void armqp_controller_place(armqp_controller *, const armqp_obstacle *)
    void armqp_controller_reset(armqp_controller *, const double *qd, const double *qdd)
    bint armqp_controller_step(armqp_controller *, const tick_input *, double *, tick_report *)
    void armqp_controller_stop(armqp_controller *, double, double *, tick_report *)
    double armqp_controller_clearance(armqp_controller *, const double *)
    int armqp_controller_qp(armqp_controller *, qp_problem *)
    int armqp_controller_contacts(armqp_controller *, const double *, double, double *)
    int armqp_controller_pairs(armqp_controller *, const double *, double, double *)
    char *armqp_controller_memory(armqp_controller *, size_t *, size_t *)

    enum: LOG_JOINTS, LOG_PER_TASK, FOLLOW_JOINTS, TICK_RECOVERING
    ctypedef struct armqp_plant:
        double *q
        double *velocity
        double *queue
        int delay
        double lag, wrap_from
        int64_t tick
        double clock, scale
    ctypedef struct armqp_reference:
        const double *samples
        const int *modes
        int64_t first, count
        double end
    int64_t armqp_rollout(armqp_controller *, armqp_plant *, const armqp_reference *, const tick_input *, const double *, const double *, double *, int64_t)
