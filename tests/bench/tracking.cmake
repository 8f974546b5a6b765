# The tracker's errors against the simulator's scene.
add_executable(score_tracks EXCLUDE_FROM_ALL ${CMAKE_CURRENT_LIST_DIR}/tracking.c)
target_link_libraries(score_tracks PRIVATE vinsd_sim)
