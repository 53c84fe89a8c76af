# armqp.core._native: the core and its Cython binding.
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module NumPy)
file(GLOB BINDING_SOURCES CONFIGURE_DEPENDS ${CORE}/bind/*)

add_custom_command(
  OUTPUT _native.c
  DEPENDS ${BINDING_SOURCES}
  COMMAND Python::Interpreter -m cython -I ${CORE}/bind --module-name armqp.core._native
          ${CORE}/bind/_native.pyx --output-file _native.c
  VERBATIM)
python_add_library(_native MODULE ${CMAKE_CURRENT_BINARY_DIR}/_native.c WITH_SOABI)
target_compile_definitions(_native PRIVATE NPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION)
# Each result object is zeroed when it is made. GCC's inline `rep stos` takes longer than the call.
target_compile_options(_native PRIVATE -fno-builtin-memset)
target_link_libraries(_native PRIVATE core Python::NumPy m)

install(TARGETS _native DESTINATION armqp/core)
install(DIRECTORY models scenarios DESTINATION armqp)
