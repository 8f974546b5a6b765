# Each fuzz_NAME.c is a libFuzzer target, which ./run fuzz links. Other builds only compile them.

file(GLOB targets CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/fuzz_*.c)
add_library(fuzz_support STATIC ${CMAKE_CURRENT_LIST_DIR}/support.c)
target_link_libraries(fuzz_support PUBLIC vinsd_daemon vinsctl_core)

if(VINSD_SANITIZE MATCHES "fuzzer")
  # Clang counts adding zero to a null pointer, as for an empty array, among pointer overflows.
  # So those only print, and fuzz.py fails a run for any but that one.
  foreach(library vins vinsd_proto vinsd_storage vinsd_daemon vinsd_recording vinsctl_core)
    target_compile_options(${library} PRIVATE -fsanitize-recover=pointer-overflow)
  endforeach()
  add_custom_target(fuzzers)
  foreach(source ${targets})
    get_filename_component(name ${source} NAME_WE)
    add_executable(${name} ${source})
    target_link_libraries(${name} PRIVATE fuzz_support)
    target_link_options(${name} PRIVATE -fsanitize=fuzzer)
    add_dependencies(fuzzers ${name})
  endforeach()
else()
  add_library(fuzz_targets OBJECT ${targets})
  target_link_libraries(fuzz_targets PRIVATE fuzz_support)
endif()
