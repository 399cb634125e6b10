"""A video as a source of timed frames, which holds one at a time and can begin anywhere."""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.finding_kinds import Finding
from ...core.parallel import Progress, no_progress
from ...metadata.geometry import swaps_axes
from ..footage import NONE_DECODES, SAME_SHAPE_WITHIN, Footage
from ..picture import chosen_pages
from ..reading import open_input
from .events import INTERLACING, PIXEL_SHAPE, SIZE, SURPLUS, Events, merged
from .fields import FieldPlan, pictures_at
from .frames import Converter, header_of, orientation_of, side_data_names
from .levels import colour_of, is_grey
from .recording import Decoded, Recording

_OPENING_FRAMES = 5
"""A video counts as flagged interlaced if most of its first so many frames are."""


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


class VideoSource:
    """Frames are numbered from the first that is wanted. They are the pictures that the stored frames hold."""

    def __init__(
        self, path: str, pages: slice, fields: str, progress: Progress = no_progress, plan: FieldPlan | None = None
    ) -> None:
        """`plan` is that of an earlier source with the same arguments, and saves examining the fields again."""
        self._fields, self._changes_met = fields, Events()
        self._spans_read: list[tuple[int, int]] = []
        self.recording = recording = Recording(lambda: open_input(path))
        self.chosen = chosen = chosen_pages(recording.times.total, pages)
        """The numbers of the wanted frames in the file."""
        opening = list(itertools.islice(recording.frames_in(range(chosen[0], chosen[-1] + 1)), _OPENING_FRAMES))
        if not opening:
            raise InputError(NONE_DECODES)
        _, first, self._pixel_shape = opening[0]
        is_flagged = 2 * sum(each.frame.interlaced_frame for each in opening) > len(opening)
        self.plan = plan or FieldPlan.of(recording, chosen, fields, is_flagged, progress)
        self._shown = self.plan.shown_fields(chosen)
        self._orientation, self._size = orientation_of(first), (first.width, first.height)
        self._format = first.format.name
        header = header_of(first, self._orientation, recording.description.crop, len(self._shown))
        self._channels = 3 if header.channels == 4 and not recording.states_alpha else header.channels
        self.footage = Footage(
            header._replace(channels=self._channels),
            alpha=self._channels == 4,
            colour=colour_of(first),
            chroma=_chroma(first.format),
            pixel_shape=self._pixel_shape ** (-1 if swaps_axes(self._orientation) else 1),
            rate=recording.times.rate * self.plan.pictures_a_frame(chosen) / chosen.step,
            unkept=side_data_names(first),
            lossy=recording.is_lossy,
        )
        ends_early = chosen[-1] + chosen.step < recording.times.total
        self.span = self.time_of(0) if chosen.start else None, self.time_of(header.pages) if ends_early else None
        """The seconds at which the range cuts the recording; None at an end that it leaves whole."""
        self.origin = self.time_of(0) if chosen.start else recording.timeline.start
        """The second at which a video that is made of these frames begins."""

    @property
    def time_base(self) -> Fraction:
        return self.recording.times.time_base / self.plan.divisions

    @property
    def events(self) -> Events:
        return merged([self._changes_met, *(self.recording.events(*span) for span in self._spans_read)])

    @property
    def findings(self) -> list[Finding]:
        return list(self.plan.findings(self.chosen))

    def time_of(self, number: int) -> Fraction:
        """In seconds, on the recording's timeline."""
        if number >= len(self._shown):
            return self.recording.times.time_of(self.chosen[-1] + self.chosen.step)
        field = int(self._shown[number])
        start, end = map(self.recording.times.time_of, (field // 2, field // 2 + 1))
        return start + self.plan.place_of(field) * (end - start)

    def _changes(self, decoded: Decoded) -> Events:
        """How the frame differs from the first in ways that the result cannot follow."""
        frame = decoded.frame
        is_resized = (frame.width, frame.height) != self._size
        is_reshaped = not math.isclose(decoded.pixel_shape, self._pixel_shape, rel_tol=SAME_SHAPE_WITHIN)
        changes = {
            SIZE: is_resized,
            PIXEL_SHAPE: is_reshaped and not is_resized,
            INTERLACING: frame.interlaced_frame
            and self._fields == "auto"
            and not self.plan.takes_apart(decoded.number),
        }
        return {kind: decoded.number for kind, has_changed in changes.items() if has_changed}

    def _like_the_first(self, frame: Any) -> Any:
        if (frame.width, frame.height, frame.format.name) == (*self._size, self._format):
            return frame
        ranges = dict.fromkeys(("src_color_range", "dst_color_range"), frame.color_range)
        return frame.reformat(*self._size, self._format, interpolation="LANCZOS", threads=1, **ranges)

    def frames(self, start: int, stop: int) -> Iterator[tuple[int, np.ndarray]]:
        """Upright, and all of the first one's size and kind."""
        recording, fields = self.recording, self._shown[start:stop]
        convert = Converter(self._orientation, None, margins=recording.description.crop)
        first, last = (fields[[0, -1]] // 2).tolist()
        self._spans_read.append((first, last + 1))
        for decoded, pictures in pictures_at(fields, recording, self.plan):
            if decoded.number > last:
                if decoded.number == recording.times.total and self.span[1] is None:
                    self._changes_met = merged([self._changes_met, {SURPLUS: decoded.number}])
                break
            for at, frame in pictures.items():
                self._changes_met = merged([self._changes_met, self._changes(decoded)])
                page = convert(self._like_the_first(frame))
                yield start + at, np.array(page if page.ndim == 2 else page[..., : self._channels], order="C")
