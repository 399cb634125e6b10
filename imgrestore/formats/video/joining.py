"""Segments to one video: each frame gets its own time back, and the source's other tracks are laid beside them."""

import contextlib
import heapq
from array import array
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError, import_extra
from ..atomic import replacing
from ..footage import Source
from .codecs import CONTAINERS
from .encoding import FIRST_STAMP, SEGMENT_MUXER, Encoding
from .source import VideoSource
from .tracks import OtherTracks


def _opened(segment: Path) -> Any:
    return import_extra("av", "video", "writing a video").open(f"file:{segment}", format=SEGMENT_MUXER)


def _packets(segments: Sequence[Path], encoding: Encoding) -> Iterator[tuple[int, Any]]:
    """In the order of decoding, each with its frame's number. A segment in which no frame decoded is empty."""
    for segment in segments:
        if segment.stat().st_size:
            with _opened(segment) as container:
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


def join(
    path: str, extension: str, segments: Sequence[Path], encoding: Encoding, source: Source
) -> tuple[int, list[str], list[str]]:
    """Returns the number of frames, the names of what the file lacks, and other warnings."""
    av, kind = import_extra("av", "video", "writing a video"), CONTAINERS[extension]
    if (first := next((each for each in segments if each.stat().st_size), None)) is None:
        raise InputError("none of the wanted frames can be decoded")
    with contextlib.ExitStack() as stack:
        output = stack.enter_context(
            av.open(stack.enter_context(replacing(path, segments[0].parent)), "w", format=kind.muxer)
        )
        with _opened(first) as template:
            track = output.add_stream_from_template(template.streams.video[0], opaque=True)
        track.time_base = source.time_base
        encoding.describe(track.codec_context)
        remarks = []
        if encoding.pixel_shape != 1 and kind.muxer in ("matroska", "webm") and encoding.codec not in ("h264", "hevc"):
            shape = f"{float(encoding.pixel_shape):.3g}"
            remarks.append(f"its pixels are {shape} times as wide as high, which only h264, hevc or .mp4 can state")
        if encoding.codec == "hevc" and kind.muxer != "matroska":
            # Apple's players open no other.
            track.codec_context.codec_tag = "hvc1"
        others = None
        if isinstance(source, VideoSource):
            others = OtherTracks(stack.enter_context(Path(source.path).open("rb")), source, output, kind)
            stack.callback(others.close)
        origin, count = others.origin if others else source.time_of(0), 0
        streams = [_retimed(segments, encoding, source, origin, track), *([others.packets()] if others else [])]
        for _, packet in heapq.merge(*streams, key=lambda timed: timed[0]):
            count += packet.stream is track
            output.mux(packet)
    return (
        count,
        [*source.footage.unkept, *(others.lost if others else ())],
        remarks + (others.warnings if others else []),
    )
