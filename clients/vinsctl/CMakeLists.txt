file(GLOB sources CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "/main\\.c$")
add_library(vinsctl_core STATIC ${sources})
target_compile_definitions(vinsctl_core PRIVATE _GNU_SOURCE)
target_link_libraries(vinsctl_core PUBLIC vinsd_sim vinsd_recording vinsd_client)

add_executable(vinsctl main.c)
target_link_libraries(vinsctl PRIVATE vinsctl_core)

# share/ in the build tree is laid out as it is installed.
if(NOT CMAKE_CROSSCOMPILING)
  add_custom_command(
    OUTPUT ${PROJECT_BINARY_DIR}/share/man/man1/vinsd.1
    COMMAND sh ${CMAKE_CURRENT_SOURCE_DIR}/manuals.sh $<TARGET_FILE_DIR:vinsctl>
            ${PROJECT_BINARY_DIR}/share
    DEPENDS vinsd vinsctl manuals.sh)
  add_custom_target(manuals ALL DEPENDS ${PROJECT_BINARY_DIR}/share/man/man1/vinsd.1)
endif()
