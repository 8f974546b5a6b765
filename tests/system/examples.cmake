# The C examples, which test_examples.py and test_install.py run.
foreach(name stream follow embed)
  add_executable(example_${name} ${PROJECT_SOURCE_DIR}/examples/${name}.c)
  target_link_libraries(example_${name} PRIVATE vinsd_client)
endforeach()
