"""A weighted mean of aligned frames in each band of a Laplacian pyramid (Burt and Adelson, 1983).

Broad shading is mixed over broad regions and fine detail over small ones, so the seams between frames draw no halos.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..core.colour import mean_of
from ..core.parallel import run_all
from ..resample.bands import Band, apply_bands
from ..resample.filters import gaussian

_SMALLEST = 4
"""The pyramid ends where its longer side has at most so many pixels."""
_EXPANSION = np.array([[1, 6, 1], [0, 4, 4]]) / 8
"""The taps for the even and the odd pixels of the next finer level."""
_HEADROOM = 0.15
"""The share that is kept of the brightest frame's distance from black, and of the darkest frame's from white."""


def _reduced(plane: np.ndarray) -> np.ndarray:
    return gaussian(plane, 1.0, 2)


@lru_cache(maxsize=64)
def _doubling(size: int) -> Band:
    return Band.folded(np.arange(size) // 2 - 1, _EXPANSION[np.arange(size) % 2], (size + 1) // 2, "nearest")


def _add_expanded(planes: np.ndarray, coarser: np.ndarray) -> None:
    down, across = map(_doubling, planes.shape[1:])
    run_all(lambda n: apply_bands(coarser[n], down, across, planes[n], accumulate=True), range(len(planes)))


class RunningMean:
    """`sum(w x) / sum(w)` at each pixel, for weights `w = exp(score)` of any range.

    The sums are kept relative to the greatest weight so far, so that they never overflow.
    """

    def __init__(self) -> None:
        self._sums: np.ndarray | None = None

    def add(self, planes: np.ndarray, score: np.ndarray) -> None:
        """Both arrays are taken over, and overwritten."""
        if self._sums is None:
            self._sums, self._best, self._total = planes, score, np.ones_like(score)
            return
        best = np.maximum(self._best, score)
        # Weights too small to count are kept out of the subnormal numbers, which are slow.
        old, new = (np.exp(np.maximum(each - best, -30, out=each), out=each) for each in (self._best, score))
        self._sums *= old
        self._sums += np.multiply(planes, new, out=planes)
        self._total *= old
        self._total += new
        self._best = best

    def result(self) -> np.ndarray:
        assert self._sums is not None
        return self._sums / self._total


class Blend:
    """Frames are added one at a time, and none is kept.

    In each band, a frame's weight is its own `weight`, reduced to that level, times `exp(score(power, level))`. The
    power is the mean square of the band's grey over a Gaussian of sigma `reach`: a measure of detail.
    """

    def __init__(self, score: Callable[[np.ndarray, int], np.ndarray], reach: float) -> None:
        self._score, self._reach, self._bands = score, reach, defaultdict[int, RunningMean](RunningMean)

    def add(self, planes: np.ndarray, weight: np.ndarray) -> None:
        """`planes` is (colours, rows, columns), and is overwritten. `weight` is one plane, from 0 to 1."""
        for level in itertools.count():
            score = np.log(weight + np.float32(1e-12))
            self._note(level, planes)
            if max(weight.shape) <= _SMALLEST:
                self._bands[level].add(planes, score)
                return
            coarser = np.array(run_all(_reduced, list(planes)))
            _add_expanded(planes, -coarser)
            power = gaussian(np.square(mean_of(planes)), self._reach)
            score += self._score(power, level)
            self._bands[level].add(planes, score)
            planes, weight = coarser, _reduced(weight)

    def result(self) -> np.ndarray:
        planes = self._bands[len(self._bands) - 1].result()
        for level in reversed(range(len(self._bands) - 1)):
            coarser, planes = planes, self._bands[level].result()
            _add_expanded(planes, coarser)
            self._limit(level, planes)
        return planes

    def _note(self, level: int, planes: np.ndarray) -> None:
        """Called with each level of a frame's Gaussian pyramid."""

    def _limit(self, level: int, planes: np.ndarray) -> None:
        """Called with each level of the result's, which it may change."""


class BoundedBlend(Blend):
    """For values on 0..1, where the boldest bands of different exposures can add up to more than that range.

    At each level the grey is held between the darkest frame's and the brightest's. The levels below the two finest
    also keep clear of black and white, which leaves room for the finest detail.
    """

    def __init__(self, score: Callable[[np.ndarray, int], np.ndarray], reach: float) -> None:
        super().__init__(score, reach)
        self._bounds: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def _note(self, level: int, planes: np.ndarray) -> None:
        grey = mean_of(planes)
        darkest, brightest = self._bounds.get(level, (grey, grey))
        self._bounds[level] = np.minimum(darkest, grey), np.maximum(brightest, grey)

    def _limit(self, level: int, planes: np.ndarray) -> None:
        grey, (darkest, brightest) = mean_of(planes), self._bounds[level]
        roomy = grey.clip(_HEADROOM * brightest, 1 - _HEADROOM * (1 - darkest)) if level > 1 else grey
        planes += roomy.clip(darkest, brightest) - grey
