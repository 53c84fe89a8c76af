/* interface FILE: the header from C, and what the calls answer to misuse. FILE is the stored one.
 */
#undef NDEBUG
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <armqp.h>

static const double IDENTITY[16] = {1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1};

static void check_the_solver(void) {
    assert(armqp_solver_size(0, 1) == 0 && armqp_solver_size(1, -1) == 0);
    assert(armqp_solver_size(1000, 1001) == 0 && !armqp_solver_init(NULL, 2, 1, false));
    void *block = malloc(armqp_solver_size(2, 1));
    armqp_solver *s = armqp_solver_init(block, 2, 1, false);
    double W[] = {1, 0, 0, 1}, G[] = {-1, -1}, h[] = {-2}, x[5] = {0};
    armqp_problem p = {.inequalities = 1, .W = W, .G = G, .h = h};
    assert(armqp_solver_solve(s, &p, NULL, x, NULL) == ARMQP_SOLVED);
    assert(fabs(x[0] - 1) < 1e-9 && fabs(x[1] - 1) < 1e-9);
    assert(armqp_solver_solve(s, &(armqp_problem){0}, NULL, x, NULL) == ARMQP_BAD_INPUT);
    p.inequalities = 2;
    assert(armqp_solver_solve(s, &p, NULL, x, NULL) == ARMQP_BAD_INPUT);
    p.inequalities = 1, W[0] = -1;
    assert(armqp_solver_solve(s, &p, NULL, x, NULL) == ARMQP_NOT_CONVEX);
    free(block);
}

static void check_a_stream(void) {
    assert(armqp_stream_size(&(armqp_stream_settings){.tasks = 1, .rate = NAN}) == 0);
    armqp_stream_settings settings = {.tasks = 1, .rate = 10, .delay = -1, .smoothing = -1};
    void *block = malloc(armqp_stream_size(&settings));
    armqp_stream *s = armqp_stream_init(block, &settings);
    double pose[16], twist[6];
    assert(!armqp_stream_at(s, 0, pose, twist) && isinf(armqp_stream_age(s, 0)));
    for (int k = 0; k < 20; k++) {
        memcpy(pose, IDENTITY, sizeof pose);
        pose[3] = 0.01 * k;
        assert(armqp_stream_push(s, pose, &(double){0.1 * k}, 1));
    }
    assert(!armqp_stream_push(s, (double[16]){0}, &(double){3}, 1));
    assert(armqp_stream_at(s, 0.9, pose, NULL));
    assert(armqp_stream_at(s, 1, pose, twist) && fabs(twist[0] - 0.1) < 1e-12);
    assert(fabs(pose[3] - 0.1 * (1 - armqp_stream_delay(s))) < 1e-12);
    free(block);
}

static void check_ik(armqp_controller *c) {
    void *block = malloc(armqp_ik_size(c));
    armqp_ik *ik = armqp_ik_init(block, c);
    armqp_ik_report report;
    double there[] = {0.3, 0.5, 0.5}, seed[] = {-1, 1, -1}, q[3], target[16], pose[16], error;
    assert(armqp_controller_pose(c, 0, there, target));
    assert(armqp_ik_solve(ik, target, seed, 1e-9, q, &report) && report.solved);
    assert(armqp_controller_pose(c, 0, q, pose) && armqp_controller_clearance(c, q) > 0);
    assert(hypot(pose[3] - target[3], pose[7] - target[7]) <= 1e-9 && report.blocking[0] == -1);

    /* The links are 1.2 m long together. */
    target[3] = -3, target[7] = 0;
    assert(armqp_ik_solve(ik, target, seed, 1e-9, q, &report) && !report.solved);
    armqp_ik_errors(ik, &error);
    assert(error == report.error && error > 1.8 - 1e-9 && error < 4);

    memcpy(there, q, sizeof q);
    assert(!armqp_ik_solve(ik, target, (double[]){0, NAN, 0}, 1e-6, q, NULL));
    assert(!armqp_ik_solve(ik, (double[16]){NAN}, seed, 1e-6, q, NULL));
    assert(!armqp_ik_solve(ik, target, seed, -1, q, NULL) && !memcmp(there, q, sizeof q));
    free(block);
}

