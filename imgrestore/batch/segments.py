"""The hidden folder that holds a video's segments until they are joined, and the lock that keeps other runs out."""

import contextlib
import hashlib
import json
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..core.errors import UsageError, WriteError, import_extra
from ..core.provenance import sha256
from ..formats.atomic import write_text
from ..formats.video.events import Events

_LOCK = "lock"


def _home(target: str) -> Path:
    return Path(target).resolve().with_name(f".{Path(target).name}.segments")


@contextlib.contextmanager
def owning(target: str) -> Iterator[None]:
    """Hold the lock on a video; an error if another run holds it. The system frees the lock of a killed run."""
    filelock, home = import_extra("filelock", "video", "writing a video"), _home(target)
    lock = filelock.FileLock(home / _LOCK, timeout=0)
    try:
        home.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise UsageError(f"another run is writing {target}; wait for it, or choose another output") from None
    except OSError as error:
        raise WriteError(target, error.strerror or str(error)) from error
    try:
        yield
    finally:
        lock.release()
        # While segments wait to be resumed, the lock's file stays with them.
        with contextlib.suppress(OSError):
            for folder in (each for each in home.iterdir() if each.is_dir() and not any(each.iterdir())):
                folder.rmdir()
            if {each.name for each in home.iterdir()} <= {_LOCK}:
                shutil.rmtree(home)


class Receipt(NamedTuple):
    """The record of a finished segment, with the events and warnings that are reported when the video is joined."""

    frames: int
    """The number of frames, which is lower where the source is damaged. A segment without frames has no file."""
    checksum: str
    events: Events
    warnings: list[str]


class Segments:
    """One video's segments. Their folder is named by a hash of `settings`, which states all that they depend on."""

    def __init__(self, target: str, settings: str, count: int) -> None:
        self.folder = _home(target) / hashlib.sha256(settings.encode()).hexdigest()[:16]
        self.paths = [self.folder / f"{index:06}.nut" for index in range(count)]

    def _checksum(self, index: int) -> str:
        with self.paths[index].open("rb") as stream:
            return sha256(stream)

    def finish(self, index: int, frames: int, events: Events, warnings: list[str]) -> None:
        receipt = Receipt(frames, self._checksum(index) if frames else "", events, list(dict.fromkeys(warnings)))
        write_text(str(self.paths[index].with_suffix(".json")), json.dumps(receipt._asdict()))

    def receipt(self, index: int) -> Receipt | None:
        """A segment's receipt; None unless it was finished and its checksum still matches."""
        with contextlib.suppress(OSError, ValueError, TypeError):
            receipt = Receipt(**json.loads(self.paths[index].with_suffix(".json").read_bytes()))
            if not receipt.frames or receipt.checksum == self._checksum(index):
                return receipt
        return None

    def missing(self) -> list[int]:
        return [index for index in range(len(self.paths)) if self.receipt(index) is None]

    def remove(self) -> None:
        """Delete the segments, and any that runs with other settings have left."""
        for folder in (each for each in self.folder.parent.iterdir() if each.is_dir()):
            shutil.rmtree(folder, ignore_errors=True)
