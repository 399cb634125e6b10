"""Files appear under their final name whole, or not at all."""

import contextlib
import io
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ..core.errors import InputError, UsageError

_unfinished: set[Path] = set()


def refuse_existing(path: str, overwrite: bool) -> None:
    if Path(path).is_dir():
        raise UsageError(f"{path} is a folder; name a file")
    if path != "-" and not overwrite and Path(path).is_file():
        raise UsageError(f"{path} exists; --overwrite replaces it")


def discard_unfinished() -> None:
    """For a process that is about to end while other threads still write."""
    for path in list(_unfinished):
        with contextlib.suppress(OSError):
            path.unlink()


def write_fully(stream: BinaryIO, data: memoryview) -> None:
    """An unbuffered stream may take only part."""
    while data:
        data = data[stream.write(data) :]
    stream.flush()


@contextlib.contextmanager
def replacing(path: str) -> Iterator[BinaryIO]:
    """A seekable stream whose content goes to `path`, or to standard output for "-", once the block succeeds."""
    target = Path(os.path.realpath(path))
    try:
        if path == "-" or (Path(path).exists() and not Path(path).is_file()):
            # A pipe or a device cannot be renamed over.
            yield (buffer := io.BytesIO())
            with contextlib.nullcontext(sys.stdout.buffer) if path == "-" else Path(path).open("wb") as sink:
                write_fully(sink, buffer.getbuffer())
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".imgrestore-{os.urandom(6).hex()}.part")
        _unfinished.add(partial)
        try:
            with partial.open("x+b") as stream:
                yield stream
            if target.exists():
                partial.chmod(target.stat().st_mode & 0o777)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
            _unfinished.discard(partial)
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = f"{error.filename} is not a folder" if isinstance(error, FileExistsError) else error.strerror or error
        raise InputError(f"{path}: cannot write: {cause}") from error


def write_text(path: str, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode(errors="surrogateescape"))
