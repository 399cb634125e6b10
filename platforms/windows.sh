#!/usr/bin/env bash
# Builds the wheel for Windows on x86-64, and tests it under Wine.
platform=windows
source "$(dirname "$0")/common.sh"
require "Debian's wine and wine64" wine

# Python brings Microsoft's own C and C++ runtimes, which do not mix with Wine's.
export WINEPREFIX=$work/wine WINEDEBUG=-all WINEDLLOVERRIDES="ucrtbase,msvcp140=n,b;mscoree,mshtml="
export WINEPATH="Z:$work/python;Z:$work/python/Library/bin"

# Wine's Python cannot start on a file or a closed stream, so it gets pipes.
emulated() {
    : | wine "$work/python/python.exe" "$@" 2>&1 | cat
}

make_pythons win-64
# Wine 8 cannot serve this module.
rm -f "$work/python/DLLs/_wmi.pyd"
[ -d "$WINEPREFIX" ] || wine winecfg -v win10

host_pip install "$(grep -o 'ziglang==[0-9.]*' pyproject.toml)"
# Without the suffixes, nanobind would ask this machine's Python for them.
build_wheel win-amd64 CMAKE_SYSTEM_NAME=Windows CMAKE_SYSTEM_PROCESSOR=AMD64 NB_SUFFIX=.pyd NB_SUFFIX_S=.pyd \
    Python_INCLUDE_DIR="$work/python/include" Python_LIBRARY="$work/python/libs/python312.lib" \
    Python_SABI_LIBRARY="$work/python/libs/python3.lib"

wheel=$(echo "$work"/dist/*.whl)
emulated -m ensurepip
emulated -m pip install --quiet --no-warn-script-location --no-compile "Z:${wheel}[video]" pytest hypothesis
emulated -m pip install --quiet --no-warn-script-location --no-deps --force-reinstall "Z:$wheel"
run_checks tests/formats/test_atomic.py tests/test_notebooks.py "$@"
