#pragma once
#include <fstream>
#include <stdexcept>
#include <string>
#include <vector>

template <class T> std::vector<T> read_file(const std::string &path) {
    std::ifstream in(path, std::ios::binary | std::ios::ate);
    if (!in) throw std::runtime_error("cannot open " + path);
    std::vector<T> content(static_cast<size_t>(in.tellg()) / sizeof(T));
    in.seekg(0).read(reinterpret_cast<char *>(content.data()), content.size() * sizeof(T));
    return content;
}
