# libarmqp and armqp.h, which find_package(armqp) offers as armqp::armqp.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)
option(BUILD_SHARED_LIBS "Build a shared library. OFF builds a static one" ON)

# The core's own names, such as `qp_init`, must not meet those of the program that links it.
if(BUILD_SHARED_LIBS)
  add_library(armqp SHARED $<TARGET_OBJECTS:core>)
  target_compile_definitions(core PRIVATE ARMQP_EXPORTING)
  set_target_properties(armqp PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
  if(NOT APPLE)
    # The AVX2 variants escape hidden visibility. And no tick should wait for a symbol's look-up.
    file(WRITE ${PROJECT_BINARY_DIR}/exported.map "{ global: armqp_*; local: *; };\n")
    target_link_options(armqp PRIVATE "LINKER:--version-script=${PROJECT_BINARY_DIR}/exported.map"
                        "LINKER:-z,now")
  endif()
else()
  add_custom_command(
    OUTPUT armqp.o
    DEPENDS core $<TARGET_OBJECTS:core>
    COMMAND ${CMAKE_LINKER} -r --force-group-allocation $<TARGET_OBJECTS:core> -o armqp.o
    COMMAND ${CMAKE_OBJCOPY} --wildcard --keep-global-symbol=armqp_* armqp.o
    COMMAND_EXPAND_LISTS VERBATIM)
  add_library(armqp STATIC ${PROJECT_BINARY_DIR}/armqp.o)
endif()
add_library(armqp::armqp ALIAS armqp)
set_target_properties(armqp PROPERTIES LINKER_LANGUAGE C PUBLIC_HEADER ${CORE}/armqp.h)
target_link_libraries(armqp PRIVATE m)
configure_file(${CORE}/armqp.h include/armqp.h COPYONLY)
target_include_directories(armqp INTERFACE $<BUILD_INTERFACE:${PROJECT_BINARY_DIR}/include>
                           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)

set(PACKAGE_FOLDER ${CMAKE_INSTALL_LIBDIR}/cmake/armqp)
install(TARGETS armqp EXPORT armqp)
install(EXPORT armqp NAMESPACE armqp:: FILE armqpConfig.cmake DESTINATION ${PACKAGE_FOLDER})
write_basic_package_version_file(armqpConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/armqpConfigVersion.cmake DESTINATION ${PACKAGE_FOLDER})
