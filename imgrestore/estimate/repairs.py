"""Repairs of a sequence's frames before they are fused: line jitter, banding, and specks of dust."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..core.findings import Banding, Finding, RowJitter, SpecksRemoved
from ..core.statistics import ramp
from .motion.jitter import row_shifts, shifted_back
from .noise.banding import LEAST_BANDS, remove_bands
from .shots import SourceFrame
from .specks import remove_specks

_LOOK_EVERY = 16
"""In frames: the interval at which a fault is looked for. Once it is found, every frame is examined, until so many in a
row have lacked it.
"""
_FIXED_PATTERN_CORRELATIONS = 0.2, 0.5
"""Banding turns from random to a fixed pattern as its correlation with its running mean rises between these."""


@dataclass
class Repairs:
    """A record of what has been repaired so far, which the functions below update."""

    jitter: float = 0.0
    """The greatest standard deviation of any frame's row shifts, in pixels."""
    bands: tuple[float, float] = (0.0, 0.0)
    """The standard deviations of the row and column offsets in the worst frame, in the file's units."""
    specks: int = 0

    def findings(self) -> Iterator[Finding]:
        if self.jitter:
            yield RowJitter(self.jitter)
        if any(self.bands):
            yield Banding(*self.bands)
        if self.specks:
            yield SpecksRemoved(self.specks)


def _with_planes(given: SourceFrame, planes: np.ndarray) -> SourceFrame:
    """The same frame with other (colours, rows, columns) working values, stored as floats in the file's units."""
    frame = given.frame
    values: np.ndarray = np.moveaxis(planes, 0, 2).astype(
        np.float64 if frame.pixels.itemsize > 2 else np.float32, order="C"
    )
    return given._replace(frame=replace(frame, pixels=values * frame.levels.unit + frame.levels.black))


def _with_neighbours(frames: Iterable[SourceFrame], reach: int = 2) -> Iterator[tuple[SourceFrame, list[SourceFrame]]]:
    """Each frame, and those within `reach` of it, the nearest first."""
    window = deque[SourceFrame | None]([None] * (2 * reach), maxlen=2 * reach + 1)
    for given in itertools.chain(frames, [None] * reach):
        window.append(given)
        if own := window[reach]:
            others = (window[reach + sign * step] for step in range(1, reach + 1) for sign in (-1, 1))
            yield own, list(filter(None, others))


def _is_due(since_seen: int) -> bool:
    """Whether to examine a frame, so many frames after the fault was last seen. The count starts at `_LOOK_EVERY`."""
    return since_seen < _LOOK_EVERY or since_seen % _LOOK_EVERY == 0


def without_jitter(frames: Iterable[SourceFrame], repairs: Repairs) -> Iterator[SourceFrame]:
    """The frames with their rows realigned. Each is compared with the previous one, and the first with the second."""
    since_seen, frames = _LOOK_EVERY, iter(frames)
    opening = list(itertools.islice(frames, 2))
    for neighbour, given in itertools.pairwise(itertools.chain(opening[-1:], opening, frames)):
        shifts = row_shifts(given.frame.grey(), neighbour.frame.grey()) if _is_due(since_seen) else None
        since_seen = since_seen + 1 if shifts is None else 0
        if shifts is None:
            yield given
            continue
        repairs.jitter = max(repairs.jitter, float(shifts.std()))
        yield _with_planes(given, shifted_back(given.frame.planes(), shifts))


def without_bands(frames: Iterable[SourceFrame], repairs: Repairs) -> Iterator[SourceFrame]:
    """The frames without their row and column offsets, which are estimated in each as in a single picture.

    Where the offsets are a fixed pattern, their running mean is subtracted instead, since it is less noisy.
    """
    since_seen, count, means = _LOOK_EVERY, 0, [np.zeros(()), np.zeros(())]
    for given in frames:
        is_due, since_seen = _is_due(since_seen), since_seen + 1
        if not is_due:
            yield given
            continue
        planes, levels = given.frame.planes(), given.frame.levels
        levelled = planes.copy()
        if any(found := remove_bands(levelled, LEAST_BANDS * levels.step / levels.unit)):
            since_seen = 0
            repairs.bands = max(repairs.bands, (levels.unit * found[0], levels.unit * found[1]), key=sum)
        elif since_seen >= _LOOK_EVERY:
            count = 0
            yield given
            continue
        bands, count = planes - levelled, min(count + 1, _LOOK_EVERY)
        for index, axis in enumerate((2, 1)):
            own, mean = bands.mean(axis=axis, keepdims=True), means[index] * (count > 1)
            own -= own.mean(axis=(1, 2), keepdims=True)
            size = np.linalg.norm(own) * np.linalg.norm(mean)
            share = ramp((own * mean).sum() / size, _FIXED_PATTERN_CORRELATIONS) if size else 1.0
            means[index] = mean + (own - mean) / count
            planes -= share * means[index] + (1 - share) * own
        yield _with_planes(given, planes)


def without_specks(frames: Iterable[SourceFrame], repairs: Repairs, *, quick: bool) -> Iterator[SourceFrame]:
    """The frames with their specks filled in from their neighbours. `quick` chooses the faster optical flow."""
    for given, others in _with_neighbours(frames):
        planes = given.frame.planes()
        count = remove_specks(planes, (other.frame.planes() for other in others), quick=quick)
        repairs.specks += count
        yield _with_planes(given, planes) if count else given
