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
    from .api.evaluation import compare, degrade
    from .api.files import read, read_frames, write
    from .api.geometry import rotate, zoom
    from .api.restoration import restore, superres
    from .api.sequences import restore_sequence, superres_sequence
    from .core.errors import ImgRestoreError, InputError, UsageError

_MODULES = {
    ".api.evaluation": ("compare", "degrade"),
    ".api.files": ("read", "read_frames", "write"),
    ".api.geometry": ("rotate", "zoom"),
    ".api.restoration": ("restore", "superres"),
    ".api.sequences": ("restore_sequence", "superres_sequence"),
    ".core.errors": ("ImgRestoreError", "InputError", "UsageError"),
}


def __getattr__(name: str) -> object:
    """Import a name on first use, so that the command starts quickly and `zoom` does not load the solvers."""
    from importlib import import_module

    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(module, __name__), name)
    raise AttributeError(f"module 'imgrestore' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
