# A disk that hangs or fails on demand. It loads before any sanitizer, and so must not use one.

add_library(bad_disk MODULE ${CMAKE_CURRENT_LIST_DIR}/bad_disk.c)
target_compile_definitions(bad_disk PRIVATE _GNU_SOURCE)
target_compile_options(bad_disk PRIVATE -fno-sanitize=all)
target_link_options(bad_disk PRIVATE -fno-sanitize=all)
set_target_properties(bad_disk PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
