# The protocol's generated code, and its conversions to and from the estimator's types.

pkg_check_modules(PROTOBUF_C REQUIRED IMPORTED_TARGET GLOBAL libprotobuf-c)
pkg_check_modules(ZMQ REQUIRED IMPORTED_TARGET GLOBAL libzmq)
find_program(PROTOC_C protoc-c REQUIRED)

# The generated header is <vinsd.pb-c.h>; proto/wire.h includes it.
set(generated ${PROJECT_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${generated})
add_custom_command(
  OUTPUT ${generated}/vinsd.pb-c.c ${generated}/vinsd.pb-c.h
  COMMAND ${PROTOC_C} -I${CMAKE_CURRENT_SOURCE_DIR} --c_out=${generated} vinsd.proto
  DEPENDS vinsd.proto)

file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(vinsd_proto STATIC ${sources} ${generated}/vinsd.pb-c.c)
target_include_directories(vinsd_proto SYSTEM PUBLIC ${generated})
target_link_libraries(vinsd_proto PUBLIC vins PkgConfig::PROTOBUF_C)

pkg_check_modules(CODECS REQUIRED IMPORTED_TARGET spng libturbojpeg)
target_link_libraries(vinsd_proto PRIVATE PkgConfig::CODECS)

pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET GLOBAL jansson)
target_link_libraries(vinsd_proto PUBLIC PkgConfig::JANSSON)
