"""Enlarge, rotate, deblur, denoise and super-resolve images, and measure the result."""

from typing import TYPE_CHECKING

__version__ = "0.2.0"
__all__ = [
    "ImgRestoreError",
    "InputError",
    "UsageError",
    "compare",
    "degrade",
    "read",
    "read_frames",
    "restore",
    "restore_sequence",
    "rotate",
    "superres",
    "superres_sequence",
    "write",
    "zoom",
]

if TYPE_CHECKING:
    from .api import (
        compare,
        degrade,
        read,
        read_frames,
        restore,
        restore_sequence,
        rotate,
        superres,
        superres_sequence,
        write,
        zoom,
    )
    from .core.errors import ImgRestoreError, InputError, UsageError


def __getattr__(name: str) -> object:
    """Loaded on first use, so that the command starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'imgrestore' has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(".core.errors" if name.endswith("Error") else ".api", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
