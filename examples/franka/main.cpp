// A Franka's hand draws a level circle of 10 cm across, from where it is. Ctrl-C brakes.
//
//     python export.py fr3 arm.armqp
//     cmake -B build && cmake --build build && build/franka_circle arm.armqp ADDRESS
//
// Not run on hardware. Read against libfranka 0.21.3. A Panda needs libfranka 0.9 or older.
#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <csignal>
#include <fstream>
#include <iostream>
#include <iterator>
#include <stdexcept>
#include <vector>

#include <armqp.h>
#include <franka/robot.h>

namespace {

constexpr double DT = 0.001, RADIUS = 0.05, SECONDS = 6;
constexpr int MOST_LOST = 20;
std::atomic<bool> interrupted{false};

armqp_controller *load(const char *path, std::vector<char> &block) {
    std::ifstream in(path, std::ios::binary);
    if (!in) throw std::runtime_error(std::string("Cannot open ") + path);
    const std::vector<char> file(std::istreambuf_iterator<char>(in), {});
    size_t bytes = 0;
    armqp_controller *controller = nullptr;
    armqp_error error = armqp_load_size(file.data(), file.size(), &bytes);
    block.resize(bytes);
    if (!error) error = armqp_load(file.data(), file.size(), block.data(), bytes, &controller);
    if (error) throw std::runtime_error(armqp_error_text(error));
    const armqp_info info = armqp_controller_info(controller);
    if (info.joints != 7 || info.tasks != 1 || info.dt != DT || !info.position_drive)
        throw std::runtime_error("This is not a controller from export.py.");
    return controller;
}

// Row-major, unlike libfranka's poses: transpose an O_T_EE before it becomes a target.
std::array<double, 16> circle(std::array<double, 16> pose, double time) {
    const double s = std::min(time / SECONDS, 1.0), angle = 2 * M_PI * s * s * (3 - 2 * s);
    pose[3] += RADIUS * (1 - std::cos(angle));
    pose[7] += RADIUS * std::sin(angle);
    return pose;
}

bool is_zero(const std::array<double, 7> &values, double tolerance) {
    return std::all_of(values.begin(), values.end(),
                       [=](double v) { return std::abs(v) <= tolerance; });
}

// Why the motion ended early, or null.
const char *run(franka::Robot &robot, armqp_controller *controller) {
    std::array<double, 16> start{};
    std::array<double, 7> q{}, qd{};
    const char *fault = nullptr;
    double time = 0;
    int ticks_at_rest = 0;

    // This has about 300 microseconds, so it neither allocates nor prints.
    auto tick = [&](const franka::RobotState &state, franka::Duration period) {
        if (period.toMSec() == 0) { // the first call
            q = state.q_d;
            armqp_controller_reset(controller, nullptr, nullptr, q.data());
            armqp_controller_pose(controller, 0, q.data(), start.data());
            return franka::JointPositions(q);
        }
        const auto last_sent = q;
        // The robot fills in for a lost packet at constant acceleration, and judges the next
        // command as 1 ms after that. So go on from its values, and never pass `elapsed`.
        auto same = [](double a, double b) { return std::abs(a - b) < 3e-7; }; // a float's rounding
        if (period.toMSec() > 1 || !std::equal(q.begin(), q.end(), state.q_d.begin(), same))
            armqp_controller_reset(controller, state.dq_d.data(), state.ddq_d.data(),
                                   state.q_d.data());

        time += period.toSec();
        const auto target = circle(start, time), next = circle(start, time + DT);
        const double twist[6] = {(next[3] - target[3]) / DT, (next[7] - target[7]) / DT};
        armqp_input input{};
        input.q = state.q.data();
        input.targets = target.data();
        input.twists = twist;
        armqp_report report{};

        if (interrupted) fault = "Interrupted.";
        if (!fault && time < SECONDS) {
            if (armqp_controller_step(controller, &input, qd.data(), q.data(), &report)) {
                if (report.status == ARMQP_TICK_BLOCKED) fault = "The arm is blocked.";
                return franka::JointPositions(q);
            }
            fault = "The controller refused its input.";
        }
        armqp_controller_stop(controller, input.q, 0, qd.data(), q.data(), &report);
        // A command may be dropped, so only the robot can tell that it is at rest. It drops fewer
        // than MOST_LOST in a row, so by then it has also taken this very set-point.
        const bool at_rest =
            q == last_sent && is_zero(state.dq_d, 1e-6) && is_zero(state.ddq_d, 1e-3);
        ticks_at_rest = at_rest ? ticks_at_rest + 1 : 0;
        return ticks_at_rest <= MOST_LOST ? franka::JointPositions(q)
                                          : franka::MotionFinished(franka::JointPositions(q));
    };
    // The rate limiter is only a backstop. The low-pass filter would alter every command: it is
    // off.
    robot.control(tick, franka::ControllerMode::kJointImpedance, true, franka::kMaxCutoffFrequency);
    return fault;
}

} // namespace

int main(int argc, char **argv) try {
    if (argc != 3) throw std::runtime_error("Usage: franka_circle FILE.armqp ADDRESS");
    std::vector<char> block;
    armqp_controller *controller = load(argv[1], block);
    franka::Robot robot(argv[2]);
    std::signal(SIGINT, [](int) { interrupted = true; });
    if (const char *fault = run(robot, controller)) throw std::runtime_error(fault);
} catch (const std::exception &error) {
    std::cerr << error.what() << '\n';
    return 1;
}
