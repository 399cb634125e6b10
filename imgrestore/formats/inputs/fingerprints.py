"""Know a job's input files by their content, and notice if they change."""

import hashlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from ...core.errors import InputError
from ...core.provenance import sha256, stamp_of
from ..reading import STANDARD_STREAM, open_input


def _stamp(paths: Sequence[str]) -> str:
    return hashlib.sha256(repr([stamp_of(path) for path in paths]).encode()).hexdigest()


def _content(paths: Sequence[str], known: Callable[[str], str | None]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        if path == STANDARD_STREAM or (Path(path).exists() and not Path(path).is_file()):
            # A pipe can be read only once, so it counts as unlike any other input.
            digest.update(os.urandom(16))
        elif own := known(path):
            digest.update(bytes.fromhex(own))
        else:
            with open_input(path) as stream:
                digest.update(bytes.fromhex(sha256(stream)))
    return digest.hexdigest()


class Fingerprint(NamedTuple):
    content: str
    stamp: str

    @classmethod
    def of(cls, paths: Sequence[str], known: Callable[[str], str | None] = lambda path: None) -> "Fingerprint":
        """`known` gives a file's SHA-256 if it need not be read for that."""
        stamp = _stamp(paths)
        return cls(_content(paths, known), stamp)

    def confirmed(self, paths: Sequence[str]) -> "Fingerprint":
        """The files' fingerprint now; an error if their content has changed. They are read only if it may have."""
        if _stamp(paths) == self.stamp:
            return self
        if (now := Fingerprint.of(paths)).content != self.content:
            raise InputError("the input was changed while it was being read, so nothing was written; try again")
        return now
