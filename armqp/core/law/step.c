/* A tick as armqp.h offers it: the input is checked, and the command written out. */
#include "law/controller.h"
#include "math/checks.h"

static bool extras_valid(controller *c, const armqp_input *in) {
    int n = c->setup.n;
    weighting *W = &c->scratch.given_W;
    if (in->extra_rows < 0 || in->extra_rows > c->setup.extra_rows) return false;
    if (in->extra_rows && !(in->G && in->h && all_finite(in->G, in->extra_rows * n))) return false;
    for (int i = 0; i < in->extra_rows; i++)
        if (!(in->h[i] > -INFINITY)) return false;
    if (in->W && !(weighting_load(W, in->W) && weighting_convex(W, &(budget){0}))) return false;
    for (int j = 0; in->joint_velocity && j < n; j++)
        if (!(fabs(in->joint_velocity[j]) <= LARGEST_PULL)) return false;
    return !in->linear || all_finite(in->linear, n);
}

INLINE bool task_input_valid(const task *t, const armqp_input *in) {
    const double *target = target_of(t, in), *twist = twist_of(t, in);
    if (t->info.kind == ARMQP_FRAME_TASK)
        return (!twist || all_finite(twist, 6)) && (!target || is_rigid(target));
    if (t->info.kind == ARMQP_ROW_TASK)
        return !twist || all_within(twist, t->info.twist_size, LARGEST_ROW);
    if (twist && !all_finite(twist, t->info.twist_size)) return false;
    return !target || (t->chain ? is_rigid(target) : all_finite(target, t->info.target_size));
}

INLINE void write_command(const controller *c, double *qd, double *q) {
    for (int j = 0; qd && j < c->setup.n; j++) qd[j] = c->state.qd[j];
    if (qd && c->motion.differential) world_velocity(c, qd);
    if (q && c->setup.position_drive) copy(q, c->state.set_point.q, c->setup.n);
}

HOT bool armqp_controller_step(armqp_controller *c, const armqp_input *in, double *qd, double *q,
                               armqp_report *report) {
    armqp_report unwanted;
    if (!report) report = &unwanted;
    if (!in->q || !all_finite(in->q, c->setup.n)) return false;
    if (is_misread(c, in->q)) return false;
    if (c->setup.position_drive && displaced_joint(c, in->q) >= 0) return false;
    if (!(in->elapsed >= 0 && in->elapsed < INFINITY)) return false;
    for (int i = 0; i < c->setup.active; i++)
        if (!task_input_valid(c->setup.tasks[i], in)) return false;
    bool has_extras = in->W || in->linear || in->extra_rows || in->joint_velocity;
    if (has_extras && !extras_valid(c, in)) return false;
    controller_tick(c, in, report);
    c->state.clocks->has_reading = true;
    write_command(c, qd, q);
    return true;
}

bool armqp_controller_stop(armqp_controller *c, const double *measured, double elapsed, double *qd,
                           double *q, armqp_report *report) {
    int n = c->setup.n;
    armqp_report unwanted;
    if (!report) report = &unwanted;
    bool seen = measured && all_finite(measured, n) && !is_misread(c, measured);
    bool watches = seen && c->setup.position_drive;
    if (watches) commanded_posture(c, measured);
    if (c->setup.position_drive && !c->state.clocks->has_set_point) return false;
    if (watches && watch_servos(&c->state.set_point, &c->motion, measured) == OVERRUN) {
        /* Left where it is, the set-point would press on. The law leads it back inside the limits.
         */
        double rest[n];
        clear(rest, n);
        controller_tick(c, &(armqp_input){measured, .joint_velocity = rest, .elapsed = elapsed},
                        report);
        report->scale = 0;
    } else {
        if (c->setup.base) note_yaw(c, seen ? measured[BASE_YAW] : NAN, elapsed);
        controller_brake(c, elapsed, report);
    }
    write_command(c, qd, q);
    return true;
}

void armqp_controller_errors(const armqp_controller *c, double *errors) {
    for (int i = 0; i < c->setup.task_count; i++) {
        *errors++ = c->setup.all[i].task.errors->position;
        *errors++ = c->setup.all[i].task.errors->orientation;
    }
}

bool armqp_controller_base_twist(const armqp_controller *c, double *twist) {
    if (!c->setup.base) return false;
    copy(twist, c->state.qd, BASE_JOINTS);
    if (c->motion.differential) return true;
    double yaw = middle_yaw(c);
    into_base_axes(&(motion){.heading = {cos(yaw), sin(yaw)}}, twist);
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
