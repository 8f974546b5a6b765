# Builds the C examples against an installed vinsd:
#   cmake -S examples -B /tmp/examples -DCMAKE_PREFIX_PATH=PREFIX && cmake --build /tmp/examples
cmake_minimum_required(VERSION 3.22)
project(vinsd_examples LANGUAGES C)
find_package(vinsd 0.1 REQUIRED)

add_executable(embed embed.c)
target_link_libraries(embed PRIVATE vinsd::vins m)

foreach(name stream follow)
  add_executable(${name} ${name}.c)
  target_link_libraries(${name} PRIVATE vinsd::client)
endforeach()
