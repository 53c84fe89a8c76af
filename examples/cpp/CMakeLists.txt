cmake_minimum_required(VERSION 3.16)
project(armqp_example CXX)

find_package(armqp REQUIRED)

add_executable(example main.cpp)
target_link_libraries(example PRIVATE armqp::armqp)
