# vinsd. Everything but main() is a library, so that tests and fuzzers can link it.

pkg_check_modules(LIBUV REQUIRED IMPORTED_TARGET GLOBAL libuv)
pkg_check_modules(DAEMON_JANSSON REQUIRED IMPORTED_TARGET GLOBAL jansson)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "/main\\.c$")
add_library(vinsd_daemon STATIC ${sources})
target_compile_definitions(vinsd_daemon PUBLIC _GNU_SOURCE)
target_link_libraries(vinsd_daemon PUBLIC vinsd_proto vinsd_storage PkgConfig::LIBUV PkgConfig::ZMQ
                                          PkgConfig::DAEMON_JANSSON)

add_executable(vinsd main.c)
target_link_libraries(vinsd PRIVATE vinsd_daemon)
include(http/http.cmake)
