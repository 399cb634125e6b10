"""Know a job's input files by their content, and notice if they change."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...core.errors import InputError
from ...core.provenance import sha256
from ..reading import STANDARD_STREAM, open_input


def _stamp(paths: Sequence[str]) -> str:
    """Changes whenever a file does, and sometimes when none has."""
    digest = hashlib.sha256()
    for path in map(Path, paths):
        if path.is_file():
            status = path.stat()
            digest.update(repr((status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)).encode())
    return digest.hexdigest()


def _content(paths: Sequence[str]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        if path == STANDARD_STREAM or (Path(path).exists() and not Path(path).is_file()):
            # A pipe can be read only once, so it counts as unlike any other input.
            digest.update(os.urandom(16))
            continue
        with open_input(path) as stream:
            digest.update(bytes.fromhex(sha256(stream)))
    return digest.hexdigest()


class Fingerprint(NamedTuple):
    content: str
    stamp: str

    @classmethod
    def of(cls, paths: Sequence[str]) -> "Fingerprint":
        stamp = _stamp(paths)
        return cls(_content(paths), stamp)

    def confirmed(self, paths: Sequence[str]) -> "Fingerprint":
        """The files' fingerprint now; an error if their content has changed. They are read only if it may have."""
        if _stamp(paths) == self.stamp:
            return self
        if (now := Fingerprint.of(paths)).content != self.content:
            raise InputError("the input was changed while it was being read, so nothing was written")
        return now
