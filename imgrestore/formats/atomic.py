"""Files appear under their final name whole, or not at all."""

import contextlib
import io
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ..core.errors import UsageError, WriteError

_LOCK_SECONDS = 2
"""How long Ctrl-C waits for a thread that is creating a file, as on a network drive that hangs."""


class _Unfinished:
    """The partial files of this process."""

    def __init__(self) -> None:
        self.paths: set[Path] = set()
        self.ending = False
        # Re-entrant, since a signal handler may interrupt the main thread while that holds it.
        self.lock = threading.RLock()

    def create(self, path: Path) -> BinaryIO:
        with self.lock:
            if self.ending:
                raise KeyboardInterrupt
            self.paths.add(path)
            return path.open("x+b")


_unfinished = _Unfinished()


def refuse_existing(path: str, overwrite: bool) -> None:
    if Path(path).is_dir():
        raise UsageError(f"{path} is a folder; name a file")
    if path != "-" and not overwrite and Path(path).is_file():
        raise UsageError(f"{path} exists; --overwrite replaces it")


def discard_unfinished() -> None:
    """For a process that is about to end while other threads still write. None can begin a file afterwards."""
    _unfinished.ending = True
    if _unfinished.lock.acquire(timeout=_LOCK_SECONDS):
        _unfinished.lock.release()
    for path in list(_unfinished.paths):
        with contextlib.suppress(OSError):
            path.unlink()


def write_fully(stream: BinaryIO, data: memoryview) -> None:
    """An unbuffered stream may take only part."""
    while data:
        data = data[stream.write(data) :]
    stream.flush()


@contextlib.contextmanager
def replacing(path: str, workplace: Path | None = None) -> Iterator[BinaryIO]:
    """A seekable stream whose content goes to `path`, or to standard output for "-", once the block succeeds.

    Until then it lies beside `path`, or in a `workplace` on the same disk.
    """
    target = Path(os.path.realpath(path))
    try:
        if path == "-" or (Path(path).exists() and not Path(path).is_file()):
            # A pipe or a device cannot be renamed over.
            yield (buffer := io.BytesIO())
            with contextlib.nullcontext(sys.stdout.buffer) if path == "-" else Path(path).open("wb") as sink:
                write_fully(sink, buffer.getbuffer())
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = (workplace or target.parent) / f".imgrestore-{os.urandom(6).hex()}.part"
        try:
            with _unfinished.create(partial) as stream:
                yield stream
            if target.exists():
                partial.chmod(target.stat().st_mode & 0o777)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
            _unfinished.paths.discard(partial)
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = f"{error.filename} is not a folder" if isinstance(error, FileExistsError) else error.strerror or error
        raise WriteError(path, str(cause)) from error


def write_text(path: str, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode(errors="surrogateescape"))
