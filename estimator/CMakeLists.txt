# libvins. A file named *_avx2.c or *_neon.c is built only for its architecture, and is called
# only after core/cpu.h has found the instructions at run time.

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c *.cpp)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(FILTER sources EXCLUDE REGEX "_neon\\.c$")
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  list(FILTER sources EXCLUDE REGEX "_avx2\\.c$")
else()
  list(FILTER sources EXCLUDE REGEX "_(avx2|neon)\\.c$")
endif()
set(avx2_sources ${sources})
list(FILTER avx2_sources INCLUDE REGEX "_avx2\\.c$")
set_source_files_properties(${avx2_sources} PROPERTIES COMPILE_OPTIONS "-mavx2;-mfma;-mpopcnt")

# Debian ships OpenCV's CMake package only with all of OpenCV, so find the few modules directly.
find_path(OPENCV_INCLUDE opencv2/core.hpp PATH_SUFFIXES opencv4 REQUIRED)
add_library(opencv INTERFACE)
target_include_directories(opencv SYSTEM INTERFACE ${OPENCV_INCLUDE})
foreach(module calib3d features2d imgproc core)
  find_library(OPENCV_${module} opencv_${module} REQUIRED)
  target_link_libraries(opencv INTERFACE ${OPENCV_${module}})
endforeach()
find_path(CCOLAMD_INCLUDE ccolamd.h PATH_SUFFIXES suitesparse REQUIRED)
find_library(CCOLAMD ccolamd REQUIRED)

add_library(vins STATIC ${sources})
target_include_directories(vins PUBLIC ${PROJECT_SOURCE_DIR} ${CMAKE_CURRENT_SOURCE_DIR}/include)
target_include_directories(vins SYSTEM PRIVATE ${CCOLAMD_INCLUDE})
target_link_libraries(vins PUBLIC m PRIVATE opencv ${CCOLAMD})
