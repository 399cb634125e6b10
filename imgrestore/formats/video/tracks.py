"""Carry a video's sound and subtitles into the output, on the timeline of its picture."""

import collections
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from ...core.errors import InputError, import_extra
from .demuxing import Demuxer
from .recording import CHANGED
from .sound import Conversion, SoundConverter
from .source import VideoSource
from .tags import lasting_tags

_PRIMING_PACKETS = 2
"""An edit list that hides no more than these hides the encoder's delay, and not sound that was trimmed away."""
_WARM_UP_SECONDS = Fraction(1, 2)
"""How long before a cut a decoder is started, so that it is right from the first sample."""


class OtherTracks:
    """Adds the tracks to `output`, cut as the source's frames are."""

    def __init__(
        self, demuxer: Demuxer, source: VideoSource, output: Any, routes: dict[int, Conversion | None]
    ) -> None:
        self._demuxer, self._recording, self._origin = demuxer, source.recording, source.origin
        self._start, self._end = source.span
        # In Matroska, packets that are shorter than its millisecond must share their times.
        flags = import_extra("av", "video", "writing a video").format.Flags
        self._least_step = 0 if output.format.flags & flags.ts_nonstrict.value else 1
        self._copies: dict[int, Any] = {}
        self._converters: dict[int, SoundConverter] = {}
        for index, conversion in routes.items():
            track = demuxer.container.streams[index]
            if conversion:
                length = None if self._end is None else self._end - self._origin
                self._converters[index] = SoundConverter(track, output, conversion, length)
                added = self._converters[index].track
            else:
                added = self._copies[index] = output.add_stream_from_template(track, opaque=True)
            added.metadata.update(lasting_tags(track.metadata))
            added.disposition = track.disposition

    @property
    def warnings(self) -> list[str]:
        has_failed = any(converter.has_failed for converter in self._converters.values())
        return ["some of its sound cannot be decoded, and was left silent"] * has_failed

    def _wanted(self, index: int) -> np.ndarray:
        """Which of a track's packets are read."""
        packets, times = self._recording.others[index], self._recording.timeline.times[index]
        if index in self._converters:
            # The decoder itself leaves out what an edit list hides.
            return packets.overlapping(times, self._start and self._start - _WARM_UP_SECONDS, self._end)
        kept = packets.is_played
        if packets.kind == "audio" and (hidden := int(kept.argmax())) <= _PRIMING_PACKETS:
            kept[:hidden] = True
        return kept & packets.overlapping(times, self._start, self._end)

    def _on_timeline(self) -> Iterator[Any]:
        """The source's wanted packets, timed from the output's start."""
        indices = (self._copies.keys() | self._converters.keys()) & self._recording.timeline.times.keys()
        wanted, counts = {index: self._wanted(index) for index in indices}, collections.Counter[int]()
        remaining = sum(int(each.sum()) for each in wanted.values())
        packets = (packet for packet in self._demuxer.packets() if packet.stream_index in wanted)
        while remaining:
            if (packet := next(packets, None)) is None:
                raise InputError(CHANGED)
            index, place = packet.stream_index, counts[packet.stream_index]
            counts[index] += 1
            if wanted[index][place : place + 1].any():
                remaining -= 1
                time = int(self._recording.timeline.times[index][place]) - round(self._origin / packet.time_base)
                packet.pts, packet.dts = time, time
                packet.duration = int(self._recording.others[index].lengths[place])
                yield packet

    def _copied(self, packet: Any) -> Any:
        """A subtitle is cut to the part of it that lies in the range."""
        if packet.stream.type == "subtitle":
            stop = packet.pts + packet.duration
            stop = stop if self._end is None else min(stop, round((self._end - self._origin) / packet.time_base))
            packet.pts = packet.dts = max(packet.pts, 0)
            packet.duration = max(stop - packet.pts, 0)
        packet.stream = self._copies[packet.stream_index]
        return packet

    def _unordered(self) -> Iterator[Any]:
        for packet in self._on_timeline():
            converter = self._converters.get(packet.stream_index)
            yield from converter.packets(packet) if converter else [self._copied(packet)]
        for converter in self._converters.values():
            yield from converter.packets(None)

    def packets(self) -> Iterator[tuple[Fraction, Any]]:
        """Each with its time in the output, whose header must have been written.

        A muxer stops at a packet that steps back, and most at one that is no later than the one before. Such a
        packet is moved by the least amount.
        """
        latest: dict[int, int] = {}
        for packet in self._unordered():
            index, tick = packet.stream_index, packet.stream.time_base
            time, length = (round(each * packet.time_base / tick) for each in (packet.pts, packet.duration or 0))
            latest[index] = time = max(time, latest.get(index, time - 1) + self._least_step)
            packet.pts, packet.dts, packet.duration, packet.time_base = time, time, length, tick
            yield time * tick, packet
