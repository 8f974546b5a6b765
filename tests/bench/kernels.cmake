# The kernels beside OpenCV. Only ./run bench installs OpenCV's video module.
find_library(OPENCV_video opencv_video)
if(OPENCV_video)
  add_executable(time_kernels EXCLUDE_FROM_ALL
    ${CMAKE_CURRENT_LIST_DIR}/kernels.c ${CMAKE_CURRENT_LIST_DIR}/kernels_opencv.cpp)
  target_compile_definitions(time_kernels PRIVATE _GNU_SOURCE)
  target_link_libraries(time_kernels PRIVATE vinsd_sim ${OPENCV_video} opencv)
endif()
