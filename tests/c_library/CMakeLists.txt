# Programs that know armqp only as an installed library.
cmake_minimum_required(VERSION 3.16)
project(armqp_clients C CXX)

find_package(armqp REQUIRED)
find_package(Threads REQUIRED)
set(CMAKE_C_STANDARD 11)
set(CMAKE_CXX_STANDARD 11)
add_compile_options(-Wall -Wextra -Wpedantic -Werror)

foreach(source replay.cpp fuzz.cpp interface.c)
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE armqp::armqp Threads::Threads m)
endforeach()
# As it was written for the header of the release whose files are of version 2.
add_executable(earlier_interface ../stored/export-2/interface.c)
target_link_libraries(earlier_interface PRIVATE armqp::armqp m)
add_executable(franka ../../examples/franka/main.cpp)
target_include_directories(franka PRIVATE ../examples) # the stand-in for libfranka
target_link_libraries(franka PRIVATE armqp::armqp)
add_subdirectory(../../examples/cpp example)
