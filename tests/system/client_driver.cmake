# The C client library under the system tests' control.

add_executable(client_driver ${CMAKE_CURRENT_LIST_DIR}/client_driver.c)
target_link_libraries(client_driver PRIVATE vinsd_client vinsd_sim)
target_compile_definitions(client_driver PRIVATE _GNU_SOURCE)
