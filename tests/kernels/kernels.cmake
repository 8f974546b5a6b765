# The kernel harness: once for this machine, and once cross-compiled for NEON and run under qemu.

file(GLOB checks CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/check_*.c)
set(groups "")
foreach(check ${checks})
  string(REGEX REPLACE ".*/check_([a-z_0-9]*)\\.c$" "GROUP(\\1)\n" group ${check})
  string(APPEND groups "${group}")
endforeach()
file(CONFIGURE OUTPUT ${CMAKE_CURRENT_BINARY_DIR}/kernel_groups.def CONTENT "${groups}")

add_executable(check_kernels ${CMAKE_CURRENT_LIST_DIR}/harness.c ${checks})
target_include_directories(check_kernels PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_compile_definitions(check_kernels PRIVATE _DEFAULT_SOURCE)
target_link_libraries(check_kernels PRIVATE vins)
add_test(NAME check_kernels COMMAND check_kernels)
set_tests_properties(check_kernels PROPERTIES SKIP_RETURN_CODE 77)

if(NOT CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  file(GLOB_RECURSE neon CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/estimator/*_neon.c)
  list(TRANSFORM neon REPLACE "_neon\\.c$" ".c" OUTPUT_VARIABLE portable)
  add_test(NAME check_kernels_neon
    COMMAND ${CMAKE_CURRENT_LIST_DIR}/cross_check.sh ${CMAKE_CURRENT_BINARY_DIR}/check_kernels_neon
      -I${PROJECT_SOURCE_DIR} -I${PROJECT_SOURCE_DIR}/estimator/include -I${CMAKE_CURRENT_BINARY_DIR}
      ${CMAKE_CURRENT_LIST_DIR}/harness.c ${checks} ${neon} ${portable}
      ${PROJECT_SOURCE_DIR}/estimator/vision/affine.c
      ${PROJECT_SOURCE_DIR}/estimator/vio/landmark_kernels.c ${PROJECT_SOURCE_DIR}/estimator/math/rotation.c)
  set_tests_properties(check_kernels_neon PROPERTIES SKIP_RETURN_CODE 77)
endif()
