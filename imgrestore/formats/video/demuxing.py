"""A video file's packets and decoded frames, through PyAV. No count in a header is believed."""

import io
import itertools
import struct
from array import array
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ...core.errors import InputError, counted, import_extra
from ...core.parallel import budget
from ..footage import USUAL_RATE

# Never FFmpeg's playlists, which would open other files and addresses.
_CONTAINERS = "mov,matroska,avi,mpeg,mpegts,mpegvideo,asf,flv,ogg,yuv4mpegpipe,dv,mxf,nut,ivf,h264,hevc,m4v,rm"
UNDECODABLE = "it is a video that cannot be decoded: damaged, truncated, or of an unknown codec"
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}
"""FFmpeg's own decoders pass over WebM's transparency."""
_NO_TIME = -(2**63)
_MOST_REORDERED = 16
"""H.264 and HEVC show a frame at most so many places from where it is stored."""
_SHORTFALL_SECONDS = 0.1
"""A stated duration may exceed the packets' by this much through rounding alone."""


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


class PacketIndex(NamedTuple):
    """What the packets say, without decoding any."""

    times: np.ndarray
    """Rising, in `time_base`: one for each packet, which is as many as there are frames, or a few more."""
    time_base: Fraction
    step: int
    """The length of a typical frame."""
    stamped: bool
    """Whether each frame carries its own time, so that it can be sought. If not, frames are counted."""
    cut_short: bool
    pixel_shape: Fraction
    """Width over height, as stored."""
    last_length: int

    def time_of(self, number: int) -> int:
        last = len(self.times) - 1
        beyond = self.last_length + self.step * (number - last - 1) if number > last else 0
        return int(self.times[min(number, last)]) + beyond


def _timeline(shown: np.ndarray, stored: np.ndarray, usual: int, *, trusted: bool) -> tuple[np.ndarray, int, bool]:
    """`times`, `step` and `stamped`, from the packets' times of showing and of decoding."""
    order = np.argsort(shown, kind="stable")
    in_place = np.abs(order - np.arange(len(order))).max(initial=0) <= 2 * _MOST_REORDERED
    stamped = bool(trusted and in_place and (shown != _NO_TIME).all() and np.diff(shown[order]).all())
    times = shown[order] if stamped else stored
    known = times != _NO_TIME
    steps = np.where(known[1:] & known[:-1], np.diff(times), 0)
    step = int(np.median(steps[steps > 0])) if (steps > 0).any() else usual
    # Where a time is missing or jumps back, as in joined recordings, the frame follows the last.
    first = next(
        (int(each[0]) for each in (times if stamped else shown, times) if known[:1].any() and each[0] != _NO_TIME), 0
    )
    return (first + np.r_[0, np.cumsum(np.where(steps > 0, steps, step))])[: len(times)], step, stamped


class Video:
    """Each pass opens the file anew, since many cannot be rewound through FFmpeg."""

    def __init__(self, stream: BinaryIO) -> None:
        self._av, self._stream = import_extra("av", "video", "reading a video"), stream
        self.damaged = 0
        """How many packets the last pass could not decode soundly."""

    def opened(self) -> tuple[Any, Any]:
        """The container, and its main video track."""
        self._stream.seek(0)
        try:
            container = self._av.open(
                _Unnamed(self._stream), "r", options={"format_whitelist": _CONTAINERS}, metadata_errors="ignore"
            )
        except self._av.FFmpegError as error:
            raise InputError(UNDECODABLE) from error
        track = container.streams.best("video")
        if track is None or track.codec_context is None:
            container.close()
            raise InputError("it holds no video" if track is None else UNDECODABLE)
        self.codec = track.codec_context.name
        self.states_alpha = any(key.lower() == "alpha_mode" and value == "1" for key, value in track.metadata.items())
        return container, track

    def packets(self, container: Any) -> Iterator[Any]:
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

    def packet_index(self) -> PacketIndex:
        container, track = self.opened()
        with container:
            shown, stored, end, final = array("q"), array("q"), 0.0, (_NO_TIME, 0)
            for packet in self.packets(container):
                if packet.pts is not None:
                    end = max(end, float((packet.pts + (packet.duration or 0)) * packet.time_base))
                if packet.stream is track and not packet.is_discard:
                    shown.append(_NO_TIME if packet.pts is None else packet.pts)
                    final = max(final, (shown[-1], packet.duration or 0))
                    stored.append(_NO_TIME if packet.dts is None else packet.dts)
            stated = (container.duration or 0) / self._av.time_base
            # A file that has only lost its index is also shorter than it says, but has all its frames.
            lacks_frames = len(shown) < track.frames or end < stated - _SHORTFALL_SECONDS
            base, shape = track.time_base, track.sample_aspect_ratio or track.codec_context.sample_aspect_ratio or 1
            usual = max(round(1 / (base * (track.guessed_rate or USUAL_RATE))), 1)
            # AVI has no times of showing, and FFmpeg's guesses are in the order of storage.
            trusted = not (container.format.name == "avi" and track.codec_context.has_b_frames)
        times, step, stamped = _timeline(np.asarray(shown), np.asarray(stored), usual, trusted=trusted)
        cut_short = lacks_frames and self._lacks_its_end()
        return PacketIndex(times, base, step, stamped, cut_short, Fraction(shape), max(final[1] * stamped, step))

    def _decoder(self, track: Any) -> Any:
        decoder = track.codec_context
        if self.states_alpha and _ALPHA_DECODERS.get(self.codec) in self._av.codecs_available:
            decoder = self._av.CodecContext.create(_ALPHA_DECODERS[self.codec], "r")
            for name in ("color_primaries", "color_trc", "colorspace", "color_range"):
                setattr(decoder, name, getattr(track.codec_context, name))
        decoder.thread_count, decoder.thread_type = budget(), "SLICE"
        return decoder

    def frames(self, near: int | None = None) -> Iterator[Any]:
        """Every one that decodes: from the start, or from where a seek to the time `near` lands."""
        self.damaged = 0
        container, track = self.opened()
        with container:
            decoder = self._decoder(track)
            try:
                if near is not None:
                    container.seek(near, stream=track)
            except self._av.FFmpegError:
                return
            own: Iterator[Any] = (packet for packet in self.packets(container) if packet.stream is track)
            own = own if near is None else itertools.dropwhile(lambda packet: not packet.is_keyframe, own)
            for packet in itertools.chain(own, [None]):
                try:
                    decoded = decoder.decode(packet)
                except self._av.FFmpegError:
                    decoded, self.damaged = [], self.damaged + 1
                self.damaged += any(frame.is_corrupt for frame in decoded)
                for frame in decoded:
                    # PyAV leaves it out of the last frames.
                    frame.time_base = track.time_base
                    yield frame


def damage_warning(cut_short_after: int | None, damaged: int) -> list[str]:
    if cut_short_after is not None:
        return [f"the file is cut short after {counted(cut_short_after, 'frame')}"]
    return [f"it is damaged in {counted(damaged, 'place')}; frames may be missing or spoilt"] * bool(damaged)
