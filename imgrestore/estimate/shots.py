"""A sequence as a chain of linked frames: where shots begin, what noise each has, and which frames stand aside."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..core.statistics import thinned
from ..learned.planes import colour_groups
from ..model.burst import Frame
from ..model.link import Link
from ..model.noise import FrameNoise
from .motion.links import link_between
from .noise.frames import frame_noise, within_differences
from .screening import Screened

_FLASH, _RETURNED = 0.35, 0.4
"""A flash is brighter than both neighbours by this share of their spread, and they differ by this share of that."""
_MOST_ASIDE = 100
"""So many repeats in a row are held at once."""
_READ_EVERY, _NEW_READING, _CHANGED = 5, 0.4, 1.5
"""The noise is read every so many frames and moves that share of the way; at once, if the frames' difference changes
by the last factor."""
_LEAST_CHANGE = 1 / 255
"""In working values. A codec's frames differ by less than this from one kind to the next."""


class Shown(NamedTuple):
    """A frame, with the image that it was made from."""

    frame: Frame
    source: Screened
    extent: float
    """The range of the working values of this frame and of those before it."""


class Step(NamedTuple):
    shown: Shown
    link: Link | None
    """To the step before, unless a shot begins here."""
    noises: tuple[FrameNoise, ...]
    """For each group of colours."""
    asides: tuple["Step | None", ...] = ()
    """What follows it and adds nothing to the history: flashes, and None for each repeat of the frame before."""


def _has_gaps(shown: Shown) -> bool:
    known, hatched = shown.frame.known, shown.source.hatched
    return known is not None and (hatched is None or not (known | hatched).all())


def _is_flash(before: Shown, shown: Shown, after: Shown) -> bool:
    first, own, last = (
        thinned(each.frame.pixels).astype(float) / shown.frame.levels.unit for each in (before, shown, after)
    )
    first, own, last = (values[np.isfinite(values)] for values in (first, own, last))
    if not (first.size and own.size and last.size):
        return False
    rise = own.mean() - max(first.mean(), last.mean())
    return bool(rise > _FLASH * first.std() and abs(first.mean() - last.mean()) < _RETURNED * rise)


def _without_repeats(frames: Iterable[Shown]) -> Iterator[tuple[Shown, int]]:
    """Each frame, and how often it is repeated."""
    held, repeats = None, 0
    for shown in frames:
        if held and repeats < _MOST_ASIDE and shown.source.equals(held.source):
            repeats += 1
            continue
        if held:
            yield held, repeats
        held, repeats = shown, 0
    if held:
        yield held, repeats


def _differ(first: float, second: float) -> bool:
    return max(first, second) > _CHANGED * min(first, second) + _LEAST_CHANGE


def _bounded(step: Step, following: Link | None) -> Step:
    colours, links = 3 if step.shown.frame.colours == 3 else 1, (step.link, following)
    return step._replace(noises=tuple(within_differences(each, links, colours) for each in step.noises))


def steps_of(frames: Iterable[Shown], told: float | None, *, quick: bool) -> Iterator[Step]:
    """`told` is the noise's deviation in working values."""
    last: Step | None = None
    last_grey, age, difference = np.empty(0), 0, 0.0
    for (shown, repeats), following in itertools.pairwise(itertools.chain(_without_repeats(frames), [None])):  # type: ignore[misc]
        grey, link = shown.frame.grey(), None
        if last:
            link, is_same_scene = link_between(grey, last_grey, shown.frame.known, quick=quick)
            if following and not _has_gaps(shown) and _is_flash(last.shown, shown, following[0]):
                last = last._replace(asides=(*last.asides, Step(shown, link, last.noises), *[None] * repeats))
                continue
            link = link if is_same_scene else None
            yield last if told is not None else _bounded(last, link)
        noises = last.noises if last and link else ()
        has_changed = link and _differ(link.deviation, difference)
        if not noises or (told is None and (age >= _READ_EVERY or has_changed)):
            read = _noises(shown.frame, told)
            noises = tuple(
                new if has_changed and _differ(old.luma, new.luma) else old.mixed(new, _NEW_READING)
                for old, new in zip(noises or read, read, strict=True)
            )
            age, difference = 0, link.deviation if link else 0.0
        last, last_grey, age = Step(shown, link, noises, (None,) * repeats), grey, age + 1
    if last:
        yield last if told is not None else _bounded(last, None)


def _noises(frame: Frame, told: float | None) -> list[FrameNoise]:
    planes = frame.planes()
    groups = [planes[group] for group in colour_groups(len(planes))]
    if told is None:
        return [frame_noise(each, frame.known) for each in groups]
    return [FrameNoise(told, told * (len(each) == 3)) for each in groups]
