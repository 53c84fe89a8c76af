cmake_minimum_required(VERSION 3.18...4.0)
project(armqp LANGUAGES C)

option(ARMQP_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(ARMQP_BASELINE "Build without the AVX2 variants" OFF)

if(NOT CMAKE_C_COMPILER_ID MATCHES "GNU|Clang")
  message(FATAL_ERROR "armqp needs GCC or Clang: its core uses their vector extensions.")
endif()

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module NumPy)

set(CORE ${CMAKE_CURRENT_SOURCE_DIR}/armqp/core)
file(GLOB CORE_SOURCES CONFIGURE_DEPENDS ${CORE}/*/*.c)
file(GLOB BINDING_SOURCES CONFIGURE_DEPENDS ${CORE}/bind/*)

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

add_library(core STATIC ${CORE_SOURCES})
target_include_directories(core PUBLIC ${CORE})
# The core is vectorised by hand. The compiler's own attempts on rows this short stall on loads that
# straddle earlier stores, and cost a sixth of a solve. Its calls to memset cost likewise.
target_compile_options(core PRIVATE -Wall -Wextra -fno-trapping-math -fno-tree-vectorize
                       $<$<C_COMPILER_ID:GNU>:-fno-tree-loop-distribute-patterns>)
if(NOT ARMQP_SANITIZE) # With their checks, the unrolled loops take minutes to compile.
  target_compile_options(core PRIVATE $<$<C_COMPILER_ID:GNU>:--param=max-completely-peeled-insns=3000>)
endif()

add_custom_command(
  OUTPUT _native.c
  DEPENDS ${BINDING_SOURCES}
  COMMAND Python::Interpreter -m cython -I ${CORE}/bind --module-name armqp.core._native
          ${CORE}/bind/_native.pyx --output-file _native.c
  VERBATIM)
python_add_library(_native MODULE ${CMAKE_CURRENT_BINARY_DIR}/_native.c WITH_SOABI)
target_compile_definitions(_native PRIVATE NPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION)
target_link_libraries(_native PRIVATE core Python::NumPy m)

install(TARGETS _native DESTINATION armqp/core)
install(DIRECTORY models scenarios DESTINATION armqp)
