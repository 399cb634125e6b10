"""The `imgrestore` command."""

import os
import signal
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


def tune_process() -> None:
    """Before BLAS, LibRaw and OpenCV load: their threads would break the one budget, and cost time to start."""
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
        os.environ[name] = "1"
    if sys.platform == "linux":
        import ctypes

        # glibc hands each freed plane back to the kernel, which costs the solvers a fifth of their time in page faults.
        if tune := getattr(ctypes.CDLL(None), "mallopt", None):
            tune(_TRIM_THRESHOLD, 2**27)
            tune(_MMAP_THRESHOLD, 2**25)
            tune(_ARENA_MAX, 1)


def _stop(number: int, frame: object) -> None:
    """End at once, whatever the other threads are doing, and leave no partial file."""
    if atomic := sys.modules.get("imgrestore.formats.atomic"):
        atomic.discard_unfinished()
    os.write(2, b"\x1b[?25h\ninterrupted\n" if os.isatty(2) and not os.environ.get("NO_COLOR") else b"interrupted\n")
    os._exit(128 + number)


def main() -> None:
    tune_process()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    from .app import run

    sys.exit(run(sys.argv[1:]))
