# Adds to vinsd_daemon what HTTP needs: its library, and the viewer's files.

pkg_check_modules(MICROHTTPD REQUIRED IMPORTED_TARGET GLOBAL libmicrohttpd)
set(viewer ${PROJECT_SOURCE_DIR}/clients/viewer)
file(GLOB assets CONFIGURE_DEPENDS ${viewer}/*.html ${viewer}/*.css ${viewer}/*.js ${viewer}/*.svg)
add_custom_command(
  OUTPUT assets.c
  COMMAND ${CMAKE_COMMAND} "-DFILES=${assets}" -DOUTPUT=assets.c
          -P ${CMAKE_CURRENT_LIST_DIR}/embed.cmake
  DEPENDS ${assets} ${CMAKE_CURRENT_LIST_DIR}/embed.cmake
  VERBATIM)
target_sources(vinsd_daemon PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/assets.c)
target_link_libraries(vinsd_daemon PRIVATE PkgConfig::MICROHTTPD)
