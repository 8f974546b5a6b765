# find_package(vinsd) gives the targets vinsd::vins and vinsd::client.
# The prefix is found from this file's real path, because /lib may be a link to /usr/lib.
get_filename_component(vinsd_REAL_DIR "${CMAKE_CURRENT_LIST_DIR}" REALPATH)
include("${vinsd_REAL_DIR}/vinsdTargets.cmake")
