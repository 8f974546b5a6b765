# The programs behind parts/maps.py. The system tests run the first on real images.
add_executable(recognition ${CMAKE_CURRENT_LIST_DIR}/recognition.c)
target_link_libraries(recognition PRIVATE vinsd_recording vinsd_sim)
add_executable(mapping ${CMAKE_CURRENT_LIST_DIR}/mapping.c)
target_link_libraries(mapping PRIVATE test_support)
