"""Whether two paths lead to one file. The disks of macOS and Windows ignore letter case, and macOS's accents' form."""

import os
import sys
import unicodedata
from collections.abc import Hashable
from pathlib import Path


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def real_name(path: str) -> str:
    """Equal for paths that lead to one place, even if nothing is there yet. It is only for comparing."""
    real = os.path.realpath(path)
    return _folded(real) if sys.platform in ("darwin", "win32") else real


def identity(path: str) -> Hashable | None:
    """Equal for paths to one existing file, on any disk; None if there is none.

    A hard link under another name, or in another folder, counts as another file: replacing one leaves the other.
    """
    real = Path(os.path.realpath(path))
    try:
        file, folder = real.stat(), real.parent.stat()
    except OSError:
        return None
    return file.st_dev, file.st_ino, folder.st_ino, _folded(real.name)
