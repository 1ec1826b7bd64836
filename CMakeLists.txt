cmake_minimum_required(VERSION 3.21)
project(gmds LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
add_compile_options(-Wall -Wextra)

# Under pip, also build the Python module, and take torch, LAMMPS and MPI from their wheels.
set(GMDS_PYTHON ${SKBUILD})
option(GMDS_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

if(GMDS_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -g1)
  add_link_options(-fsanitize=address,undefined)
endif()

if(GMDS_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
endif()

# Sets `result` to a path inside an installed wheel, without importing it.
function(gmds_wheel_path result wheel path)
  execute_process(
    COMMAND ${Python_EXECUTABLE} -c
            "import importlib.metadata as m; print(m.distribution('${wheel}').locate_file('${path}'))"
    OUTPUT_VARIABLE found OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  set(${result} "${found}" PARENT_SCOPE)
endfunction()

add_subdirectory(cpp)
add_subdirectory(lammps_plugin)
