# Each tests/unit/PART/test_NAME.c is one cmocka program, linked with all the libraries.

pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

file(GLOB support_sources CONFIGURE_DEPENDS unit/support/*.c)
add_library(test_support STATIC ${support_sources})
target_link_libraries(test_support PUBLIC vins PkgConfig::CMOCKA)
target_compile_definitions(test_support PUBLIC _GNU_SOURCE SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_link_libraries(test_support PUBLIC
  vinsd_proto vinsd_storage vinsd_daemon vinsd_client vinsd_recording vinsd_sim vinsctl_core)

file(GLOB test_sources CONFIGURE_DEPENDS unit/*/test_*.c)
foreach(source ${test_sources})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE test_support)
  add_test(NAME ${name} COMMAND ${name})
endforeach()
target_link_options(test_allocation PRIVATE
  LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=aligned_alloc)

# Oracles, benchmarks and fuzz targets have their own dependencies, so each brings a fragment.
file(GLOB fragments CONFIGURE_DEPENDS */*.cmake)
foreach(fragment ${fragments})
  include(${fragment})
endforeach()
