# Windows has no compiler of its own, and MSVC lacks the vector extensions. So pip installs Zig, which holds Clang.
# This file is also the toolchain for building for Windows on Linux.
if(NOT DEFINED ENV{IMGRESTORE_ZIG})
  execute_process(COMMAND "${Python_EXECUTABLE}" -c "import ziglang; print(ziglang.__path__[0], end='')"
                  OUTPUT_VARIABLE folder RESULT_VARIABLE failed ERROR_QUIET)
  if(failed)
    message(FATAL_ERROR "On Windows, imgrestore is built with the Clang in Zig; run: pip install ziglang==0.14.1")
  endif()
  find_program(zig zig PATHS "${folder}" NO_DEFAULT_PATH NO_CACHE REQUIRED)
  # CMake's trial builds read this file again, without the project's variables.
  set(ENV{IMGRESTORE_ZIG} "${zig}")
endif()
# Without a target, Zig would compile everything for this very processor.
set(CMAKE_CXX_COMPILER "$ENV{IMGRESTORE_ZIG}" c++ -target x86_64-windows-gnu)
# Other compilers take this to go without saying.
set(WIDE_REGISTERS -mevex512)
set(CMAKE_RC_COMPILER "$ENV{IMGRESTORE_ZIG}")
set(CMAKE_CXX_ARCHIVE_CREATE "\"$ENV{IMGRESTORE_ZIG}\" ar rcs <TARGET> <OBJECTS>")
set(CMAKE_CXX_ARCHIVE_FINISH "")