static void check_a_controller(armqp_controller *c) {
    armqp_info info = armqp_controller_info(c);
    assert(info.joints == 3 && info.tasks == 1 && info.obstacles == 1 && info.position_drive);
    assert(!strcmp(armqp_controller_shape_name(c, info.shapes), "obstacle 1 (sphere)"));
    assert(armqp_controller_joint_name(c, 2) && !armqp_controller_joint_name(c, 3));

    double q[] = {0.3, 0.5, 0.5}, bad[] = {0, NAN, 0}, qd[3], sent[3], pose[16];
    armqp_report report;
    assert(!armqp_controller_stop(c, bad, 0, qd, sent, &report));
    assert(!armqp_controller_step(c, &(armqp_input){.q = bad}, qd, sent, &report));
    assert(!armqp_controller_step(c, &(armqp_input){.q = q, .extra_rows = 1}, qd, sent, &report));
    assert(!armqp_controller_reset(c, bad, NULL, NULL) && !armqp_controller_pose(c, 1, q, pose));
    assert(armqp_controller_reset(c, NULL, NULL, q) && armqp_controller_pose(c, 0, q, pose));
    assert(armqp_controller_stop(c, NULL, 0, NULL, sent, &report) && !memcmp(sent, q, sizeof q));
    assert(armqp_controller_step(c, &(armqp_input){.q = q}, NULL, NULL, NULL));
    assert(armqp_controller_stop(c, q, 0, NULL, NULL, NULL));
    assert(!strcmp(armqp_tick_status_name(report.status), "stopping"));

    armqp_task_info task;
    assert(armqp_controller_enable(c, 0, false) && !armqp_controller_enable(c, 1, false));
    assert(armqp_controller_task(c, 0, &task) && !armqp_controller_task(c, -1, &task));
    assert(task.kind == ARMQP_FRAME_TASK && task.target_size == 16 && !task.enabled);
    assert(armqp_controller_step(c, &(armqp_input){.q = q, .targets = (double[16]){NAN}}, qd, NULL,
                                 NULL));
    assert(!armqp_controller_base_twist(c, qd));

    /* A ball that the tip lies 5 cm inside of, with its link's radius. */
    armqp_obstacle ball = {.kind = ARMQP_ROUND, .radius = 0.03};
    assert(!armqp_controller_set_obstacles(c, &ball, 1));
    memcpy(ball.pose, pose, sizeof pose);
    assert(!armqp_controller_set_obstacles(c, &ball, 2) && armqp_controller_clearance(c, q) > 0);
    assert(armqp_controller_set_obstacles(c, &ball, 1));
    assert(fabs(armqp_controller_clearance(c, q) + 0.05) < 1e-9);
}

int main(int argc, char **argv) {
    check_the_solver();
    check_a_stream();

    char *file = malloc(1 << 16);
    FILE *in = fopen(argv[argc - 1], "rb");
    size_t length = fread(file, 1, 1 << 16, in), bytes;
    fclose(in);
    assert(armqp_load_size(NULL, 0, &bytes) == ARMQP_FOREIGN_FILE);
    assert(armqp_load_size(file, length - 1, &bytes) == ARMQP_DAMAGED_FILE);
    assert(armqp_load_size(file, length, &bytes) == ARMQP_OK);
    void *block = malloc(bytes);
    armqp_controller *c;
    assert(armqp_load(file, length, block, bytes - 1, &c) == ARMQP_BLOCK_TOO_SMALL && !c);
    assert(armqp_load(file, length, block, bytes, &c) == ARMQP_OK);
    memmove(file + 1, file, length);
    assert(armqp_load_size(file + 1, length, &bytes) == ARMQP_MISALIGNED_FILE);
    free(file);
    check_ik(c);
    check_a_controller(c);
    free(block);
}
