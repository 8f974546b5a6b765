# The programs behind ./run bench's tables of the whole system.

add_executable(monte_carlo ${CMAKE_CURRENT_LIST_DIR}/monte_carlo.c)
target_link_libraries(monte_carlo PRIVATE vinsd_sim)

add_library(bench_preload STATIC ${CMAKE_CURRENT_LIST_DIR}/preload.c)
target_compile_definitions(bench_preload PUBLIC _GNU_SOURCE)
target_link_libraries(bench_preload PUBLIC vinsd_recording)

add_executable(robots ${CMAKE_CURRENT_LIST_DIR}/robots.c)
target_link_libraries(robots PRIVATE bench_preload vinsd_client)

add_executable(queries ${CMAKE_CURRENT_LIST_DIR}/queries.c)
target_compile_definitions(queries PRIVATE _GNU_SOURCE)
target_link_libraries(queries PRIVATE vinsd_client)

find_library(OPENCV_video opencv_video)
if(OPENCV_video)
  add_executable(yardstick EXCLUDE_FROM_ALL ${CMAKE_CURRENT_LIST_DIR}/yardstick.cpp)
  target_link_libraries(yardstick PRIVATE bench_preload ${OPENCV_video} opencv)
endif()
