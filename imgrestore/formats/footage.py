"""What a source of timed frames says of itself, and the sources that are not videos."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np

from ..core.pixels import with_channels
from ..metadata.colour import SRGB, Colour
from ..metadata.pieces import not_among
from .convert.transfer import is_developed
from .picture import Header, Picture

USUAL_RATE = 25
"""Frames a second, where nothing says."""
_SQUARE_WITHIN = 0.01
"""Pixels that are so nearly square look it."""
_NO_DELAY = 100
"""Milliseconds, for which browsers show a frame that asks for none."""


def shape_warning(pixel_shape: Fraction) -> list[str]:
    """For stills, which cannot state it."""
    is_square = math.isclose(pixel_shape, 1, rel_tol=_SQUARE_WITHIN)
    return [] if is_square else [f"its pixels are {float(pixel_shape):.3g} times as wide as high, and were left so"]


class Footage(NamedTuple):
    header: Header
    alpha: bool
    colour: Colour
    chroma: str = "420"
    """How much of it the frames had: 420, 422 or 444. Stills count as the first, which plays everywhere."""
    pixel_shape: Fraction = Fraction(1)
    """Width over height."""
    rate: Fraction = Fraction(USUAL_RATE)
    """The typical one."""
    unkept: tuple[str, ...] = ()
    """Names of what a video made from it will lack."""
    developed: bool = True
    """Whether the source says that its values are a picture's colours, as a video does."""


class Source(Protocol):
    footage: Footage
    warnings: list[str]

    @property
    def time_base(self) -> Fraction:
        """Every time is a multiple of it."""

    def time_of(self, number: int) -> Fraction:
        """In seconds; the number after the last gives the end."""

    def frames(self, start: int, stop: int) -> Iterator[tuple[int, np.ndarray]]:
        """Each with its number."""


class StillSource:
    """Pages or files, which `read` gives by number."""

    time_base = Fraction(1, 1000)

    def __init__(self, first: Picture, count: int, read: Callable[[int], np.ndarray]) -> None:
        page, metadata, self._read = first.pages[0], first.metadata, read
        timed = len(metadata.durations) == count
        lengths: Sequence[int] = metadata.durations if timed else [1000 // USUAL_RATE] * count
        self._times, self.warnings = [0, *itertools.accumulate(each or _NO_DELAY for each in lengths)], list[str]()
        self.footage = Footage(
            Header(len(page), page.shape[1], with_channels(page).shape[2], page.itemsize, count),
            first.alpha,
            metadata.colour or SRGB,
            rate=Fraction(1000, int(np.median(np.diff(self._times)))),
            unkept=(*not_among(metadata, ("colour", "resolutions")), *metadata.unkept),
            developed=is_developed(first) or first.compression is not None,
        )

    def time_of(self, number: int) -> Fraction:
        return self._times[number] * self.time_base

    def frames(self, start: int, stop: int) -> Iterator[tuple[int, np.ndarray]]:
        return ((number, self._read(number)) for number in range(start, min(stop, len(self._times) - 1)))
