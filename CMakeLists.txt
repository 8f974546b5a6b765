cmake_minimum_required(VERSION 3.22)
project(vinsd VERSION 0.1.0 LANGUAGES C CXX)

option(VINSD_WERROR "Treat warnings as errors" OFF)
option(VINSD_TESTS "Build the tests and benchmarks" ON)
set(VINSD_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

include(cmake/toolchain.cmake)
find_package(PkgConfig REQUIRED)

foreach(part estimator proto storage daemon clients)
  add_subdirectory(${part})
endforeach()

include(cmake/install.cmake)

if(VINSD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
