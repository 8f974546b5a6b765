# Language levels, warnings and sanitizers for every target.

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

add_compile_options(
  -Wall -Wextra -Wpedantic -Wshadow -Wvla -Wformat=2 -Wundef -Wfloat-conversion -Wwrite-strings
  "$<$<COMPILE_LANGUAGE:C>:-Wstrict-prototypes;-Wmissing-prototypes>"
  -fno-math-errno -fno-omit-frame-pointer)
add_compile_definitions(VINSD_VERSION="${PROJECT_VERSION}")
add_link_options(-Wl,--as-needed)

if(VINSD_WERROR)
  add_compile_options(-Werror)
endif()
if(VINSD_SANITIZE)
  add_compile_options(-fsanitize=${VINSD_SANITIZE} -fno-sanitize-recover=all)
  add_link_options(-fsanitize=${VINSD_SANITIZE})
endif()
