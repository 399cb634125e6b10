"""The `imgrestore` command."""

import gc
import os
import signal
import sys

from ..core.errors import OUT_OF_MEMORY, is_out_of_memory

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD, _ARENA_MAX, _MADV_HUGEPAGE = -1, -2, -3, -8, 14
"""As in malloc.h and mman.h."""
_HUGE_PAGE, _HUGE_HEAP = 2**21, 384 * 2**20


def _spare_page_faults() -> None:
    """They cost a fifth of the time: glibc hands each freed plane back to the kernel, and gets small pages again."""
    import ctypes
    import resource

    libc = ctypes.CDLL(None)
    if not hasattr(libc, "mallopt"):
        return
    libc.mallopt(_TRIM_THRESHOLD, 2**27)
    libc.mallopt(_MMAP_THRESHOLD, 2**25)
    libc.mallopt(_ARENA_MAX, 1)
    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        # The pad would use up a limited address space.
        return
    # This block makes the heap grow by its pad, which takes no memory until it is used.
    libc.mallopt(_TOP_PAD, _HUGE_HEAP)
    libc.malloc.restype = ctypes.c_void_p
    if block := libc.malloc(2 * _HUGE_PAGE):
        libc.madvise(ctypes.c_void_p(block + -block % _HUGE_PAGE), ctypes.c_size_t(_HUGE_HEAP), _MADV_HUGEPAGE)
        libc.free(ctypes.c_void_p(block))


def tune_process() -> None:
    """Before BLAS, LibRaw and OpenCV load: their threads would break the one budget, and cost time to start."""
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
        os.environ[name] = "1"
    if sys.platform == "linux":
        _spare_page_faults()


def _stop(number: int, frame: object) -> None:
    """End at once, whatever the other threads are doing, and leave no partial file.

    A shell stops its loop only if the command died of the signal, and not if it exited with any status.
    """
    if atomic := sys.modules.get("imgrestore.formats.atomic"):
        atomic.discard_unfinished()
    os.write(2, b"\x1b[?25h\ninterrupted\n" if os.isatty(2) and not os.environ.get("NO_COLOR") else b"interrupted\n")
    # On Windows the signal would end the process with status 3, which means that a threshold was missed.
    if sys.platform != "win32":
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    # The first process of a container is not ended by a signal that it does not handle.
    os._exit(128 + number)


def main() -> None:
    tune_process()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    try:
        from .app import run

        status = run(sys.argv[1:])
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        sys.exit(f"error: {OUT_OF_MEMORY}")
    # The interpreter would otherwise search every module for cycles as it ends.
    gc.freeze()
    sys.exit(status)
