"""Files appear under their final name whole, or not at all."""

import collections
import contextlib
import filecmp
import io
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from ..core.errors import UsageError, WriteError, noticing_closed_pipes
from ..core.places import real_name

_LOCK_SECONDS = 2
"""How long Ctrl-C waits for a thread that is creating a file, as on a network drive that hangs."""


class _Unfinished:
    """The partial files of this process."""

    def __init__(self) -> None:
        self.files: dict[Path, BinaryIO] = {}
        self.folders: set[Path] = set()
        self.ending = False
        # Re-entrant, since a signal handler may interrupt the main thread while that holds it.
        self.lock = threading.RLock()

    def create(self, path: Path) -> BinaryIO:
        with self.lock:
            if self.ending:
                raise KeyboardInterrupt
            # Named first, since a signal may come between making the file and noting it.
            self.files[path] = io.BytesIO()
            self.files[path] = stream = path.open("x+b")
            return stream


_unfinished = _Unfinished()
_protected = collections.Counter[str]()
"""The real paths at which no file may be replaced, each with the number of jobs that say so."""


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
    for path, stream in list(_unfinished.files.items()):
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                # There an open file cannot be deleted. Its buffer's lock may be held, so the file under it is closed.
                getattr(stream, "raw", stream).close()
            path.unlink()
    for folder in list(_unfinished.folders):
        shutil.rmtree(folder, ignore_errors=True)


@contextlib.contextmanager
def temporary_copy(stream: BinaryIO, name: str) -> Iterator[Path]:
    """A file of this name with the stream's content. It is removed after the block, and by `discard_unfinished`."""
    with tempfile.TemporaryDirectory(prefix="imgrestore-") as folder:
        _unfinished.folders.add(Path(folder))
        try:
            with Path(folder, name).open("wb") as copy:
                shutil.copyfileobj(stream, copy)
            yield Path(folder, name)
        finally:
            _unfinished.folders.discard(Path(folder))


@contextlib.contextmanager
def protecting(paths: Iterable[str]) -> Iterator[None]:
    """Inside the block, `replacing` fails on any thread rather than replace a file at one of these paths."""
    global _protected
    added = collections.Counter(map(real_name, paths))
    with _unfinished.lock:
        _protected = _protected + added
    try:
        yield
    finally:
        with _unfinished.lock:
            _protected = _protected - added


def _name_without_replacing(partial: Path, target: Path) -> bool:
    """Whether the target now has the partial file's content."""
    try:
        os.link(partial, target)
    except OSError:
        # A cluster may run a job twice, which then finds its own result.
        if target.exists():
            return filecmp.cmp(partial, target, shallow=False)
        # Memory cards and some network drives have no hard links.
        partial.replace(target)
    return True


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
            with (
                contextlib.nullcontext(sys.stdout.buffer) if path == "-" else Path(path).open("wb") as sink,
                noticing_closed_pipes(),
            ):
                write_fully(sink, buffer.getbuffer())
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = (workplace or target.parent) / f".imgrestore-{os.urandom(6).hex()}.part"
        try:
            with _unfinished.create(partial) as stream:
                yield stream
            if real_name(path) not in _protected:
                if target.exists():
                    partial.chmod(target.stat().st_mode & 0o777)
                partial.replace(target)
            elif not _name_without_replacing(partial, target):
                raise WriteError(path, "another file has appeared under this name; --overwrite replaces it")
        finally:
            partial.unlink(missing_ok=True)
            _unfinished.files.pop(partial, None)
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = f"{error.filename} is not a folder" if isinstance(error, FileExistsError) else error.strerror or error
        raise WriteError(path, str(cause)) from error


def write_text(path: str, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode(errors="surrogateescape"))
