# shellcheck shell=bash disable=SC2154
# What windows.sh and arm.sh share. Each sets `platform` first, and defines `emulated`, which runs that platform's Python.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
project=$PWD
work=$project/build/$platform
mkdir -p "$work"

require() {
    for program in "${@:2}"; do
        command -v "$program" > /dev/null || { echo "$program is missing: install $1" >&2; exit 1; }
    done
}

# Python 3.12, whose wheels serve every later version, for this machine and for the conda platform that is named.
make_pythons() {
    require "it from conda-forge" micromamba
    [ -d "$work/host" ] || micromamba create --quiet --yes --prefix "$work/host" --channel conda-forge python=3.12 pip
    [ -d "$work/python" ] || micromamba create --quiet --yes --prefix "$work/python" --channel conda-forge --platform "$1" python=3.12
}

host_pip() {
    PIP_ROOT_USER_ACTION=ignore "$work/host/bin/python" -m pip --quiet --disable-pip-version-check "$@"
}

# For the platform that is named as in sysconfig. The other arguments are CMake's variables.
build_wheel() {
    rm -rf "$work/dist"
    host_pip install scikit-build-core nanobind cmake ninja
    local defines=("${@:2}")
    _PYTHON_HOST_PLATFORM=$1 PATH="$work/host/bin:$PATH" host_pip wheel . --no-deps --no-build-isolation \
        --wheel-dir "$work/dist" -Cbuild-dir="$work/cmake" "${defines[@]/#/-Ccmake.define.}"
    ls "$work/dist"
}

# The README's first three commands and the quick tests, outside the project's folder, so that the wheel is what runs.
run_checks() {
    rm -rf "$work/run"
    mkdir "$work/run"
    cp -r README.md pyproject.toml sample_images tests "$work/run"
    cd "$work/run"
    grep '^\$ imgrestore' README.md | head -n 3 | sed -e 's/^\$ imgrestore//' -e 's/#.*//' > commands
    mapfile -t commands < commands
    for command in "${commands[@]}"; do
        # shellcheck disable=SC2086
        emulated -m imgrestore $command
    done
    emulated -m imgrestore compare sample_images/astronaut.png sharp.png --min-psnr 28.5
    emulated -m pytest --quiet tests/native tests/test_platform.py tests/learned/test_devices.py "$@"
}
