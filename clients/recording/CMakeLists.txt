pkg_check_modules(RECORDING REQUIRED IMPORTED_TARGET yaml-0.1 libzip liblz4 libzstd sqlite3 zlib)
find_package(BZip2 REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
add_library(vinsd_recording STATIC ${sources})
target_compile_definitions(vinsd_recording PRIVATE _GNU_SOURCE _FILE_OFFSET_BITS=64)
target_link_libraries(vinsd_recording PUBLIC vinsd_proto PRIVATE PkgConfig::RECORDING BZip2::BZip2)
