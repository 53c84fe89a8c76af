# armqp.h and internal.h, as far as the binding uses them.
from libc.stdint cimport int64_t

ctypedef const double *doubles

cdef extern from "internal.h" nogil:
    enum: RIGID_POSE
    ctypedef struct armqp_column:
        const char *name
        const char *bounds
        double fallback
        int values
    ctypedef struct armqp_table:
        const char *name
        const armqp_column *columns
    const armqp_table **armqp_tables

    ctypedef enum armqp_status:
        ARMQP_SOLVED, ARMQP_BAD_INPUT, ARMQP_NOT_CONVEX, ARMQP_UNDECIDED
    ctypedef struct armqp_options:
        int method
        double tol
        int64_t max_iter
        double time_limit
    ctypedef struct armqp_problem:
        doubles W, q, J, b, G, h, lb, ub, eps
        int equalities, inequalities
        bint W_is_vector
    ctypedef struct armqp_outcome:
        double residual
        int64_t iterations, scalings, face_solves
    ctypedef struct armqp_solver
    size_t armqp_solver_size(int n, int rows)
    armqp_solver *armqp_solver_in_zeroed(void *, int n, int rows, bint only_unique)
    void armqp_solver_reset(armqp_solver *)
    armqp_status armqp_solver_begin(armqp_solver *, const armqp_problem *, const armqp_options *, doubles)
    armqp_status armqp_solver_try_briefly(armqp_solver *)
    armqp_status armqp_solver_finish(armqp_solver *)
    void armqp_solver_answer(const armqp_solver *, double *, armqp_outcome *)
    double armqp_solver_multipliers(armqp_solver *, double *, double *)
    char *armqp_solver_memory(armqp_solver *, size_t *)

    ctypedef struct armqp_joint:
        double parent, variable
    ctypedef struct armqp_model
    size_t armqp_model_size(int)
    armqp_model *armqp_model_init(void *, int n, const armqp_joint *, int)
    bint armqp_is_rigid(doubles)
    bint armqp_model_place(armqp_model *, doubles)
    void armqp_model_pose(const armqp_model *, int, doubles, double *)
    void armqp_model_jacobian(const armqp_model *, int, doubles, double *)

    ctypedef struct armqp_capsule:
        double body[2]
        double corners
    void armqp_shape_distances(const armqp_capsule *, doubles, doubles, int, int, double *)
    bint armqp_shapes_stay_apart(
        armqp_model *, const armqp_capsule *, doubles, doubles, doubles, double, int
    )

    ctypedef struct armqp_settings:
        double length, position_drive
    ctypedef struct armqp_limits:
        pass
    ctypedef struct armqp_task:
        pass
    ctypedef struct armqp_task_details:
        double rows
    ctypedef struct armqp_tip:
        pass
    enum: POSE_INPUT, POINT_INPUT, VECTOR_INPUT, MATRIX_INPUT
    int armqp_controller_input_form(const armqp_controller *, int)
    ctypedef struct armqp_task_info:
        int kind, first_target, target_size, first_twist, twist_size
        bint enabled
    ctypedef struct armqp_pair:
        pass
    ctypedef struct armqp_obstacle:
        pass
    ctypedef struct armqp_setup:
        doubles W, task_joints, attractors, corners
        const armqp_model *model
        armqp_settings settings
        armqp_options options
        const armqp_limits *limits
        bint dense_W
        const armqp_task *tasks
        const armqp_task_details *details
        const armqp_tip *tips
        int base, tip_count
        const armqp_capsule *capsules
        const armqp_capsule *outlines
        const armqp_pair *pairs
        int task_count, attractor_count, capsule_count, outline_count, pair_count, obstacle_count, extra_rows
    ctypedef struct armqp_input:
        doubles q, targets, twists, W, linear, G, h
        bint tool_frame
        int extra_rows
        double elapsed
    ctypedef struct armqp_report:
        int status
        int closest[2]
        double position_error, orientation_error, scale, clearance
        int64_t iterations, scalings, face_solves
    ctypedef struct armqp_controller
    ctypedef struct armqp_pair_clearance:
        pass
    ctypedef struct armqp_contact:
        pass
    size_t armqp_controller_size(const armqp_setup *)
    armqp_controller *armqp_controller_init(void *, const armqp_setup *)
    void armqp_controller_place(armqp_controller *, const armqp_obstacle *)
    bint armqp_controller_reset(armqp_controller *, const double *qd, const double *qdd, const double *q)
    bint armqp_controller_step(armqp_controller *, const armqp_input *, double *, double *, armqp_report *)
    bint armqp_controller_stop(armqp_controller *, doubles, double, double *, double *, armqp_report *)
    enum: ARMQP_IN_DEGREES, ARMQP_OFF_SET_POINT
    int armqp_controller_misreading(const armqp_controller *, const double *q, int *joint)
    void armqp_controller_errors(const armqp_controller *, double *)
    double armqp_controller_clearance(armqp_controller *, doubles)
    int armqp_controller_qp(armqp_controller *, armqp_problem *)
    int armqp_controller_contacts(armqp_controller *, doubles, double, double *)
    int armqp_controller_pairs(armqp_controller *, doubles, double, double *)
    double armqp_controller_servo_lag(const armqp_controller *)
    char *armqp_controller_memory(armqp_controller *, size_t *)
    void armqp_controller_change_tasks(armqp_controller *)
    bint armqp_controller_task(const armqp_controller *, int, armqp_task_info *)
    bint armqp_controller_enable(armqp_controller *, int, bint)
    bint armqp_controller_base_twist(const armqp_controller *, double *)
    int armqp_sample_size(const armqp_controller *)

    ctypedef struct armqp_ik
    ctypedef struct armqp_ik_report:
        bint solved
        double error
        int blocking[2]
        int64_t iterations
    ctypedef struct armqp_ik_request:
        doubles targets, q0
        const char *left_out
        double tol
        int64_t first_draw
        int rounds
    size_t armqp_ik_size(const armqp_controller *)
    armqp_ik *armqp_ik_init(void *, const armqp_controller *)
    size_t armqp_chain_ik_size(const armqp_setup *)
    armqp_ik *armqp_chain_ik_init(void *, const armqp_setup *)
    bint armqp_ik_solve(armqp_ik *, doubles, doubles, double, double *, armqp_ik_report *)
    bint armqp_ik_answer(armqp_ik *, const armqp_ik_request *, double *, armqp_ik_report *)
    void armqp_ik_errors(const armqp_ik *, double *)

    ctypedef struct armqp_route
    size_t armqp_route_size(const armqp_controller *)
    armqp_route *armqp_route_init(void *, const armqp_controller *, doubles)
    void armqp_route_require_clearance(armqp_route *, doubles, double)
    void armqp_route_set_time(armqp_route *, double, double)
    bint armqp_route_posture_is_clear(armqp_route *, doubles)
    bint armqp_route_piece_is_clear(armqp_route *, doubles, bint)
    double armqp_route_worst_pair(armqp_route *, doubles, double, double *, int *)
    double armqp_route_inverse_speed(armqp_route *, doubles, doubles, double, double *)

    ctypedef enum armqp_error:
        ARMQP_OK
    armqp_error armqp_load_size(const void *, size_t, size_t *)
    const char *armqp_error_text(armqp_error)

    enum: ARMQP_STREAM_SAMPLES
    ctypedef struct armqp_stream_settings:
        int tasks
        double rate, delay, smoothing
    ctypedef struct armqp_stream
    size_t armqp_stream_size(const armqp_stream_settings *)
    armqp_stream *armqp_stream_init(void *, const armqp_stream_settings *)
    const double ARMQP_MAX_SOURCE_SPEED
    bint armqp_stream_set_max_source_speed(armqp_stream *, double)
    double armqp_stream_delay(const armqp_stream *)
    void armqp_stream_clear(armqp_stream *)
    bint armqp_stream_push(armqp_stream *, doubles, doubles, int)
    bint armqp_stream_at(armqp_stream *, double, double *, double *)
    double armqp_stream_age(const armqp_stream *, double)

    ctypedef struct armqp_log_tick:
        pass
    ctypedef struct armqp_log_task:
        pass
    enum: FOLLOW_JOINTS
    ctypedef struct armqp_plant:
        doubles sag, dead_band, resolution
        double *q
        double *velocity
        double *queue
        int delay
        double lag, wrap_from
        int64_t tick
        double clock, scale, lost
    ctypedef struct armqp_reference:
        doubles samples, aims
        const int *modes
        int64_t first, count
        double early, end
    int64_t armqp_rollout(armqp_controller *, armqp_plant *, const armqp_reference *, const armqp_input *, doubles, doubles, double *, int64_t)
