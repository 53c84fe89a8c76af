// fuzz FIRST_SEED COUNT FILE...: spoils exported files, loads them, and runs those that load.
// Most get a right checksum, so that the checks behind it are tried. It prints how often each error
// code came. Under the sanitizers, any stray access ends it; so does a tick that hangs.
#include <algorithm>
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
constexpr size_t CHECKSUM = 8, VERSION = 12, LENGTH = 16, BODY = 24;
constexpr size_t ROW_BYTES = 16, COUNT = 20, ROWS = 24; // within a section of version 3
constexpr size_t COUNTS_2 = 12, OPTIONS_2 = BODY + 4 * COUNTS_2 + 12 * 8; // of version 2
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

int32_t odd_count(int32_t old) {
    const uint32_t steps[] = {1, ~0u, 8, ~7u};
    return below(2) ? int32_t(dice()) >> below(32) : int32_t(uint32_t(old) + steps[below(4)]);
}

void spoil_numbers(Bytes &file) {
    // Most changes fall on the first and the last tables, which the corners would outnumber.
    const size_t doubles = (file.size() - BODY) / 8;
    const size_t near = below(below(3) ? 1 + below(std::min<size_t>(doubles, 400)) : doubles);
    const size_t place = BODY + 8 * (below(3) ? near : doubles - 1 - near);
    switch (below(10)) {
    case 0: file[below(file.size())] ^= char(1 << below(8)); break;
    case 1: put(file, place, get<double>(file, BODY + 8 * below(doubles))); break;
    default: put(file, place, odd_number(get<double>(file, place)));
    }
}

// Of version 2. A row more or less, if the length happens to be that of the table's rows.
void spoil_counts(Bytes &file) {
    const size_t count = BODY + 4 * below(COUNTS_2), length = 8 * (1 + below(32));
    const size_t place = OPTIONS_2 + 8 * below((file.size() - OPTIONS_2 - length) / 8);
    const Bytes row(file.begin() + place, file.begin() + place + length);
    const uint32_t old = get<uint32_t>(file, count);
    switch (below(3)) {
    case 0: put(file, count, odd_count(old)); break;
    case 1:
        file.insert(file.begin() + place, row.begin(), row.end());
        put(file, count, old + 1);
        break;
    default:
        file.erase(file.begin() + place, file.begin() + place + length);
        put(file, count, old - 1);
    }
}

size_t section_bytes(size_t row_bytes, size_t count) {
    return ROWS + (row_bytes * count + 7) / 8 * 8;
}

// The same section in another shape. The rows and columns that it gains repeat the first.
Bytes reshaped(const Bytes &section, size_t row_bytes, size_t count) {
    const size_t old_bytes = get<uint32_t>(section, ROW_BYTES), old = get<uint32_t>(section, COUNT);
    Bytes made(section.begin(), section.begin() + ROWS);
    made.resize(section_bytes(row_bytes, count));
    put<uint32_t>(made, ROW_BYTES, row_bytes), put<uint32_t>(made, COUNT, count);
    for (size_t row = 0; row < count; row++)
        for (size_t i = 0; i < row_bytes; i++)
            made[ROWS + row * row_bytes + i] =
                section[ROWS + row % old * old_bytes + i % old_bytes];
    return made;
}

// Of version 3, and only for a file that is still whole.
void spoil_sections(Bytes &file) {
    std::vector<Bytes> all;
    for (size_t at = BODY; at < file.size(); at += all.back().size()) {
        const size_t bytes =
            section_bytes(get<uint32_t>(file, at + ROW_BYTES), get<uint32_t>(file, at + COUNT));
        all.emplace_back(file.begin() + at, file.begin() + at + bytes);
    }
    std::shuffle(all.begin(), all.end(), dice);
    for (size_t k = 0, changes = 1 + below(1 + below(3)); k < changes; k++) {
        Bytes &one = all[k];
        const size_t row_bytes = get<uint32_t>(one, ROW_BYTES), count = get<uint32_t>(one, COUNT);
        switch (below(9)) {
        case 0: one.clear(); break;
        case 1: std::swap_ranges(one.begin(), one.begin() + ROW_BYTES, all.back().begin()); break;
        case 2: one[below(ROW_BYTES)] ^= char(1 << below(8)); break;
        case 3: put(one, ROW_BYTES, odd_count(row_bytes)); break;
        case 4: put(one, COUNT, odd_count(count)); break;
        case 5: one = reshaped(one, row_bytes, below(count + 3)); break;
        case 6: one = reshaped(one, 8 * below(row_bytes / 8 + 3), count); break;
        case 7: one = reshaped(one, below(row_bytes + 9), below(count + 3)); break;
        default: all.push_back(Bytes(one));
        }
    }
    file.resize(BODY);
    for (const Bytes &one : all) file.insert(file.end(), one.begin(), one.end());
}

void spoil(Bytes &file) {
    const uint32_t version = get<uint32_t>(file, VERSION);
    const bool layout = !below(3);
    if (layout) version == 2 ? spoil_counts(file) : spoil_sections(file);
    for (size_t changes = !layout + below(1 + below(6)); changes--;) spoil_numbers(file);
    if (!below(50)) put<uint32_t>(file, VERSION, below(5));
    if (!below(30)) file.resize(below(file.size()));
}

// A budget may be vast, and is then spent in full on a tolerance that cannot be met.
void cap_max_iter(Bytes &file, size_t options) {
    const size_t at = options + 2 * 8;
    if (at + 8 <= file.size() && get<double>(file, at) > 1e4 && get<double>(file, at) <= 0x1p62)
        put(file, at, 1e4);
}

void seal(Bytes &file) {
    if (get<uint32_t>(file, VERSION) == 2) cap_max_iter(file, OPTIONS_2);
    for (size_t at = BODY; at + ROWS <= file.size(); at += 8)
        if (!std::memcmp(&file[at], "options", 8)) cap_max_iter(file, at + ROWS);
    put<uint64_t>(file, LENGTH, file.size());
    uint32_t sum = UINT32_MAX;
    for (size_t i = VERSION; i < file.size(); i++) {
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
    long errors[ARMQP_OLDER_FILE + 1] = {};
    for (long seed = std::atol(argv[1]), end = seed + std::atol(argv[2]); seed < end; seed++) {
        std::fprintf(stderr, "seed %ld\n", seed);
        dice.seed(seed);
        Bytes file = files[below(files.size())];
        spoil(file);
        if (file.size() >= BODY && below(30)) seal(file);
        alarm(20);
        errors[attempt(file)]++;
    }
    for (long count : errors) std::printf("%ld ", count);
}
