// fuzz FIRST_SEED COUNT FILE...: spoils exported files, loads them, and runs those that load.
// Most get a right checksum, so that the checks behind it are tried. It prints how often each error
// code came. Under the sanitizers, any stray access ends it; so does a tick that hangs.
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <random>
#include <unistd.h>

#include <armqp.h>

#include "files.h"

namespace {

using Bytes = std::vector<char>;
constexpr size_t CHECKSUM = 8, SUMMED = 12, LENGTH = 16, COUNTS = 24, BODY = 72;
constexpr size_t MAX_ITER = BODY + 14 * sizeof(double);
std::mt19937_64 dice;

size_t below(size_t end) { return dice() % end; }

template <class T> T get(const Bytes &file, size_t at) {
    T value;
    return std::memcpy(&value, &file[at], sizeof value), value;
}
template <class T> void put(Bytes &file, size_t at, T value) {
    std::memcpy(&file[at], &value, sizeof value);
}

double odd_number(double old) {
    const double sizes[] = {0,       1,       2,           3,         7,        0.5, 1e-320,
                            1e-300,  1e-30,   1e-12,       1e-6,      1e6,      1e9, 0x1p31,
                            0x1p63,  1e12,    1e30,        INFINITY,  1e300,    NAN, old,
                            old + 1, old - 1, old * 1.001, old * 100, old / 100};
    return sizes[below(sizeof sizes / sizeof *sizes)] * (below(5) ? 1 : -1);
}

void spoil(Bytes &file) {
    // Most changes fall on the first and the last tables, which the corners would outnumber.
    const size_t doubles = (file.size() - BODY) / 8;
    const size_t near = below(below(3) ? 1 + below(std::min<size_t>(doubles, 400)) : doubles);
    const size_t place = BODY + 8 * (below(3) ? near : doubles - 1 - near);
    const size_t count = COUNTS + 4 * below(12), length = 8 * (1 + below(32));
    switch (below(12)) {
    case 0: file[below(file.size())] ^= char(1 << below(8)); break;
    case 1: put<int32_t>(file, count, int32_t(dice()) >> below(32)); break;
    case 2: // a row more or less, if the length happens to be that of the table's rows
        if (below(2)) {
            const Bytes row(file.begin() + place,
                            file.begin() + std::min(place + length, file.size()));
            file.insert(file.begin() + place, row.begin(), row.end());
            put<uint32_t>(file, count, get<uint32_t>(file, count) + 1);
        } else if (place + length + 8 < file.size()) {
            file.erase(file.begin() + place, file.begin() + place + length);
            put<uint32_t>(file, count, get<uint32_t>(file, count) - 1);
        }
        break;
    case 3: put(file, place, get<double>(file, BODY + 8 * below(doubles))); break;
    default: put(file, place, odd_number(get<double>(file, place)));
    }
}

void seal(Bytes &file) {
    // A budget may be vast, and is then spent in full on a tolerance that cannot be met.
    if (file.size() > MAX_ITER + 8 && get<double>(file, MAX_ITER) > 1e4 &&
        get<double>(file, MAX_ITER) <= 0x1p62)
        put(file, MAX_ITER, 1e4);
    put<uint64_t>(file, LENGTH, file.size());
    uint32_t sum = UINT32_MAX;
    for (size_t i = SUMMED; i < file.size(); i++) {
        sum ^= static_cast<unsigned char>(file[i]);
        for (int bit = 0; bit < 8; bit++) sum = sum & 1 ? sum >> 1 ^ 0xEDB88320u : sum >> 1;
    }
    put(file, CHECKSUM, ~sum);
}

void require(bool holds, const char *what) {
    if (!holds) std::fprintf(stderr, "%s\n", what), std::abort();
}

void exercise(armqp_controller *c) {
    const armqp_info info = armqp_controller_info(c);
    for (int j = 0; j < info.joints; j++) require(armqp_controller_joint_name(c, j), "no name");
    for (int k = 0; k < info.shapes + info.obstacles; k++)
        require(armqp_controller_shape_name(c, k), "no name");
    std::vector<double> q(info.joints), qd(q), sent(q), targets, twists;
    for (double &angle : q) angle = 0.01 * below(300) - 1.5;
    armqp_task_info own{};
    for (int task = 0; armqp_controller_task(c, task, &own); task++) {
        targets.resize(own.first_target + own.target_size, 0.3);
        twists.resize(own.first_twist + own.twist_size, own.kind == ARMQP_ROW_TASK ? 0.1 : 0);
        if (armqp_controller_pose(c, task, q.data(), targets.data() + own.first_target))
            targets[own.first_target + 3] += task % 2 ? 2 : 0.2;
    }
    armqp_input in{};
    in.q = q.data();
    in.targets = targets.data();
    in.twists = twists.data();
    armqp_report report{};
    armqp_controller_clearance(c, q.data());
    for (int tick = 0; tick < 4; tick++) {
        if (tick == 2) armqp_controller_enable(c, below(info.tasks), below(2));
        if (tick < 3)
            armqp_controller_step(c, &in, qd.data(), sent.data(), &report);
        else
            armqp_controller_stop(c, in.q, 0, qd.data(), sent.data(), &report);
        for (int j = 0; j < info.joints; j++) {
            require(std::isfinite(qd[j]) && std::isfinite(sent[j]), "a command is not finite");
            q[j] += info.dt * qd[j];
        }
    }
}

armqp_error attempt(const Bytes &spoilt) {
    const Bytes file(spoilt); // with no spare capacity, so that a read past its end is seen
    size_t bytes = 0;
    const armqp_error error = armqp_load_size(file.data(), file.size(), &bytes);
    if (bytes > 1 << 26) return ARMQP_BLOCK_TOO_SMALL;
    Bytes block(bytes);
    armqp_controller *c = nullptr;
    require(armqp_load(file.data(), file.size(), block.data(), bytes, &c) == error, "two answers");
    require(!c == (error != ARMQP_OK), "a controller despite an error");
    if (c) exercise(c);
    return error;
}

} // namespace

int main(int argc, char **argv) {
    std::vector<Bytes> files;
    for (int i = 3; i < argc; i++) files.push_back(read_file<char>(argv[i]));
    long errors[ARMQP_BLOCK_TOO_SMALL + 1] = {};
    for (long seed = std::atol(argv[1]), end = seed + std::atol(argv[2]); seed < end; seed++) {
        std::fprintf(stderr, "seed %ld\n", seed);
        dice.seed(seed);
        Bytes file = files[below(files.size())];
        for (size_t changes = 1 + below(1 + below(6)); changes--;) spoil(file);
        if (!below(30)) file.resize(below(file.size()));
        if (file.size() >= COUNTS && below(30)) seal(file);
        alarm(20);
        errors[attempt(file)]++;
    }
    for (long count : errors) std::printf("%ld ", count);
}
