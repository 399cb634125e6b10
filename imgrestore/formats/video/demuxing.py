"""Open a video file through PyAV, and read its packets."""

import contextlib
import io
import logging
import re
import threading
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO, NamedTuple

from ...core.errors import InputError, import_extra

# Never FFmpeg's playlists, which would open other files and addresses.
_CONTAINERS = "mov,matroska,avi,mpeg,mpegts,mpegvideo,asf,flv,ogg,yuv4mpegpipe,dv,mxf,nut,ivf,h264,hevc,m4v,rm"
UNDECODABLE = "it is a video that cannot be decoded: damaged, truncated, or of an unknown codec"
_ZEROED_TRANSPORT_PACKET = bytes(208)
"""Longer than any packet of a transport stream, each of which has a sync byte that is not zero."""
_logging_lock = threading.Lock()

# What FFmpeg logs on other threads while `Demuxer.description` has logging turned on would otherwise be printed.
logging.getLogger("libav").addHandler(logging.NullHandler())

Opener = Callable[[], contextlib.AbstractContextManager[BinaryIO]]


class Margins(NamedTuple):
    """The pixels that are cut off each side of a stored frame."""

    left: int = 0
    right: int = 0
    top: int = 0
    bottom: int = 0


class Description(NamedTuple):
    """What FFmpeg knows of a file and PyAV has no attribute for."""

    crop: Margins
    late_tracks: tuple[str, ...]
    """The kinds of the tracks that were first met after the file had been opened, which PyAV cannot read."""
    codecs: dict[int, str]
    """By each track's index, the codec that it had in the last packet that was read."""


class _Unnamed:
    """FFmpeg would take hints from a file's name, and expects a bad seek to fail quietly."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self.zero_runs: list[int] | None = None
        """If this is a list, it collects the positions of long runs of zeros in what is read."""

    def read(self, size: int = -1) -> bytes:
        data = self._stream.read(size)
        if self.zero_runs is not None and (at := data.find(_ZEROED_TRANSPORT_PACKET)) >= 0:
            self.zero_runs.append(self.tell() - len(data) + at)
        return data

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        try:
            return self._stream.seek(offset, whence)
        except (OSError, ValueError):
            return -1

    def tell(self) -> int:
        return self._stream.tell()


class Demuxer:
    """One pass over a file. Each pass opens the file anew, since FFmpeg cannot rewind every format.

    With `by_index`, an AVI file is read where its index points, and not from one chunk to the next.
    """

    def __init__(self, stream: BinaryIO, *, by_index: bool = False, find_zero_runs: bool = False) -> None:
        self._av, self.stream = import_extra("av", "video", "reading a video"), stream
        self.failed = False
        """Whether reading ended in an error."""
        self.zero_runs: list[int] = []
        stream.seek(0)
        reader = _Unnamed(stream)
        reader.zero_runs = self.zero_runs if find_zero_runs else None
        # Merging lets a track go on where joined transport streams number their tracks differently.
        options = {"format_whitelist": _CONTAINERS, "merge_pmt_versions": "1"}
        options |= {"fflags": "+sortdts"} if by_index else {}
        try:
            self.container = self._av.open(reader, "r", options=options, metadata_errors="ignore")
        except self._av.FFmpegError as error:
            raise InputError(UNDECODABLE) from error
        self.format = self.container.format.name.partition(",")[0]
        if self.format != "mpegts":
            reader.zero_runs = None
            self.zero_runs.clear()
        self.picture = self.container.streams.best("video")
        if self.picture is None or self.picture.codec_context is None:
            self.close()
            raise InputError("it holds no video" if self.picture is None else UNDECODABLE)

    def close(self) -> None:
        self.container.close()

    def packets(self) -> Iterator[Any]:
        """Those of every track, for as long as they can be read."""
        try:
            yield from (packet for packet in self.container.demux() if packet.size)
        except self._av.FFmpegError:
            self.failed = True
        except IndexError:
            # After the last packet, PyAV may try to flush a track that began in mid-stream.
            return

    def description(self) -> Description:
        """From FFmpeg's summary of the file, which PyAV can only capture from the log."""
        log = self._av.logging
        with _logging_lock:
            level = log.get_level()
            log.set_level(log.INFO)
            try:
                summary = self.container.dumps_format()
            finally:
                log.set_level(level)
        tracks = {
            int(found[1]): (found[2].lower(), found[3], found[4])
            for found in re.finditer(r"^  Stream #0:(\d+)\S*: (\w+): (\w+)(.*(?:\n    .*)*)", summary, re.MULTILINE)
        }
        crop = re.search(r"(?im)^ +Frame cropping: (\d+)/(\d+)/(\d+)/(\d+)$", tracks[self.picture.index][2])
        late = (kind for index, (kind, _, _) in tracks.items() if index >= len(self.container.streams))
        codecs = {index: codec for index, (_, codec, _) in tracks.items()}
        return Description(Margins(*map(int, crop.groups())) if crop else Margins(), tuple(late), codecs)
