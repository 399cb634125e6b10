"""The record of how a result was made: the version, the options, and the hashes of its inputs and outputs."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from .. import __version__

options_in_force: ContextVar[dict[str, Any]] = ContextVar("options")
"""The running command's options by their flags' names, defaults included."""
Digests = dict[str, str | None]
"""The SHA-256 of files, by path. It is None for a pipe that was not hashed as it was read."""


def sha256(stream: BinaryIO) -> str:
    """The hexadecimal SHA-256 of a seekable stream's whole content."""
    import hashlib

    stream.seek(0)
    return hashlib.file_digest(stream, "sha256").hexdigest()  # type: ignore[call-overload]


def stamp_of(path: str) -> tuple[int, ...] | None:
    """A file's size, times and inode, to detect a change cheaply; None unless it is a regular file."""
    if not Path(path).is_file():
        return None
    status = Path(path).stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def digests_of(paths: Iterable[str]) -> Digests:
    def digest(path: str) -> str | None:
        if path == "-" or not Path(path).is_file():
            return None
        # Whoever reads the file for its pixels says why that fails.
        with suppress(OSError), Path(path).open("rb") as stream:
            return sha256(stream)
        return None

    return {path: digest(path) for path in dict.fromkeys(paths)}


def listed(digests: Mapping[str, str | None]) -> list[dict[str, str | None]]:
    return [{"path": path, "sha256": digest} for path, digest in digests.items()]


class Provenance(NamedTuple):
    options: dict[str, Any]
    inputs: Digests
    outputs: Digests
    version: str = __version__

    def files(self) -> dict[str, Any]:
        """For a JSON document."""
        return {"inputs": listed(self.inputs), "outputs": listed(self.outputs)}
