# Defines the target lammps_headers, and LAMMPS_VERSION as YYYYMMDD.
# LAMMPS's own CMake package is of no use here: the wheels' is broken, and a source tree has none.

if(GMDS_PYTHON)
  gmds_wheel_path(LAMMPS_ROOT lammps lammps)
  gmds_wheel_path(MPI_HEADER_DIR mpich ../../../include)
else()
  set(LAMMPS_ROOT "" CACHE PATH "LAMMPS: an installation prefix, or a source tree")
  set(MPI_HEADER_DIR "" CACHE PATH "The folder of the mpi.h that LAMMPS uses; empty asks mpicxx")
endif()
set(LAMMPS_SIZES "" CACHE STRING "SMALLBIG or BIGBIG; empty asks the installation")
option(LAMMPS_CXX11_ABI "LAMMPS uses libstdc++'s C++11 std::string" ON)

file(GLOB lammps_pc "${LAMMPS_ROOT}/pkgconfig/liblammps*.pc"
                    "${LAMMPS_ROOT}/lib*/pkgconfig/liblammps*.pc"
                    "${LAMMPS_ROOT}/lib/*/pkgconfig/liblammps*.pc")
set(sizes SMALLBIG)
if(EXISTS "${LAMMPS_ROOT}/src/version.h")
  set(lammps_include "${LAMMPS_ROOT}/src")
  file(READ "${lammps_include}/version.h" text)
  string(REGEX MATCH "LAMMPS_VERSION \"([0-9]+) ([A-Za-z][a-z][a-z])[a-z]* ([0-9]+)" _ "${text}")
  set(months _ Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec)
  list(FIND months "${CMAKE_MATCH_2}" month)
  math(EXPR LAMMPS_VERSION "${CMAKE_MATCH_3} * 10000 + ${month} * 100 + ${CMAKE_MATCH_1}")
elseif(lammps_pc AND EXISTS "${LAMMPS_ROOT}/include/lammps/fix.h")
  set(lammps_include "${LAMMPS_ROOT}/include/lammps")
  list(GET lammps_pc 0 lammps_pc)
  file(READ "${lammps_pc}" text)
  # 2025.7.22.4 or, before 2025, 20240829.
  string(REGEX MATCH "Version: (20[0-9][0-9])\\.?([0-9][0-9]?)\\.?([0-9][0-9]?)" _ "${text}")
  math(EXPR LAMMPS_VERSION "${CMAKE_MATCH_1} * 10000 + ${CMAKE_MATCH_2} * 100 + ${CMAKE_MATCH_3}")
  if(text MATCHES "-DLAMMPS_(BIGBIG|SMALLSMALL)")
    set(sizes ${CMAKE_MATCH_1})
  endif()
else()
  message(FATAL_ERROR "LAMMPS_ROOT='${LAMMPS_ROOT}' holds neither src/version.h nor "
                      "include/lammps/fix.h with liblammps.pc. Pass -DLAMMPS_ROOT=/path/to/lammps.")
endif()
if(LAMMPS_SIZES)
  string(TOUPPER "${LAMMPS_SIZES}" sizes)
endif()

if(NOT MPI_HEADER_DIR)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI REQUIRED COMPONENTS CXX)
  set(MPI_HEADER_DIR ${MPI_CXX_INCLUDE_DIRS})
endif()
message(STATUS "fix gmds is built for LAMMPS ${LAMMPS_VERSION} (${sizes}) in ${lammps_include}")

add_library(lammps_headers INTERFACE)
target_include_directories(lammps_headers SYSTEM INTERFACE "${lammps_include}" ${MPI_HEADER_DIR})
target_compile_definitions(lammps_headers INTERFACE
  LAMMPS_${sizes} MPICH_SKIP_MPICXX OMPI_SKIP_MPICXX
  _GLIBCXX_USE_CXX11_ABI=$<BOOL:${LAMMPS_CXX11_ABI}>)
