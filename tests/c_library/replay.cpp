// replay CONTROLLER INPUTS OUTPUTS [sibling]: one tick for each row of doubles. replaying.py has
// the columns. It prints the bytes of the controller's block, and those of the stack that the ticks
// reached. With a fourth argument a sibling makes the ticks, and must leave the loaded controller
// as it is.
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <pthread.h>

#include <armqp.h>

#include "files.h"

namespace {

constexpr char PAINT = 0x5a;
armqp_controller *controller;
std::vector<double> inputs, outputs;

void *replay(void *) {
    const armqp_info info = armqp_controller_info(controller);
    armqp_task_info last{};
    armqp_controller_task(controller, info.tasks - 1, &last);
    const int n = info.joints, targets = last.first_target + last.target_size;
    const int width = 3 + info.tasks + n + targets + last.first_twist + last.twist_size;
    double *out = outputs.data();
    for (const double *row = inputs.data(); row < inputs.data() + inputs.size();) {
        const bool stops = row[0] != 0;
        armqp_input in{};
        in.elapsed = row[1];
        in.extra_rows = static_cast<int>(row[2]);
        for (int task = 0; task < info.tasks; task++)
            armqp_controller_enable(controller, task, row[3 + task] != 0);
        in.q = row + 3 + info.tasks;
        in.targets = in.q + n;
        in.twists = in.targets + targets;
        in.G = row + width;
        in.h = in.G + in.extra_rows * n;
        row = in.h + in.extra_rows;

        armqp_report report{};
        double *qd = out + 5, *q = qd + n;
        const auto began = std::chrono::steady_clock::now();
        const bool taken = stops
                               ? armqp_controller_stop(controller, in.q, in.elapsed, qd, q, &report)
                               : armqp_controller_step(controller, &in, qd, q, &report);
        const std::chrono::duration<double, std::micro> took =
            std::chrono::steady_clock::now() - began;
        const double facts[] = {took.count(), double(taken), double(report.status),
                                report.position_error, report.clearance};
        std::copy(facts, facts + 5, out);
        out = q + n;
    }
    outputs.resize(out - outputs.data());
    return nullptr;
}

} // namespace

int main(int argc, char **argv) {
    size_t bytes = 0;
    std::vector<char> block;
    {
        const auto file = read_file<char>(argv[1]);
        armqp_load_size(file.data(), file.size(), &bytes);
        block.assign(bytes + 1, PAINT); // The block is odd and dirty, and the file goes.
        const armqp_error error =
            armqp_load(file.data(), file.size(), block.data() + 1, bytes, &controller);
        if (error) return std::puts(armqp_error_text(error)), 1;
    }
    const std::vector<char> loaded = block;
    std::vector<char> sibling(argc > 4 ? armqp_sibling_size(controller) + 1 : 0, PAINT);
    if (argc > 4) controller = armqp_sibling_init(sibling.data() + 1, controller);
    inputs = read_file<double>(argv[2]);
    outputs.resize(2 * inputs.size());

    std::vector<char> stack(8 << 20, PAINT);
    pthread_attr_t attributes;
    pthread_t thread;
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, stack.data(), stack.size());
    if (pthread_create(&thread, &attributes, replay, nullptr)) return 1;
    pthread_join(thread, nullptr);

    if (argc > 4) {
        const armqp_obstacle ball{
            ARMQP_ROUND, {1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1}, {}, 0.1, {}};
        const std::vector<armqp_obstacle> balls(armqp_controller_info(controller).obstacles, ball);
        if (!armqp_controller_set_obstacles(controller, balls.data(), int(balls.size())) ||
            !armqp_controller_enable(controller, 0, false) || block != loaded)
            return 2;
    }

    std::ofstream(argv[3], std::ios::binary)
        .write(reinterpret_cast<const char *>(outputs.data()), outputs.size() * sizeof(double));
    const auto deepest =
        std::find_if(stack.begin(), stack.end(), [](char c) { return c != PAINT; });
    std::printf("%zu %td\n", bytes, stack.end() - deepest);
}
