# Lets tests/system/test_gtsam.py set our preintegration beside gtsam's.
add_executable(preintegrate ${CMAKE_CURRENT_LIST_DIR}/preintegrate.c)
target_link_libraries(preintegrate PRIVATE vins)
