"""What a source of timed frames says of itself, and the sources that are not videos."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np

from ..core.errors import UsageError
from ..core.finding_kinds import Finding
from ..core.pixels import with_channels
from ..metadata.colour import SRGB, Colour
from ..metadata.pieces import not_among
from .convert.transfer import is_developed
from .picture import Header, Picture
from .video.events import Events

USUAL_RATE = 25
"""Frames a second, where nothing says."""
SAME_SHAPE_WITHIN = 0.01
"""Pixels whose shapes differ by less than this share look alike."""
_NO_DELAY = 100
"""Milliseconds, for which browsers show a frame that asks for none."""
NONE_DECODES = "none of the wanted frames can be decoded; the file may be damaged, or try another --range"


def milliseconds(time_of: Callable[[int], Fraction], numbers: Sequence[int], start: int, end: int) -> tuple[int, ...]:
    """How long each of these frames is shown, if together they stand for all from `start` to `end`.

    Each frame's end is rounded, not its length, so that the error does not add up.
    """
    ends = [round(1000 * time_of(number)) for number in (start, *numbers[1:], end)]
    return tuple(max(later - earlier, 1) for earlier, later in itertools.pairwise(ends))


def shape_warning(pixel_shape: Fraction) -> list[str]:
    """For stills, which cannot state it."""
    is_square = math.isclose(pixel_shape, 1, rel_tol=SAME_SHAPE_WITHIN)
    return (
        []
        if is_square
        else [
            f"its pixels are {float(pixel_shape):.3g} times as wide as high, so the picture may look stretched; "
            "zoom --size corrects that"
        ]
    )


def is_lossy(picture: Picture) -> bool:
    """Whether its file's codec, or a GIF's palette, may have changed it."""
    return picture.lossy or picture.format in ("jpeg", "gif")


def require_whole_frames(fields: str) -> None:
    """For the frames of a sequence that come from no video."""
    if fields not in ("auto", "none"):
        raise UsageError("in a sequence, only a video's fields can be taken apart; leave out --fields")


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
    lossy: bool = False
    """Whether its codec may have changed them."""


class Source(Protocol):
    footage: Footage

    @property
    def events(self) -> Events:
        """What has been met in the frames that were read so far."""

    @property
    def findings(self) -> Sequence[Finding]:
        """What was done to the stored frames to make these."""

    @property
    def time_base(self) -> Fraction:
        """Every time is a multiple of it."""

    def time_of(self, number: int) -> Fraction:
        """In seconds; the number after the last gives the end."""

    def frames(self, start: int, stop: int) -> Iterator[tuple[int, np.ndarray]]:
        """Each with its number."""


class StillSource:
    """Pages or files. `read` gives those from one number up to another."""

    time_base, findings = Fraction(1, 1000), ()

    def __init__(self, first: Picture, count: int, read: Callable[[int, int], Iterator[np.ndarray]]) -> None:
        page, metadata, self._read = first.pages[0], first.metadata, read
        timed = len(metadata.durations) == count
        lengths: Sequence[int] = metadata.durations if timed else [1000 // USUAL_RATE] * count
        self._times, self.events = [0, *itertools.accumulate(each or _NO_DELAY for each in lengths)], Events()
        self.footage = Footage(
            Header(len(page), page.shape[1], with_channels(page).shape[2], page.itemsize, count),
            first.alpha,
            metadata.colour or SRGB,
            rate=Fraction(1000, int(np.median(np.diff(self._times)))),
            unkept=(*not_among(metadata, ("colour", "resolutions")), *metadata.unkept),
            developed=is_developed(first) or first.compression is not None,
            lossy=is_lossy(first),
        )

    def time_of(self, number: int) -> Fraction:
        return self._times[number] * self.time_base

    def frames(self, start: int, stop: int) -> Iterator[tuple[int, np.ndarray]]:
        return enumerate(self._read(start, min(stop, len(self._times) - 1)), start)
