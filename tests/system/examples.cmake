# The client's C examples, which test_examples.py runs.
foreach(name stream follow)
  add_executable(example_${name} ${PROJECT_SOURCE_DIR}/examples/${name}.c)
  target_link_libraries(example_${name} PRIVATE vinsd_client)
endforeach()
