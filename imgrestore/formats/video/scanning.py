"""One pass over a file's packets, which notes when and where each one is. No count in a header is believed."""

import contextlib
from array import array
from collections import defaultdict
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import import_extra
from ..jpeg import has_zeroed_stretch
from .demuxing import Demuxer
from .h264 import FieldPairs

_KEY, _TRIMMED, _SECOND_FIELD, _ZEROED = 1, 2, 4, 8
"""A trimmed packet is cut off by an edit list. The packets that follow may still need it to be decoded."""
_UNKNOWN_LENGTH = 2**32 - 1
"""What FFmpeg gives a disc's subtitle that is shown until the next one."""
_SELF_DESCRIBING_SOUND = ("aac", "aac_latm", "ac3", "eac3", "mp2", "mp3", "dts")
"""Each packet states its own rate and channels, unless the track has a header that does."""
_SOUND_SAMPLING = 12
"""One in so many of those packets is decoded to see whether they change: about three a second."""
_ZEROS = bytes(256)
"""The encoders of VP8 and VP9 write no more than a few in a row."""
_ZERO_TESTS = {"mjpeg": has_zeroed_stretch} | dict.fromkeys(("vp8", "vp9"), lambda data: _ZEROS in data)
"""For the codecs whose decoders take zeros without complaint."""


class SoundFormat(NamedTuple):
    channels: int
    rate: int


class Packets(NamedTuple):
    """Those of one track, in the stored order. Times are in `time_base`, and NaN where the file gives none."""

    kind: str
    time_base: Fraction
    shown: np.ndarray
    decoded: np.ndarray
    lengths: np.ndarray
    positions: np.ndarray
    """In bytes from the start of the file; -1 where that is not known."""
    sizes: np.ndarray
    flags: np.ndarray
    sound_formats: frozenset[SoundFormat] = frozenset()
    """Those that were met, if the codec lets them change."""

    @property
    def is_key(self) -> np.ndarray:
        return self.flags & _KEY > 0

    @property
    def is_second_field(self) -> np.ndarray:
        return self.flags & _SECOND_FIELD > 0

    @property
    def is_zeroed(self) -> np.ndarray:
        return self.flags & _ZEROED > 0

    @property
    def is_played(self) -> np.ndarray:
        """For the picture, these are one for each frame."""
        return self.flags & (_TRIMMED | _SECOND_FIELD) == 0

    @property
    def known_positions(self) -> np.ndarray:
        """Where a position is missing, the last one before it."""
        return np.maximum.accumulate(self.positions)

    def overlapping(self, times: np.ndarray, start: Fraction | None, end: Fraction | None) -> np.ndarray:
        """Which packets, if they begin at these times, reach into a span of seconds. None leaves that side open."""
        first = -np.inf if start is None else float(start / self.time_base)
        last = np.inf if end is None else float(end / self.time_base)
        return ((times + self.lengths > first) | (times >= first)) & (times < last)


def codec_of(track: Any) -> str | None:
    """The codec's name, which is not always its decoder's. None if there is no decoder."""
    return track.codec_context.codec.canonical_name if track.codec_context else None


def scan(demuxer: Demuxer) -> dict[int, Packets]:
    """By index, the main picture and every track of sound or subtitles that has packets."""
    av, picture, streams = import_extra("av", "video", "reading a video"), demuxer.picture, demuxer.container.streams
    rows = {track.index: array("d") for track in (picture, *streams.audio, *streams.subtitles)}
    sampled = {
        track.index: 0
        for track in streams.audio
        if codec_of(track) in _SELF_DESCRIBING_SOUND and not track.codec_context.extradata
    }
    formats: dict[int, set[SoundFormat]] = defaultdict(set)
    pairs = FieldPairs(picture.codec_context.extradata or b"") if codec_of(picture) == "h264" else None
    is_zeroed = _ZERO_TESTS.get(codec_of(picture) or "")
    for packet in demuxer.packets():
        if (index := packet.stream_index) not in rows:
            continue
        flags = _KEY * packet.is_keyframe + _TRIMMED * packet.is_discard
        if packet.stream is picture:
            flags += _SECOND_FIELD * bool(pairs and pairs.is_second_field(packet))
            flags += _ZEROED * bool(is_zeroed and is_zeroed(bytes(packet)))
        elif index in sampled:
            with contextlib.suppress(av.FFmpegError):
                for frame in () if sampled[index] % _SOUND_SAMPLING else packet.decode():
                    formats[index].add(SoundFormat(frame.layout.nb_channels, frame.sample_rate))
            sampled[index] += 1
        shown, decoded = (np.nan if time is None else time for time in (packet.pts, packet.dts))
        length, position = (packet.duration or 0) % _UNKNOWN_LENGTH, -1 if packet.pos is None else packet.pos
        rows[index].extend((shown, decoded, length, position, packet.size, flags))
    found = {}
    for index, values in rows.items():
        if values:
            shown_times, decoded_times, lengths, positions, sizes, marks = np.asarray(values).reshape(-1, 6).T
            track = streams[index]
            found[index] = Packets(
                *(track.type, track.time_base, shown_times, decoded_times, lengths, positions, sizes),
                marks.astype(np.uint8),
                frozenset(formats[index]),
            )
    return found
