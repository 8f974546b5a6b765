# The C client library.

file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(vinsd_client STATIC ${sources})
target_include_directories(vinsd_client PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}/include)
target_compile_definitions(vinsd_client PRIVATE _GNU_SOURCE)
target_link_libraries(vinsd_client PUBLIC vinsd_proto PRIVATE PkgConfig::ZMQ)
