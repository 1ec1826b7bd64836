include(${CMAKE_CURRENT_SOURCE_DIR}/find_lammps.cmake)

# LAMMPS opens gmdsplugin.so at start-up. On the first `fix gmds` that opens libgmdsfix.so, which
# opens libgmds.so. All LAMMPS and MPI symbols come from the host.
add_library(gmdsplugin MODULE plugin.cpp)
set_target_properties(gmdsplugin PROPERTIES PREFIX "")
target_compile_definitions(gmdsplugin PRIVATE GMDS_LAMMPS_VERSION=${LAMMPS_VERSION})

add_library(gmdsfix MODULE
  atom_records.cpp bond_tables.cpp cautions.cpp checks.cpp coefficients.cpp compression.cpp core.cpp
  fix_gmds.cpp ghosts.cpp halo.cpp host_box.cpp learned_tally.cpp options.cpp other_fixes.cpp
  ranks.cpp restart.cpp styles.cpp supports.cpp topology_builder.cpp)
add_dependencies(gmdsplugin gmdsfix)

foreach(target gmdsplugin gmdsfix)
  target_link_libraries(${target} PRIVATE gmds_headers lammps_headers ${CMAKE_DL_LIBS})
  set_target_properties(${target} PROPERTIES
    CXX_VISIBILITY_PRESET hidden
    VISIBILITY_INLINES_HIDDEN ON
    LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
  install(TARGETS ${target} LIBRARY DESTINATION .)
endforeach()

if(NOT GMDS_PYTHON)
  install(DIRECTORY ../python/gmds/models DESTINATION . FILES_MATCHING PATTERN "*.pt")
endif()
