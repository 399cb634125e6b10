#!/usr/bin/env bash
# Builds the wheel for Linux on 64-bit ARM, and tests it under QEMU.
platform=arm
source "$(dirname "$0")/common.sh"
require "Debian's qemu-user and g++-aarch64-linux-gnu" qemu-aarch64 aarch64-linux-gnu-g++

emulated() {
    PYTHONPATH=$work/packages QEMU_CPU=neoverse-n1 qemu-aarch64 -L "$work/root" "$work/python/bin/python3.12" "$@"
}

make_pythons linux-aarch64
# ONNX Runtime crashes as it loads unless /proc/cpuinfo describes an ARM processor.
mkdir -p "$work/root/proc"
cp -rT /usr/aarch64-linux-gnu/lib "$work/root/lib"
for ((core = 0; core < $(nproc --all); core++)); do
    printf 'processor\t: %d\nFeatures\t: fp asimd\nCPU implementer\t: 0x41\nCPU architecture: 8\nCPU part\t: 0xd0c\n\n' $core
done > "$work/root/proc/cpuinfo"

CXX=aarch64-linux-gnu-g++ SETUPTOOLS_EXT_SUFFIX=.cpython-312-aarch64-linux-gnu.so build_wheel linux-aarch64 \
    CMAKE_SYSTEM_NAME=Linux CMAKE_SYSTEM_PROCESSOR=aarch64 Python_INCLUDE_DIR="$work/python/include/python3.12"

rm -rf "$work/packages"
host_pip install --target "$work/packages" --only-binary :all: --platform linux_aarch64 \
    --platform manylinux2014_aarch64 --platform=manylinux_2_{24,26,27,28}_aarch64 "$work"/dist/*.whl pytest hypothesis
run_checks "$@"
