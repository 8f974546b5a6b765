# What `cmake --install` installs, in the components programs, libraries and documents.
# Nothing installed holds the prefix, so the tree may be moved.

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(templates ${CMAKE_CURRENT_LIST_DIR})
set(package_files ${PROJECT_BINARY_DIR}/package)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/vinsd)
file(RELATIVE_PATH libdir_to_includedir ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})

# The programs and the tests link static libraries, internals and all. This links the same objects
# into libNAME.so, which exports what is both marked VINS_API and matched by EXPORTS.
function(public_library name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "FROM;IMPORTED_AS;DESCRIPTION" "EXPORTS")
  set(target ${arg_FROM}_shared)
  set(script ${package_files}/${name}.map)
  file(CONFIGURE OUTPUT ${script} CONTENT "{ global: ${arg_EXPORTS}; local: *; };\n")
  add_library(${target} SHARED $<TARGET_OBJECTS:${arg_FROM}>)
  set_target_properties(${target} PROPERTIES
    OUTPUT_NAME ${name} EXPORT_NAME ${arg_IMPORTED_AS}
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib LINK_DEPENDS ${script})
  target_link_libraries(${target} PRIVATE ${arg_FROM})
  target_link_options(${target} PRIVATE "LINKER:--version-script=${script}" LINKER:--gc-sections)
  if(NOT VINSD_SANITIZE)
    target_link_options(${target} PRIVATE LINKER:--no-undefined)
  endif()
  install(TARGETS ${target} EXPORT vinsd LIBRARY COMPONENT libraries
          INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})

  configure_file(${templates}/library.pc.in ${package_files}/${name}.pc @ONLY)
  install(FILES ${package_files}/${name}.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig
          COMPONENT libraries)
endfunction()

public_library(vins FROM vins IMPORTED_AS vins EXPORTS vins_*
               DESCRIPTION "Stereo visual-inertial odometry")

# The client's header includes <vins/rig.h>. With its functions here too, a robot needs no OpenCV.
set(rig_functions vins_rig_blank vins_rig_check)
public_library(vinsd-client FROM vinsd_client IMPORTED_AS client EXPORTS vinsd_* ${rig_functions}
               DESCRIPTION "Client of vinsd, the visual-inertial estimation daemon")
list(TRANSFORM rig_functions PREPEND LINKER:--undefined=)
target_link_options(vinsd_client_shared PRIVATE ${rig_functions})

install(DIRECTORY estimator/include/ clients/c/include/ TYPE INCLUDE COMPONENT libraries)
install(EXPORT vinsd NAMESPACE vinsd:: FILE vinsdTargets.cmake DESTINATION ${package_dir}
        COMPONENT libraries)
write_basic_package_version_file(${package_files}/vinsdConfigVersion.cmake
                                 COMPATIBILITY SameMajorVersion)
install(FILES ${templates}/vinsdConfig.cmake ${package_files}/vinsdConfigVersion.cmake
        DESTINATION ${package_dir} COMPONENT libraries)
install(FILES proto/vinsd.proto DESTINATION ${CMAKE_INSTALL_DATADIR}/vinsd COMPONENT libraries)

install(TARGETS vinsd vinsctl RUNTIME COMPONENT programs)

install(DIRECTORY docs examples TYPE DOC COMPONENT documents PATTERN __pycache__ EXCLUDE)
# The manual links to these by their paths in the source tree.
foreach(file clients/c/include/vinsd/client.h deploy/stack.yaml proto/vinsd.proto storage/schema.c)
  get_filename_component(folder ${file} DIRECTORY)
  install(FILES ${file} DESTINATION ${CMAKE_INSTALL_DOCDIR}/${folder} COMPONENT documents)
endforeach()
if(TARGET manuals)
  install(DIRECTORY ${PROJECT_BINARY_DIR}/share/man/ TYPE MAN COMPONENT documents)
  install(DIRECTORY ${PROJECT_BINARY_DIR}/share/ TYPE DATA COMPONENT documents PATTERN man EXCLUDE)
endif()
