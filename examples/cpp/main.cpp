// Solves the 94LVI paper's example, then lifts the tool of an exported controller by 10 cm.
//
//     cmake -B build && cmake --build build && build/example arm.armqp 0 -0.3 0 -2.2 0 2 0.8
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <iterator>
#include <vector>

#include <armqp.h>

static void solve_the_papers_example() {
    const double W[] = {20, -2, -6, -2, 2, 0, -6, 0, 2}, q[] = {-4, 0, 0};
    const double J[] = {1, 1, -2}, b[] = {0}, lb[] = {-3, -3, -3}, ub[] = {3, 3, 3};
    armqp_problem problem{};
    problem.equalities = 1;
    problem.W = W, problem.q = q, problem.J = J, problem.b = b, problem.lb = lb, problem.ub = ub;
    armqp_options options = armqp_default_options();
    options.method = ARMQP_PLAIN_94LVI;

    std::vector<char> block(armqp_solver_size(3, 1));
    armqp_solver *solver = armqp_solver_init(block.data(), 3, 1, false);
    double x_then_y[2 * 3 + 1];
    if (armqp_solver_solve(solver, &problem, &options, x_then_y, nullptr) == ARMQP_SOLVED)
        std::printf("x = %.6f %.6f %.6f\n", x_then_y[0], x_then_y[1], x_then_y[2]);
}

static int fail(const char *cause) {
    std::fprintf(stderr, "%s\n", cause);
    return 1;
}

int main(int argc, char **argv) {
    solve_the_papers_example();
    std::ifstream in(argc > 1 ? argv[1] : "", std::ios::binary);
    if (!in) return fail("give a file from Controller.export, and the joint positions to start at");
    const std::vector<char> file(std::istreambuf_iterator<char>(in), {});

    size_t bytes = 0;
    armqp_controller *controller = nullptr;
    armqp_error error = armqp_load_size(file.data(), file.size(), &bytes);
    std::vector<char> block(bytes);
    if (!error) error = armqp_load(file.data(), file.size(), block.data(), bytes, &controller);
    if (error) return fail(armqp_error_text(error));

    const armqp_info info = armqp_controller_info(controller);
    if (argc != 2 + info.joints) return fail("give one position for each joint");
    std::vector<double> q(info.joints), qd(info.joints), targets(16 * info.tasks);
    for (int j = 0; j < info.joints; j++) q[j] = std::atof(argv[2 + j]);
    for (int task = 0; task < info.tasks; task++)
        armqp_controller_pose(controller, task, q.data(), &targets[16 * task]);
    targets[11] += 0.1; // z, in a row-major pose

    armqp_input input{};
    input.q = q.data();
    input.targets = targets.data();
    armqp_report report{};
    for (double time = 0; time < 3; time += info.dt) {
        if (!armqp_controller_step(controller, &input, qd.data(), nullptr, &report))
            return fail("the controller refused its input");
        for (int j = 0; j < info.joints; j++) q[j] += info.dt * qd[j]; // ideal joints
    }
    std::printf("%s, %.1e m away\n", armqp_tick_status_name(report.status), report.position_error);
}
