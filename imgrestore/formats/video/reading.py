"""Frames of a video file, through PyAV. No count in a header is believed."""

import io
import itertools
import math
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ...core.errors import InputError, counted, import_extra
from ...core.parallel import budget
from ...metadata.record import Metadata
from ..convert.transfer import with_colour_codes
from ..picture import Header, Picture, chosen_pages
from ..request import Request
from .frames import Converter, field_order, orientation_of

# Never FFmpeg's playlists, which would open other files and addresses.
_CONTAINERS = "mov,matroska,avi,mpeg,mpegts,mpegvideo,asf,flv,ogg,yuv4mpegpipe,dv,mxf,nut,ivf,h264,hevc,m4v,rm"
_UNDECODABLE = "it is a video that cannot be decoded: damaged, truncated, or of an unknown codec"


class _Unnamed:
    """FFmpeg would take hints from a file's name, and expects a bad seek to fail quietly."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream

    def read(self, size: int = -1) -> bytes:
        return self._stream.read(size)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        try:
            return self._stream.seek(offset, whence)
        except (OSError, ValueError):
            return -1

    def tell(self) -> int:
        return self._stream.tell()


class _Survey(NamedTuple):
    packets: int
    """As many as there are frames, or a few more."""
    cut_short: bool
    milliseconds: float
    """Of a typical frame."""
    pixel_shape: float


class _Video:
    """Each pass opens the file anew, since many cannot be rewound through FFmpeg."""

    def __init__(self, stream: BinaryIO) -> None:
        self._av, self._stream = import_extra("av", "video", "reading a video"), stream
        self.damaged = 0
        """How many packets the last pass could not decode soundly."""

    def _opened(self) -> tuple[Any, Any]:
        self._stream.seek(0)
        try:
            container = self._av.open(
                _Unnamed(self._stream), "r", options={"format_whitelist": _CONTAINERS}, metadata_errors="ignore"
            )
        except self._av.FFmpegError as error:
            raise InputError(_UNDECODABLE) from error
        track = container.streams.best("video")
        if track is None or track.codec_context is None:
            container.close()
            raise InputError("it holds no video" if track is None else _UNDECODABLE)
        track.codec_context.thread_count, track.codec_context.thread_type = budget(), "SLICE"
        self.codec = track.codec_context.name
        return container, track

    def _packets(self, container: Any) -> Iterator[Any]:
        """Those of every track, for as long as they can be read."""
        try:
            yield from (packet for packet in container.demux() if packet.size)
        except (self._av.FFmpegError, IndexError):
            self.damaged += 1

    def _lacks_its_end(self) -> bool:
        """Whether the outermost parts of an AVI, Matroska or MP4 file claim more bytes than there are."""
        size, at = self._stream.seek(0, io.SEEK_END), 0
        while at < size:
            self._stream.seek(at)
            lead = self._stream.read(16).ljust(16, b"\0")
            if lead[:4] == b"RIFF":
                at += 8 + struct.unpack_from("<I", lead, 4)[0]
            elif lead[:4] in (b"\x1aE\xdf\xa3", b"\x18S\x80g"):
                width = 9 - lead[4].bit_length()
                length = int.from_bytes(lead[4 : 4 + width]) - (1 << 7 * width)
                at += size - at if length == (1 << 7 * width) - 1 else 4 + width + length
            elif lead[4:8].isalnum() and (length := int.from_bytes(lead[:4])):
                at += max(int.from_bytes(lead[8:]) if length == 1 else length, 8)
            else:
                return False
        return at > size

    def survey(self) -> _Survey:
        container, track = self._opened()
        with container:
            count, times, end = 0, [], 0.0
            for packet in self._packets(container):
                count += packet.stream is track and not packet.is_discard
                if packet.pts is not None:
                    end = max(end, float((packet.pts + (packet.duration or 0)) * packet.time_base))
                    times += [float(packet.pts * packet.time_base)] * (packet.stream is track)
            stated = (container.duration or 0) / self._av.time_base
            # A file that has only lost its index is also shorter than it says, but has all its frames.
            lacks_frames = count < track.frames or end < stated - 0.1
            step = np.median(np.diff(sorted(times))) if len(times) > 1 else 0
            rate, shape = track.average_rate or 25, track.sample_aspect_ratio or 1
        return _Survey(count, lacks_frames and self._lacks_its_end(), 1000 * float(step or 1 / rate), float(shape))

    def frames(self) -> Iterator[Any]:
        """Every one that decodes, from the start, because seeking lands on key frames."""
        self.damaged = 0
        container, track = self._opened()
        with container:
            own = (packet for packet in self._packets(container) if packet.stream is track)
            for packet in itertools.chain(own, [None]):
                try:
                    decoded = track.codec_context.decode(packet)
                except self._av.FFmpegError:
                    decoded, self.damaged = [], self.damaged + 1
                self.damaged += any(frame.is_corrupt for frame in decoded)
                for frame in decoded:
                    # Older versions of PyAV leave it out of the last frames.
                    frame.time_base = track.time_base
                    yield frame


def _alike(pages: list[np.ndarray]) -> tuple[list[np.ndarray], bool]:
    """Grey frames of a colour video become colour. Opacity that never varies is padding."""
    opacity = [page[..., 3] for page in pages if page.shape[2:] == (4,)]
    if len(opacity) == len(pages) and min(map(np.min, opacity)) < max(map(np.max, opacity)):
        return pages, True
    for index, page in enumerate(pages if opacity else ()):
        pages[index] = Converter.grey_if_so(page[..., :3]) if page.ndim == 3 else page
    for index, page in enumerate(pages if any(page.ndim == 3 for page in pages) else ()):
        pages[index] = page if page.ndim == 3 else np.dstack([page] * 3)
    return pages, False


def _durations(times: list[float | None], usual: float) -> tuple[int, ...]:
    steps = [
        1000 * (b - a) if a is not None and b is not None and b > a else usual for a, b in itertools.pairwise(times)
    ]
    return tuple(max(round(step), 1) for step in (*steps, usual))


def read(stream: BinaryIO, request: Request) -> Picture:
    video, wanted = _Video(stream), request.pages
    survey = video.survey()
    # Only a range that counts from the end needs the exact number beforehand.
    from_end = min(wanted.start or 0, wanted.stop or 0, wanted.step or 0) < 0
    count = sum(1 for _ in video.frames()) if from_end else survey.packets
    frames = video.frames()
    if not count or (first := next(frames, None)) is None:
        raise InputError(_UNDECODABLE)
    chosen, orientation = request.choose(count), orientation_of(first)
    rows, cols = (first.width, first.height) if orientation >= 5 else (first.height, first.width)
    window = request.admit_frames(Header(rows, cols, *Converter.layout(first), len(chosen)))
    # A packet may hold more than one frame, so a range without an end is left open.
    taken = chosen if from_end or wanted.stop is not None else range(chosen.start, 2**62, chosen.step)
    convert, pages, times, last, seen = Converter(orientation, window, video.codec), [], [], max(taken[0], taken[-1]), 0
    for seen, frame in enumerate(itertools.islice(itertools.chain([first], frames), last + 1), 1):
        if seen - 1 in taken:
            pages.append(convert(frame))
            times.append(frame.time)
    if not pages:
        chosen_pages(seen, wanted)
        raise InputError("none of the wanted frames can be decoded")
    pages, alpha = _alike(pages[::-1] if chosen.step < 0 else pages)
    if survey.cut_short and seen <= last:
        request.warnings.append(f"the file is cut short after {counted(seen, 'frame')}")
    elif video.damaged:
        request.warnings.append(f"it is damaged in {counted(video.damaged, 'place')}; frames may be missing or spoilt")
    if not math.isclose(survey.pixel_shape, 1, rel_tol=0.01):
        request.warnings.append(f"its pixels are {survey.pixel_shape:.3g} times as wide as high, and were left so")
    metadata = Metadata(
        durations=_durations(times, survey.milliseconds * abs(chosen.step)),
        bits=first.format.components[0].bits if pages[0].itemsize > 1 else None,
        field_order=field_order(first, orientation),
    )
    codes = (getattr(first, name, 2) for name in ("color_primaries", "color_trc"))
    return Picture(pages, alpha, with_colour_codes(metadata, *codes), window=window)
