"""Segments to one video: each frame gets its own time back, and the source's other tracks are laid beside them."""

import contextlib
import heapq
import io
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...core.errors import InputError, import_extra
from ..footage import Source
from .codecs import CODECS, Container, codec_tag
from .demuxing import Demuxer
from .encoding import FIRST_STAMP, Encoding, write_segment
from .routing import Routes, routes_of
from .sound import Conversion
from .source import VideoSource
from .tags import copy_tags
from .tracks import OtherTracks


def _opened(segment: Path, encoding: Encoding) -> Any:
    muxer = CODECS[encoding.codec].segment_muxer
    return import_extra("av", "video", "writing a video").open(f"file:{segment}", format=muxer)


def _packets(segments: Sequence[Path], encoding: Encoding) -> Iterator[tuple[int, Any]]:
    """In the order of decoding, each with its frame's number."""
    for segment in segments:
        with _opened(segment, encoding) as container:
            for packet in container.demux():
                if packet.size:
                    yield round(packet.pts * packet.time_base * encoding.rate) - FIRST_STAMP, packet


def _retimed(
    segments: Sequence[Path], encoding: Encoding, source: Source, origin: Fraction, track: Any
) -> Iterator[tuple[Fraction, Any]]:
    """A frame is decoded when the one that is shown so many places before it is, as the worst reordering needs."""
    stored = np.asarray(array("q", (number for number, _ in _packets(segments, encoding))))
    shown = np.sort(stored)
    delay, base = int((np.arange(len(stored)) - np.searchsorted(shown, stored)).max()), source.time_base

    def ticks(place: int) -> int:
        if place < 0:
            return ticks(0) + place * max(ticks(1) - ticks(0), 1)
        return round((source.time_of(int(shown[place]) if place < len(shown) else int(shown[-1]) + 1) - origin) / base)

    for index, (number, packet) in enumerate(_packets(segments, encoding)):
        place = int(np.searchsorted(shown, number))
        packet.stream, packet.time_base = track, base
        packet.pts, packet.dts, packet.duration = ticks(place), ticks(index - delay), ticks(place + 1) - ticks(place)
        if index == len(stored) - 1:
            # MP4 takes the film's length from the times of decoding, which run ahead of a long last frame.
            packet.duration = max(packet.duration, ticks(len(stored)) - ticks(0) - packet.dts + ticks(-delay))
        yield packet.dts * base, packet


@dataclass(frozen=True)
class Joiner:
    """Writes the videos of one job: first a trial, and in the end the real one."""

    kind: Container
    encoding: Encoding
    source: Source
    only_scaled: bool
    """Whether the results show all of each frame, the same way up."""
    strip: bool = False
    """Whether to leave out tags, chapters, attachments and subtitles, in which a drone records its positions."""

    @cached_property
    def _routes(self) -> Routes:
        if not isinstance(self.source, VideoSource):
            return Routes({}, [], [])
        return routes_of(self.source, self.kind, only_sound=self.strip)

    def _add_picture(self, output: Any, segment: Path) -> Any:
        with _opened(segment, self.encoding) as template:
            track = output.add_stream_from_template(template.streams.video[0], opaque=True)
        track.time_base, track.codec_context.framerate = self.source.time_base, self.encoding.rate
        self.encoding.describe(track.codec_context)
        if tag := codec_tag(self.encoding.codec, self.encoding.quality, self.encoding.chroma, self.kind.muxer):
            track.codec_context.codec_tag = tag
        return track

    def _mux(
        self, stream: BinaryIO, segments: Sequence[Path], tracks: dict[int, Conversion | None]
    ) -> tuple[list[str], list[str]]:
        av, source = import_extra("av", "video", "writing a video"), self.source
        with contextlib.ExitStack() as stack:
            output = stack.enter_context(av.open(stream, "w", format=self.kind.muxer))
            picture = self._add_picture(output, segments[0])
            lost, others, origin = list(source.footage.unkept), None, source.time_of(0)
            if isinstance(source, VideoSource):
                demuxer, origin = stack.enter_context(source.recording.opened()), source.origin
                others = OtherTracks(demuxer, source, output, tracks)
                lost = copy_tags(demuxer, source, output, self.kind, only_scaled=self.only_scaled, strip=self.strip)
            output.start_encoding()
            timed = [_retimed(segments, self.encoding, source, origin, picture), others.packets() if others else ()]
            for _, packet in heapq.merge(*timed, key=lambda pair: pair[0]):
                output.mux(packet)
        return lost, others.warnings if others else []

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except import_extra("av", "video", "writing a video").FFmpegError as error:
            raise InputError(
                f"its tracks cannot be joined into {self.kind.muxer}: {error.strerror}; try another format"
            ) from error

    def rehearse(self, scratch: Path) -> None:
        """Try the encoder, the muxer and every track, so that what cannot be written is refused before the work."""
        _ = self._routes
        blank = np.zeros(self.encoding.shape, np.uint8 if self.encoding.bits == 8 else np.uint16)
        try:
            write_segment(str(scratch), [(0, blank)], self.encoding)
            with self._explaining():
                self._mux(io.BytesIO(), [scratch], {})
        finally:
            scratch.unlink(missing_ok=True)

    def _count_frames(self, stream: BinaryIO) -> int:
        stream.seek(0)
        with contextlib.closing(Demuxer(stream)) as written:
            return sum(packet.stream is written.picture for packet in written.packets())

    def write(self, stream: BinaryIO, segments: Sequence[Path], frames: int) -> tuple[list[str], list[str]]:
        """Reads the video back, and fails unless it has so many `frames`.

        Returns the names of what it lacks, and other warnings.
        """
        with self._explaining():
            lost, warnings = self._mux(stream, segments, self._routes.tracks)
        if (count := self._count_frames(stream)) != frames:
            raise InputError(
                f"only {count} of its {frames} frames arrived in the video, so it was not written; try another --codec"
            )
        shape, codec = self.encoding.pixel_shape, self.encoding.codec
        if shape != 1 and self.kind.muxer in ("matroska", "webm") and codec not in ("h264", "hevc"):
            warnings.append(
                f"its pixels are {float(shape):.3g} times as wide as high, which this file cannot record, "
                "so it will look stretched; write .mp4, or use --codec h264 or hevc"
            )
        return [*lost, *self._routes.lost], [*self._routes.warnings, *warnings]
