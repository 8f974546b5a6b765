pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET GLOBAL jansson)

file(GLOB sources CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "/main\\.c$")
add_library(vinsctl_core STATIC ${sources})
target_compile_definitions(vinsctl_core PRIVATE _GNU_SOURCE)
target_link_libraries(vinsctl_core PUBLIC vins PkgConfig::JANSSON
  $<TARGET_NAME_IF_EXISTS:vinsd_sim> $<TARGET_NAME_IF_EXISTS:vinsd_recording>
  $<TARGET_NAME_IF_EXISTS:vinsd_client>)

add_executable(vinsctl main.c)
target_link_libraries(vinsctl PRIVATE vinsctl_core)
