"""A video as a source of timed frames, which holds one at a time and can begin anywhere."""

import collections
import contextlib
import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...metadata.geometry import swaps_axes
from ..footage import NONE_DECODES, SAME_SHAPE_WITHIN, Footage
from ..picture import chosen_pages
from ..reading import open_input
from .events import INTERLACING, PIXEL_SHAPE, SIZE, SURPLUS, Events, merged
from .frames import Converter, filter_graph, header_of, kind_of, orientation_of, side_data_names
from .levels import colour_of, is_grey
from .recording import Decoded, Recording

_OPENING_FRAMES = 5
"""A video counts as interlaced if most of its first so many frames are flagged."""


def _chroma(kind: Any) -> str:
    if is_grey(kind) or kind.has_palette:
        return "420"
    return (
        "444"
        if kind.chroma_width(4) == 4
        else "422"
        if kind.chroma_height(4) == 4 and kind.chroma_width(4) == 2
        else "420"
    )


def _fields(frames: Iterator[Decoded], parity: str) -> Iterator[tuple[Decoded, int, Any]]:
    """Twice for each frame: the frame, 0 or 1, and a whole frame at the time of that field."""
    for _, run in itertools.groupby(frames, lambda decoded: kind_of(decoded.frame)):
        graph, waiting = None, collections.deque[tuple[Decoded, int]]()
        for decoded in itertools.chain(run, [None]):
            if decoded is not None:
                graph = graph or filter_graph(decoded.frame, ("bwdif", f"mode=send_field:parity={parity}:deint=all"))
                decoded.frame.pts = decoded.number
                waiting += [(decoded, 0), (decoded, 1)]
            assert graph is not None
            graph.push(decoded.frame if decoded else None)
            with contextlib.suppress(BlockingIOError, EOFError):
                while waiting:
                    field = graph.pull()
                    yield *waiting.popleft(), field


class VideoSource:
    """Frames are numbered from the first that is wanted. The two fields of an interlaced one are two frames."""

    def __init__(self, path: str, pages: slice, fields: str) -> None:
        self._fields, self._changes_met = fields, Events()
        self._spans_read: list[tuple[int, int]] = []
        self.recording = recording = Recording(lambda: open_input(path))
        self.chosen = chosen = chosen_pages(recording.times.total, pages)
        """The numbers of the wanted frames in the file."""
        opening = list(itertools.islice(recording.frames_in(range(chosen[0], chosen[-1] + 1)), _OPENING_FRAMES))
        if not opening:
            raise InputError(NONE_DECODES)
        _, first, self._pixel_shape = opening[0]
        is_interlaced = 2 * sum(each.frame.interlaced_frame for each in opening) > len(opening)
        self.parts = 2 if fields in ("top", "bottom") or (fields == "auto" and is_interlaced) else 1
        """How many frames are made of each."""
        self._orientation, self._size = orientation_of(first), (first.width, first.height)
        self._format = first.format.name
        header = header_of(first, self._orientation, recording.description.crop, len(chosen) * self.parts)
        self._channels = 3 if header.channels == 4 and not recording.states_alpha else header.channels
        self.footage = Footage(
            header._replace(channels=self._channels),
            alpha=self._channels == 4,
            colour=colour_of(first),
            chroma=_chroma(first.format),
            pixel_shape=self._pixel_shape ** (-1 if swaps_axes(self._orientation) else 1),
            rate=recording.times.rate * self.parts / chosen.step,
            unkept=side_data_names(first),
        )
        ends_early = chosen[-1] + chosen.step < recording.times.total
        self.span = self.time_of(0) if chosen.start else None, self.time_of(header.pages) if ends_early else None
        """The seconds at which the range cuts the recording; None at an end that it leaves whole."""
        self.origin = self.time_of(0) if chosen.start else recording.timeline.start
        """The second at which a video that is made of these frames begins."""

    @property
    def time_base(self) -> Fraction:
        return self.recording.times.time_base / self.parts

    @property
    def events(self) -> Events:
        return merged([self._changes_met, *(self.recording.events(*span) for span in self._spans_read)])

    def time_of(self, number: int) -> Fraction:
        """In seconds, on the recording's timeline."""
        index, field = divmod(number, self.parts)
        stored = self.chosen.start + index * self.chosen.step
        start, end = map(self.recording.times.time_of, (stored, stored + 1))
        return start + field * (end - start) / 2

    def _in_fields(self, frames: Iterator[Decoded]) -> Iterator[tuple[Decoded, int, Any]]:
        if self.parts == 1:
            return ((decoded, 0, decoded.frame) for decoded in frames)
        if self._fields != "auto":
            return _fields(frames, "tff" if self._fields == "top" else "bff")
        # Each frame's own flags say which field is first. A progressive frame among them is shown twice.
        fields = _fields(frames, "auto")
        return ((each, field, made if each.frame.interlaced_frame else each.frame) for each, field, made in fields)

    def _changes(self, decoded: Decoded) -> Events:
        """How the frame differs from the first in ways that the result cannot follow."""
        frame = decoded.frame
        is_resized = (frame.width, frame.height) != self._size
        is_reshaped = not math.isclose(decoded.pixel_shape, self._pixel_shape, rel_tol=SAME_SHAPE_WITHIN)
        changes = {
            SIZE: is_resized,
            PIXEL_SHAPE: is_reshaped and not is_resized,
            INTERLACING: frame.interlaced_frame and self.parts == 1 and self._fields == "auto",
        }
        return {kind: decoded.number for kind, has_changed in changes.items() if has_changed}

    def _like_the_first(self, frame: Any) -> Any:
        if (frame.width, frame.height, frame.format.name) == (*self._size, self._format):
            return frame
        ranges = dict.fromkeys(("src_color_range", "dst_color_range"), frame.color_range)
        return frame.reformat(*self._size, self._format, interpolation="LANCZOS", threads=1, **ranges)

    def frames(self, start: int, stop: int) -> Iterator[tuple[int, np.ndarray]]:
        """Upright, and all of the first one's size and kind."""
        recording, first = self.recording, self.chosen.start + start // self.parts * self.chosen.step
        convert = Converter(self._orientation, None, margins=recording.description.crop)
        stop = min(stop, self.footage.header.pages)
        self._spans_read.append((first, self.chosen[(stop - 1) // self.parts] + 1))
        # A field is filled in from the frame before it too.
        for decoded, field, frame in self._in_fields(recording.frames(max(first - self.parts + 1, 0))):
            index, skipped = divmod(decoded.number - self.chosen.start, self.chosen.step)
            if (number := index * self.parts + field) >= stop:
                if decoded.number == recording.times.total and self.span[1] is None:
                    self._changes_met = merged([self._changes_met, {SURPLUS: decoded.number}])
                break
            if number >= start and not skipped:
                self._changes_met = merged([self._changes_met, self._changes(decoded)])
                page = convert(self._like_the_first(frame))
                yield number, np.array(page if page.ndim == 2 else page[..., : self._channels], order="C")
