"""A sequence as a chain of frames joined by optical flow, with its cuts, flashes, repeats and noise levels."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..core.statistics import thinned
from ..learned.planes import colour_groups
from ..model.burst import Frame
from ..model.flow import Flow
from ..model.noise import FrameNoise
from .motion.neighbours import flow_between
from .noise.frames import frame_noise, grain_between, with_grain, within_differences
from .screening import Screened

_FLASH = 0.35
"""A flash is brighter than both its neighbours by this share of their standard deviation."""
_RETURNED = 0.4
"""The neighbours of a flash differ from each other in mean by at most this share of its rise."""
_MOST_REPEATS = 100
"""The greatest number of repeated frames that are held back at once."""
_ESTIMATE_EVERY, _NEW_ESTIMATE = 5, 0.4
"""The noise is estimated every so many frames, and the running estimate moves this share of the way to the new one."""
_CHANGED = 1.5
"""If the difference between aligned frames changes by this factor, the noise is estimated again at once."""
_LEAST_CHANGE = 1 / 255
"""In working values: smaller changes of that difference are ignored, since a codec's frame types alone cause them."""


class SourceFrame(NamedTuple):
    """A frame, with the image that it was made from."""

    frame: Frame
    source: Screened
    extent: float
    """The range of the working values of this frame and of those before it."""
    repeats: int = 0
    """How many of the following frames are the same."""


class TrackedFrame(NamedTuple):
    """A frame that enters the recurrence, with what has been estimated for it."""

    given: SourceFrame
    flow: Flow | None
    """The flow to the previous frame of the chain, or None where a shot begins."""
    noises: tuple[FrameNoise, ...]
    """The noise in each group of colours."""
    skipped: tuple["TrackedFrame | None", ...] = ()
    """The following frames that do not enter the history: flashes, and None for each repeat of the frame before."""


def _has_gaps(given: SourceFrame) -> bool:
    known, hatched = given.frame.known, given.source.hatched
    return known is not None and (hatched is None or not (known | hatched).all())


def _is_flash(before: SourceFrame, given: SourceFrame, after: SourceFrame) -> bool:
    first, own, last = (
        thinned(each.frame.pixels).astype(float) / given.frame.levels.unit for each in (before, given, after)
    )
    first, own, last = (values[np.isfinite(values)] for values in (first, own, last))
    if not (first.size and own.size and last.size):
        return False
    rise = own.mean() - max(first.mean(), last.mean())
    return bool(rise > _FLASH * first.std() and abs(first.mean() - last.mean()) < _RETURNED * rise)


def without_repeats(frames: Iterable[SourceFrame]) -> Iterator[SourceFrame]:
    held = None
    for given in frames:
        if held and held.repeats < _MOST_REPEATS and given.source.equals(held.source):
            held = held._replace(repeats=held.repeats + 1)
            continue
        if held:
            yield held
        held = given
    if held:
        yield held


def _differ(first: float, second: float) -> bool:
    return max(first, second) > _CHANGED * min(first, second) + _LEAST_CHANGE


def _bounded(step: TrackedFrame, following: Flow | None) -> TrackedFrame:
    colours, flows = 3 if step.given.frame.colours == 3 else 1, (step.flow, following)
    return step._replace(noises=tuple(within_differences(each, flows, colours) for each in step.noises))


def _groups(frame: Frame) -> list[np.ndarray]:
    planes = frame.planes()
    return [planes[group] for group in colour_groups(len(planes))]


def _noises(frame: Frame, given_noise: float | None) -> tuple[FrameNoise, ...]:
    if given_noise is None:
        return tuple(frame_noise(each, frame.known) for each in _groups(frame))
    return tuple(FrameNoise(given_noise, given_noise * (len(each) == 3)) for each in _groups(frame))


def _updated_noise(
    last: TrackedFrame, frame: Frame, flow: Flow, has_changed: bool
) -> tuple[TrackedFrame, tuple[FrameNoise, ...]]:
    """The previous frame, and this frame's noise after a new estimate.

    Grain is measured between two frames, so the first frame of a shot gets its grain here too.
    """
    grains = [grain_between(*pair, flow) for pair in zip(_groups(frame), _groups(last.given.frame), strict=True)]
    if last.flow is None:
        last = last._replace(noises=tuple(map(with_grain, last.noises, grains)))
    return last, tuple(
        new if has_changed and _differ(old.luma, new.luma) else old.mixed(new, _NEW_ESTIMATE)
        for old, new in zip(last.noises, map(with_grain, _noises(frame, None), grains), strict=True)
    )


def tracked_frames(frames: Iterable[SourceFrame], given_noise: float | None, *, quick: bool) -> Iterator[TrackedFrame]:
    """Estimate the flow, cuts, flashes and noise of frames that have been through `without_repeats`.

    `given_noise` is the noise's standard deviation in working values, if the user has stated it.
    """
    last: TrackedFrame | None = None
    last_grey, age, difference = np.empty(0), 0, 0.0
    for given, following in itertools.pairwise(itertools.chain(frames, [None])):
        assert given
        grey, flow, repeats = given.frame.grey(), None, (None,) * given.repeats
        if last:
            flow, is_same_scene = flow_between(grey, last_grey, given.frame.known, quick=quick)
            if following and not _has_gaps(given) and _is_flash(last.given, given, following):
                last = last._replace(skipped=(*last.skipped, TrackedFrame(given, flow, last.noises), *repeats))
                continue
            flow = flow if is_same_scene else None
        noises = last.noises if last and flow else _noises(given.frame, given_noise)
        if last and flow and given_noise is None:
            has_changed = _differ(flow.deviation, difference)
            if has_changed or age >= _ESTIMATE_EVERY or last.flow is None:
                (last, noises), age, difference = (
                    _updated_noise(last, given.frame, flow, has_changed),
                    0,
                    flow.deviation,
                )
        if last:
            yield last if given_noise is not None else _bounded(last, flow)
        last, last_grey, age = TrackedFrame(given, flow, noises, repeats), grey, age + 1
        difference *= flow is not None
    if last:
        yield last if given_noise is not None else _bounded(last, None)
