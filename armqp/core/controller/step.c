/* A tick as armqp.h offers it: the input is checked, and the command written out. */
#include "controller/controller.h"

static bool extras_valid(controller *c, const armqp_input *in) {
    int n = c->motion.n;
    weighting *W = &c->given_W;
    if (in->extra_rows < 0 || in->extra_rows > c->setup->given.extra_rows) return false;
    if (in->extra_rows && !(in->G && in->h && all_finite(in->G, in->extra_rows * n))) return false;
    for (int i = 0; i < in->extra_rows; i++)
        if (!(in->h[i] > -INFINITY)) return false;
    if (in->W && !(weighting_load(W, in->W) && weighting_convex(W, &(budget){0}))) return false;
    for (int j = 0; in->joint_velocity && j < n; j++)
        if (!(fabs(in->joint_velocity[j]) <= LARGEST_INPUT)) return false;
    return !in->linear || all_finite(in->linear, n);
}

INLINE bool is_misread(const controller *c, const double *q) {
    return !*c->has_reading && wrong_units(&c->motion, q, &(int){0});
}

INLINE void write_command(const controller *c, double *qd, double *q) {
    if (qd) write_velocity(c, qd);
    if (q && c->drive.position) copy(q, c->drive.set_point, c->motion.n);
}

HOT bool armqp_controller_step(armqp_controller *c, const armqp_input *in, double *qd, double *q,
                               armqp_report *report) {
    armqp_report unwanted;
    if (!report) report = &unwanted;
    if (!in->q || !all_finite(in->q, c->motion.n)) return false;
    if (is_misread(c, in->q)) return false;
    if (c->drive.position && displaced_joint(&c->drive, in->q) >= 0) return false;
    if (!(in->elapsed >= 0 && in->elapsed < INFINITY)) return false;
    for (int i = 0; i < c->tasks.levels.task_count; i++)
        if (!task_input_is_valid(c->tasks.levels.tasks[i], in)) return false;
    bool has_extras = in->W || in->linear || in->extra_rows || in->joint_velocity;
    if (has_extras && !extras_valid(c, in)) return false;
    controller_tick(c, in, report);
    *c->has_reading = true;
    write_command(c, qd, q);
    return true;
}

bool armqp_controller_stop(armqp_controller *c, const double *measured, double elapsed, double *qd,
                           double *q, armqp_report *report) {
    int n = c->motion.n;
    armqp_report unwanted;
    if (!report) report = &unwanted;
    bool seen = measured && all_finite(measured, n) && !is_misread(c, measured);
    bool watches = seen && c->drive.position;
    if (watches) steered_posture(&c->drive, measured);
    if (c->drive.position && !*c->drive.started) return false;
    adopt_lag(&c->drive);
    if (watches && watch_servos(&c->drive, measured) == OVERRUN) {
        /* Left where it is, the set-point would press on. The law leads it back. */
        double rest[n];
        clear(rest, n);
        controller_tick(c, &(armqp_input){measured, .joint_velocity = rest, .elapsed = elapsed},
                        report);
        report->scale = 0;
    } else {
        if (c->base) base_note_yaw(c->base, seen ? measured[BASE_YAW] : NAN, elapsed);
        controller_brake(c, seen ? measured : NULL, elapsed, report);
    }
    write_command(c, qd, q);
    return true;
}

void armqp_controller_errors(const armqp_controller *c, double *errors) {
    for (int i = 0; i < c->tasks.count; i++) {
        *errors++ = c->tasks.all[i]->errors->position;
        *errors++ = c->tasks.all[i]->errors->orientation;
    }
}

bool armqp_controller_base_twist(const armqp_controller *c, double *twist) {
    if (!c->base) return false;
    copy(twist, c->motion.qd, BASE_JOINTS);
    base_own_velocity(c->base, twist);
    return true;
}

const char *armqp_tick_status_name(armqp_tick_status status) {
    static const char names[][24] = {
        "ok",           "position_limit", "velocity_limit", "acceleration_limit",
        "locked_joint", "obstacle",       "constraint",     "singular",
        "recovering",   "solver_budget",  "stopping",       "jerk_limit",
        "tool_speed",   "blocked"};
    return (size_t)status < sizeof names / sizeof *names ? names[status] : "unknown";
}
