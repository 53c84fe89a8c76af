cmake_minimum_required(VERSION 3.18...4.0)
file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9]+(\\.[0-9]+)*" version "${version_line}")
project(armqp VERSION ${version} LANGUAGES C)

option(ARMQP_PYTHON "Build the Python module. OFF builds the C library instead" ON)
option(ARMQP_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(ARMQP_BASELINE "Build without the AVX2 variants" OFF)

if(NOT CMAKE_C_COMPILER_ID MATCHES "GNU|Clang")
  message(FATAL_ERROR "armqp needs GCC or Clang: its core uses their vector extensions.")
endif()
if(NOT CMAKE_BUILD_TYPE AND CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The kind of build" FORCE)
endif()

set(CORE ${CMAKE_CURRENT_SOURCE_DIR}/armqp/core)
file(GLOB CORE_SOURCES CONFIGURE_DEPENDS ${CORE}/*/*.c)
if(NOT ARMQP_PYTHON)
  list(FILTER CORE_SOURCES EXCLUDE REGEX "/(plan|sim)/[^/]*$")
endif()

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-fno-math-errno -ffp-contract=fast -Wno-psabi)
if(ARMQP_SANITIZE)
  add_compile_options(-O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all)
  add_link_options(-fsanitize=address,undefined)
endif()
if(ARMQP_BASELINE)
  add_compile_definitions(ARMQP_BASELINE)
endif()

add_library(core OBJECT ${CORE_SOURCES})
target_include_directories(core PUBLIC ${CORE})
# The core is vectorised by hand. The compiler's own attempts on rows this short stall on loads that
# straddle earlier stores, and cost a sixth of a solve. Its calls to memset cost likewise.
# The loader picks each HOT function, so without -fno-plt a call to one takes two jumps.
target_compile_options(core PRIVATE -Wall -Wextra -fno-trapping-math -fno-tree-vectorize -fno-plt
                       $<$<C_COMPILER_ID:GNU>:-fno-tree-loop-distribute-patterns>)
if(NOT ARMQP_SANITIZE) # With their checks, the unrolled loops take minutes to compile.
  target_compile_options(core PRIVATE $<$<C_COMPILER_ID:GNU>:--param=max-completely-peeled-insns=3000>)
endif()

if(ARMQP_PYTHON)
  include(cmake/python_module.cmake)
else()
  include(cmake/c_library.cmake)
endif()
