cmake_minimum_required(VERSION 3.16)
project(franka_circle CXX)

find_package(armqp REQUIRED)
find_package(Franka REQUIRED)

add_executable(franka_circle main.cpp)
target_compile_features(franka_circle PRIVATE cxx_std_17)
target_link_libraries(franka_circle PRIVATE armqp::armqp Franka::Franka)
