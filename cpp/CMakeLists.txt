if(GMDS_PYTHON)
  gmds_wheel_path(TORCH_ROOT torch torch)
else()
  set(TORCH_ROOT "" CACHE PATH "libtorch: the folder that holds include/ and lib/")
endif()
if(NOT EXISTS "${TORCH_ROOT}/lib/libtorch_cpu.so")
  message(FATAL_ERROR "No lib/libtorch_cpu.so in TORCH_ROOT='${TORCH_ROOT}'. "
                      "Pass -DTORCH_ROOT=/path/to/libtorch.")
endif()

# Torch's own CMake package would demand a CUDA toolkit that gmds does not use.
add_library(torch_cpu INTERFACE)
target_include_directories(torch_cpu SYSTEM INTERFACE
  "${TORCH_ROOT}/include" "${TORCH_ROOT}/include/torch/csrc/api/include")
target_link_libraries(torch_cpu INTERFACE
  "${TORCH_ROOT}/lib/libtorch_cpu.so" "${TORCH_ROOT}/lib/libc10.so")

if(GMDS_PYTHON)
  set(CMAKE_INSTALL_RPATH "$ORIGIN;$ORIGIN/../torch/lib")
else()
  set(CMAKE_INSTALL_RPATH "$ORIGIN;${TORCH_ROOT}/lib")
endif()

file(GLOB energies CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" laws/energies/*.h)
list(TRANSFORM energies REPLACE ".+" "#include \"\\0\"\n")
string(JOIN "" includes ${energies})
file(CONFIGURE OUTPUT all_energies.h CONTENT "#pragma once\n${includes}")
add_library(gmds_headers INTERFACE)
target_include_directories(gmds_headers INTERFACE . "${CMAKE_CURRENT_BINARY_DIR}")

find_package(OpenMP REQUIRED)
file(GLOB core_sources CONFIGURE_DEPENDS
  *.cpp diagnosis/*.cpp dynamics/*.cpp learned/*.cpp model/*.cpp potentials/*.cpp solver/*.cpp
  stepping/*.cpp)
add_library(gmds SHARED ${core_sources})
target_compile_options(gmds PRIVATE
  -fno-math-errno -fno-signed-zeros -fno-trapping-math -fno-semantic-interposition -Wno-psabi)
target_link_libraries(gmds PUBLIC gmds_headers torch_cpu OpenMP::OpenMP_CXX PRIVATE ${CMAKE_DL_LIBS})
set_target_properties(gmds PROPERTIES LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
install(TARGETS gmds LIBRARY DESTINATION .)

if(GMDS_PYTHON)
  gmds_wheel_path(pybind11_DIR pybind11 pybind11/share/cmake/pybind11)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB binding_sources CONFIGURE_DEPENDS python/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${binding_sources})
  # Bindings only convert arguments; optimising them costs build time and gains nothing.
  target_compile_options(_core PRIVATE -O1 -Wno-psabi)
  target_link_libraries(_core PRIVATE gmds "${TORCH_ROOT}/lib/libtorch_python.so")
  install(TARGETS _core LIBRARY DESTINATION .)
endif()
