cmake_minimum_required(VERSION 3.26...3.31)
if(CMAKE_SYSTEM_NAME STREQUAL "Windows" OR (CMAKE_HOST_WIN32 AND NOT DEFINED ENV{CXX}))
  set(CMAKE_TOOLCHAIN_FILE "${CMAKE_CURRENT_LIST_DIR}/zig.cmake")
endif()
project(imgrestore_native LANGUAGES CXX)

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(FATAL_ERROR "imgrestore needs GCC or Clang for their vector extensions: install one, or on Windows unset CXX")
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module OPTIONAL_COMPONENTS Development.SABIModule)
find_package(nanobind CONFIG REQUIRED)
# nanobind has the stable ABI from Python 3.12 on, and builds for the one version before that.
nanobind_add_module(loops STABLE_ABI module.cpp)

# The same loops are compiled once for each instruction set; module.cpp picks one at run time.
# Narrowest first: where two objects share an inline function, the linker keeps the first.
function(add_loops name)
  add_library(${name} OBJECT loops.cpp)
  target_compile_definitions(${name} PRIVATE INSTRUCTION_SET=${name})
  target_compile_options(${name} PRIVATE -O3 -fno-math-errno -fno-trapping-math -Wall -Wno-psabi ${ARGN})
  target_link_libraries(loops PRIVATE ${name})
endfunction()

add_loops(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64"
   AND NOT IMGRESTORE_BASELINE_ONLY)
  add_loops(avx2 -mavx2 -mfma)
  add_loops(avx512 -mavx512f -mavx512bw -mavx512dq -mavx512vl -mfma ${WIDE_REGISTERS})
  target_compile_definitions(loops PRIVATE HAS_X86_LOOPS)
endif()

install(TARGETS loops LIBRARY DESTINATION imgrestore/_native)
