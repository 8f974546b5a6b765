# The simulator, and the scoring of trajectories against its truth or any other.

file(GLOB sources CONFIGURE_DEPENDS *.c ../eval/*.c)
add_library(vinsd_sim STATIC ${sources})
target_link_libraries(vinsd_sim PUBLIC vins)

# The renderer's loops over a tile are written for the compiler to vectorise.
set_source_files_properties(render.c shade.c texture.c
  PROPERTIES COMPILE_OPTIONS "-O3;-fno-trapping-math")
