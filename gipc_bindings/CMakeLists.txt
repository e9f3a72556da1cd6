cmake_minimum_required(VERSION 3.20)
project(tactlab_gipc LANGUAGES CXX)

option(GIPC_NATIVE "Compile all of the solver for this machine's processor; the result is not portable" OFF)
option(GIPC_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.12 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(Threads REQUIRED)

# pybind11 and Eigen come from their Python packages.
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c "import pybind11; print(pybind11.get_cmake_dir(), end='')"
  OUTPUT_VARIABLE pybind11_ROOT COMMAND_ERROR_IS_FATAL ANY)
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c
          "from importlib.metadata import distribution as d; print(d('cmeel-eigen').locate_file('cmeel.prefix'), end='')"
  OUTPUT_VARIABLE eigen_prefix COMMAND_ERROR_IS_FATAL ANY)
find_package(pybind11 CONFIG REQUIRED)

# Parsing and instantiating Eigen is most of the build, so the sources compile as a few large units.
file(GLOB parts CONFIGURE_DEPENDS src/geometry/*.cpp src/linear/*.cpp src/scene/*.cpp)
file(GLOB energies CONFIGURE_DEPENDS src/energy/*.cpp)
file(GLOB solver CONFIGURE_DEPENDS src/solver/*.cpp)
file(GLOB bindings CONFIGURE_DEPENDS python/*.cpp)
pybind11_add_module(_core NO_EXTRAS ${parts} ${energies} ${solver} ${bindings})
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
foreach(unit parts energies solver bindings)
  set_source_files_properties(${${unit}} PROPERTIES UNITY_GROUP ${unit})
endforeach()
target_include_directories(_core PRIVATE src)
target_include_directories(_core SYSTEM PRIVATE "${eigen_prefix}/include/eigen3")
target_link_libraries(_core PRIVATE Threads::Threads)
target_compile_options(_core PRIVATE -Wall -Wextra -Wno-psabi -fno-math-errno -ffp-contract=fast)

if(GIPC_NATIVE)
  target_compile_options(_core PRIVATE -march=native)
  target_compile_definitions(_core PRIVATE GIPC_NATIVE)
endif()
if(GIPC_SANITIZE)
  # The checks left out would instrument each of Eigen's temporaries, and make the build and the tests many times slower.
  target_compile_options(_core PRIVATE -fsanitize=address,undefined -fno-sanitize-recover=all
                                       -fno-sanitize-address-use-after-scope
                                       -fno-sanitize=null,alignment,pointer-overflow,object-size,vptr)
  target_link_options(_core PRIVATE -fsanitize=address,undefined)
endif()

install(TARGETS _core DESTINATION tactlab_gipc)
