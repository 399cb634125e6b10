"""A video as a source of timed frames, which holds one at a time and can begin anywhere."""

import contextlib
import itertools
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...metadata.geometry import swaps_axes
from ..footage import Footage
from ..picture import Header, chosen_pages
from .demuxing import UNDECODABLE, Video, damage_warning
from .frames import Converter, field_order, filter_graph, layout, orientation_of
from .levels import as_players_take_it, colour_of, is_grey

_UNKEPT = {
    "MASTERING_DISPLAY_METADATA": "HDR mastering data",
    "DOVI_METADATA": "Dolby Vision data",
    "A53_CC": "closed captions",
}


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
    """Frames are numbered from the first that is wanted. The two fields of an interlaced one are two frames."""

    def __init__(self, path: str, pages: slice, fields: str) -> None:
        self.path = path
        with self._video() as video:
            self._packets, first = video.packet_index(), next(video.frames(), None)
        if first is None or not len(self._packets.times):
            raise InputError(UNDECODABLE)
        self._chosen, self._orientation = chosen_pages(len(self._packets.times), pages), orientation_of(first)
        self._parity = (field_order(first, 1) if fields == "auto" else fields != "none" and fields) or None
        self._parts, self._size = 2 if self._parity else 1, (first.width, first.height)
        turned, (channels, itemsize) = swaps_axes(self._orientation), layout(first)
        self._channels = 3 if channels == 4 and not video.states_alpha else channels
        rows, cols = self._size[:: 1 if turned else -1]
        self.footage = Footage(
            Header(rows, cols, self._channels, itemsize, len(self._chosen) * self._parts),
            alpha=self._channels == 4,
            colour=colour_of(as_players_take_it(first)),
            chroma=_chroma(first.format),
            pixel_shape=self._packets.pixel_shape ** (-1 if turned else 1),
            rate=self._parts / (self._packets.time_base * self._packets.step * self._chosen.step),
            unkept=tuple(name for kind, name in _UNKEPT.items() if kind in first.side_data),
        )
        self.is_cut = self._chosen.start > 0, self._chosen[-1] + self._chosen.step < len(self._packets.times)
        """Whether the range leaves out the file's start, and its end."""
        self.warnings = damage_warning(len(self._packets.times) if self._packets.cut_short else None, 0)

    @contextlib.contextmanager
    def _video(self) -> Iterator[Video]:
        try:
            stream = Path(self.path).open("rb")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from error
        with stream:
            yield Video(stream)

    @property
    def time_base(self) -> Fraction:
        return self._packets.time_base / self._parts

    def time_of(self, number: int) -> Fraction:
        """In seconds, on the file's own clock."""
        index, field = divmod(number, self._parts)
        stored = self._chosen.start + index * self._chosen.step
        start, end = map(self._packets.time_of, (stored, stored + 1))
        return (start + Fraction(field * (end - start), 2)) * self._packets.time_base

    def _numbered(self, video: Video, first: int) -> Iterator[tuple[int, Any]]:
        """By their place in the file, from about `first` on. A frame that does not decode leaves its number out."""
        packet_index = self._packets
        if not packet_index.stamped:
            yield from enumerate(video.frames())
            return
        frames = video.frames(packet_index.time_of(first) if first else None)
        landed = next(frames, None)
        if first and (landed is None or landed.pts is None or landed.pts > packet_index.time_of(first)):
            frames = video.frames()
            landed = next(frames, None)
        number = -1
        for frame in itertools.chain([landed] if landed else [], frames):
            number = max(number + 1, int(np.searchsorted(packet_index.times, frame.pts or 0)))
            yield number, frame

    def _in_fields(self, frames: Iterator[tuple[int, Any]]) -> Iterator[tuple[int, int, Any]]:
        """The number, the field, and a whole frame at that field's time."""
        if not self._parity:
            yield from ((number, 0, frame) for number, frame in frames)
            return
        graph, waiting = None, list[tuple[int, int]]()
        for number, frame in itertools.chain(frames, [(0, None)]):
            if frame is not None:
                order = "tff" if self._parity == "top" else "bff"
                graph = graph or filter_graph(frame, ("bwdif", f"mode=send_field:parity={order}:deint=all"))
                frame.pts, waiting = number, [*waiting, (number, 0), (number, 1)]
            if graph:
                graph.push(frame)
                with contextlib.suppress(BlockingIOError, EOFError):
                    while waiting:
                        field = graph.pull()
                        yield *waiting.pop(0), field

    def frames(self, start: int, stop: int) -> Iterator[tuple[int, np.ndarray]]:
        """Upright, and all of the first one's size and kind."""
        first = self._chosen.start + start // self._parts * self._chosen.step
        with self._video() as video:
            # A field is filled in from the frame before it too.
            numbered = self._numbered(video, max(first - self._parts + 1, 0))
            near = itertools.dropwhile(lambda pair: pair[0] <= first - self._parts, numbered)
            convert, kind = None, None
            for stored, field, frame in self._in_fields(near):
                index, skipped = divmod(stored - self._chosen.start, self._chosen.step)
                if (number := index * self._parts + field) >= stop:
                    break
                if number >= start and not skipped:
                    convert, kind = (
                        convert or Converter(self._orientation, None, video.codec),
                        kind or frame.format.name,
                    )
                    frame = frame.reformat(*self._size, kind, interpolation="LANCZOS")
                    page = convert(as_players_take_it(frame))
                    yield number, np.array(page if page.ndim == 2 else page[..., : self._channels], order="C")
            self.warnings += damage_warning(None, video.damaged)
