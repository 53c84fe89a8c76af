// libfranka's interface, on a network that loses packets. The address is a seed.
//
// As its manual says, the robot fills in for a command that it did not get at constant
// acceleration, and judges each command by its finite differences. Ctrl-C comes in mid-circle.
#pragma once
#include <array>
#include <cmath>
#include <csignal>
#include <cstdint>
#include <cstdio>
#include <functional>
#include <random>
#include <stdexcept>
#include <string>

namespace franka {

using Joints = std::array<double, 7>;
constexpr double kMaxCutoffFrequency = 1000;
enum class ControllerMode { kJointImpedance };

struct RobotState {
    Joints q, q_d, dq_d, ddq_d;
};

struct Duration {
    uint64_t milliseconds;
    uint64_t toMSec() const { return milliseconds; }
    double toSec() const { return 1e-3 * milliseconds; }
};

struct JointPositions {
    JointPositions(const Joints &given) : q(given) {}
    Joints q;
    bool motion_finished = false;
};

inline JointPositions MotionFinished(JointPositions command) {
    command.motion_finished = true;
    return command;
}

class Robot {
  public:
    explicit Robot(const std::string &address) : random(std::stoul(address)) {
        state.q = state.q_d = {{0, -0.3, 0, -2.2, 0, 2, 0.8}};
    }

    void control(std::function<JointPositions(const RobotState &, Duration)> callback,
                 ControllerMode, bool, double) {
        const unsigned interrupt_at = 1500 + random() % 3000;
        Duration period{0};
        for (unsigned tick = 0; tick < 10000; tick++) {
            if (tick == interrupt_at) std::raise(SIGINT);
            const JointPositions command = callback(reported(), period);
            if (command.motion_finished) return finish(command.q, tick);
            // A command that is late is dropped, though its state had come on time.
            if (tick && random() % 5 == 0 && lost < 2)
                fill_in();
            else
                take(command.q), lost = 0;
            for (period = {1}; random() % 20 == 0 && lost < 2; period.milliseconds++) fill_in();
        }
        throw std::runtime_error("The motion never ends.");
    }

  private:
    // In single precision, as from libfranka 0.18 on.
    RobotState reported() const {
        RobotState told = state;
        for (Joints *values : {&told.q, &told.q_d, &told.dq_d, &told.ddq_d})
            for (double &value : *values) value = static_cast<float>(value);
        return told;
    }

    void take(const Joints &q) {
        for (int j = 0; j < 7; j++) {
            const double dq = (q[j] - state.q_d[j]) / 1e-3, ddq = (dq - state.dq_d[j]) / 1e-3;
            if (std::abs(ddq) > 10 || std::abs(ddq - state.ddq_d[j]) > 5000 * 1e-3)
                throw std::runtime_error("The command has a discontinuity.");
            state.q_d[j] = q[j], state.dq_d[j] = dq, state.ddq_d[j] = ddq;
            state.q[j] += 0.1 * (q[j] - state.q[j]);
        }
    }

    void fill_in() {
        Joints q = state.q_d;
        for (int j = 0; j < 7; j++) q[j] += 1e-3 * (state.dq_d[j] + 1e-3 * state.ddq_d[j]);
        take(q);
        lost++;
    }

    void finish(const Joints &q, unsigned tick) {
        take(q);
        for (int j = 0; j < 7; j++)
            if (std::abs(state.dq_d[j]) > 1e-6 || std::abs(state.ddq_d[j]) > 1e-3)
                throw std::runtime_error(
                    "Motion finished commanded, but the robot is still moving!");
        std::printf("%u\n", tick);
    }

    std::mt19937 random;
    RobotState state{};
    int lost = 0;
};

} // namespace franka
