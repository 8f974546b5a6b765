# Our side of parts/smoothing.py.
add_executable(smoothing ${CMAKE_CURRENT_LIST_DIR}/smoothing.c)
target_compile_definitions(smoothing PRIVATE _GNU_SOURCE)
target_link_libraries(smoothing PRIVATE vins)
