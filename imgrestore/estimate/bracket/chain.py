"""Registration of a bracket. Only neighbours in exposure or focus look alike, so each frame is found from the last."""

import math
from typing import NamedTuple

import numpy as np

from ...model.burst import Frame
from ...resample.filters import gaussian
from ..motion.alignment import Aligner
from ..motion.pyramid import Pyramid, depth_for
from .exposures import looked_up, quantiles, transfer

_SAME_SCENE, _SAME_SHADING = 0.4, 0.8
"""Two frames show the same scene if their coarse detail has the first correlation, or their values the second."""


class Preview(NamedTuple):
    """A frame's luma, halved `level` times."""

    grey: np.ndarray
    known: np.ndarray | None
    level: int

    @classmethod
    def of(cls, frame: Frame, most_pixels: float) -> "Preview":
        level = max(math.ceil(math.log(math.prod(frame.shape) / most_pixels, 4)), 0)
        step = 2**level
        grey = gaussian(frame.grey(), 0.4 * step, step) if level else frame.grey()
        return cls(grey, None if frame.known is None else frame.known[::step, ::step], level)

    def halved(self) -> "Preview":
        return Preview(
            gaussian(self.grey, 1.0, 2), None if self.known is None else self.known[::2, ::2], self.level + 1
        )


def equalised(first: Preview, second: Preview) -> tuple[Preview, Preview]:
    """Two exposures with the histogram of their mean, both cut off where either is black or clipped."""
    ranks = quantiles(first.grey), quantiles(second.grey)
    low, high = max((each <= each[0]).sum() for each in ranks) - 1, min((each < each[-1]).sum() for each in ranks)
    if low >= high:
        # They have no range in common, as when one is blank. Cut off alike, they would seem to agree.
        return first, second
    mean = (ranks[0] + ranks[1]) / 2
    shared = mean.clip(mean[low], mean[high])
    ours, theirs = (
        looked_up(transfer(own, shared), each.grey) for own, each in zip(ranks, (first, second), strict=True)
    )
    return first._replace(grey=ours), second._replace(grey=theirs)


def matrix_between(first: Preview, second: Preview, model: str) -> np.ndarray | None:
    """The motion from the first to the second, in the previews' pixels; None if they show different scenes."""
    area = slice(0, first.grey.shape[0]), slice(0, first.grey.shape[1])
    ours, theirs = (Pyramid(each.grey, each.known, depth_for(area)) for each in (first, second))
    aligner = Aligner(ours, area, model)
    matrix = aligner.align(theirs, np.eye(3))
    if aligner.score(theirs, matrix) >= _SAME_SCENE:
        return matrix
    # Frames with no detail in common may still share their shading, and are then taken as they lie.
    a, b = (each.planes[-1] - each.planes[-1].mean() for each in (ours, theirs))
    are_flat = max(np.ptp(a), np.ptp(b)) < 1e-5
    return np.eye(3) if are_flat or np.vdot(a, b) > _SAME_SHADING * np.linalg.norm(a) * np.linalg.norm(b) else None
