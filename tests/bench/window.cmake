# parts/window.py: our solver beside Ceres, where Ceres is installed.
find_path(CERES_INCLUDE ceres/ceres.h)
find_path(EIGEN_INCLUDE Eigen/Core PATH_SUFFIXES eigen3)
find_library(CERES ceres)
find_library(GLOG glog)
if(CERES_INCLUDE AND EIGEN_INCLUDE AND CERES AND GLOG)
  add_executable(window EXCLUDE_FROM_ALL
    ${CMAKE_CURRENT_LIST_DIR}/window.c ${CMAKE_CURRENT_LIST_DIR}/ceres_shim.cpp)
  target_include_directories(window SYSTEM PRIVATE ${EIGEN_INCLUDE})
  target_link_libraries(window PRIVATE vinsd_sim ${CERES} ${GLOG})
endif()
