# The only place with SQL.

pkg_check_modules(SQLITE REQUIRED IMPORTED_TARGET GLOBAL sqlite3)
find_package(Threads REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(vinsd_storage STATIC ${sources})
target_compile_definitions(vinsd_storage PRIVATE _GNU_SOURCE)
target_link_libraries(vinsd_storage PUBLIC vins PkgConfig::SQLITE Threads::Threads)
