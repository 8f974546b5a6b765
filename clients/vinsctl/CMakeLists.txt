file(GLOB sources CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "/main\\.c$")
add_library(vinsctl_core STATIC ${sources})
target_compile_definitions(vinsctl_core PRIVATE _GNU_SOURCE)
target_link_libraries(vinsctl_core PUBLIC vinsd_sim vinsd_recording vinsd_client)

add_executable(vinsctl main.c)
target_link_libraries(vinsctl PRIVATE vinsctl_core)
