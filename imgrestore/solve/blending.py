"""A weighted mean of aligned frames in each band of a Laplacian pyramid (Burt and Adelson, 1983).

Low frequencies are blended over wide regions and fine detail over narrow ones, so seams between frames cause no halos.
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

_COARSEST_SIDE = 4
"""The pyramid ends at the level whose longer side has at most this many pixels."""
_EXPAND_TAPS = np.array([[1, 6, 1], [0, 4, 4]]) / 8
"""The interpolation taps for the even and the odd pixels of the next finer level."""
_HEADROOM = 0.15
"""The result keeps at least this fraction of the brightest frame's distance from black, and of the darkest frame's
distance from white.
"""


def _reduced(plane: np.ndarray) -> np.ndarray:
    return gaussian(plane, 1.0, 2)


@lru_cache(maxsize=64)
def _expansion_band(size: int) -> Band:
    return Band.folded(np.arange(size) // 2 - 1, _EXPAND_TAPS[np.arange(size) % 2], (size + 1) // 2, "nearest")


def _add_expanded(planes: np.ndarray, coarser: np.ndarray) -> None:
    down, across = map(_expansion_band, planes.shape[1:])
    run_all(lambda n: apply_bands(coarser[n], down, across, planes[n], accumulate=True), range(len(planes)))


class RunningMean:
    """The running weighted mean `sum(w x) / sum(w)` at each pixel, for weights `w = exp(log_weight)` of any range.

    The sums are stored relative to the greatest weight so far, so that they never overflow.
    """

    def __init__(self) -> None:
        self._weighted_sum: np.ndarray | None = None

    def add(self, planes: np.ndarray, log_weight: np.ndarray) -> None:
        """Add one frame. Both arrays may be kept and overwritten, so the caller must not use them again."""
        if self._weighted_sum is None:
            self._weighted_sum, self._max_log_weight, self._total_weight = planes, log_weight, np.ones_like(log_weight)
            return
        max_log_weight = np.maximum(self._max_log_weight, log_weight)
        # Negligible weights are clamped to avoid subnormal numbers, which are slow.
        old, new = (
            np.exp(np.maximum(each - max_log_weight, -30, out=each), out=each)
            for each in (self._max_log_weight, log_weight)
        )
        self._weighted_sum *= old
        self._weighted_sum += np.multiply(planes, new, out=planes)
        self._total_weight *= old
        self._total_weight += new
        self._max_log_weight = max_log_weight

    def result(self) -> np.ndarray:
        assert self._weighted_sum is not None
        return self._weighted_sum / self._total_weight


class Blend:
    """Blends frames in a Laplacian pyramid. They are added one at a time, and none is stored.

    In each band, a frame's weight is its `weight` map, reduced to that level, times `exp(log_weight(power, level))`.
    `power` measures detail: it is the local mean square of the band's grey value, in a Gaussian window of `sigma`
    pixels.
    """

    def __init__(self, log_weight: Callable[[np.ndarray, int], np.ndarray], sigma: float) -> None:
        self._log_weight, self._sigma, self._bands = log_weight, sigma, defaultdict[int, RunningMean](RunningMean)

    def add(self, planes: np.ndarray, weight: np.ndarray) -> None:
        """Add one frame. `planes` is (colours, rows, columns), and is overwritten. `weight` is one plane in 0..1."""
        for level in itertools.count():
            band_log_weight = np.log(weight + np.float32(1e-12))
            self._record_level(level, planes)
            if max(weight.shape) <= _COARSEST_SIDE:
                self._bands[level].add(planes, band_log_weight)
                return
            coarser = np.array(run_all(_reduced, list(planes)))
            _add_expanded(planes, -coarser)
            power = gaussian(np.square(mean_of(planes)), self._sigma)
            band_log_weight += self._log_weight(power, level)
            self._bands[level].add(planes, band_log_weight)
            planes, weight = coarser, _reduced(weight)

    def result(self) -> np.ndarray:
        planes = self._bands[len(self._bands) - 1].result()
        for level in reversed(range(len(self._bands) - 1)):
            coarser, planes = planes, self._bands[level].result()
            _add_expanded(planes, coarser)
            self._clip_level(level, planes)
        return planes

    def _record_level(self, level: int, planes: np.ndarray) -> None:
        """A hook that is called with each level of a frame's Gaussian pyramid."""

    def _clip_level(self, level: int, planes: np.ndarray) -> None:
        """A hook that is called with each reconstructed level of the result, and may change it in place."""


class BoundedBlend(Blend):
    """A blend for values in 0..1, a range that the strongest bands of different exposures could together exceed.

    At each level, the grey value is clipped to lie between the darkest frame's and the brightest frame's. All but the
    two finest levels also stay away from black and white, which leaves room for the finest detail.
    """

    def __init__(self, log_weight: Callable[[np.ndarray, int], np.ndarray], sigma: float) -> None:
        super().__init__(log_weight, sigma)
        self._bounds: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def _record_level(self, level: int, planes: np.ndarray) -> None:
        grey = mean_of(planes)
        darkest, brightest = self._bounds.get(level, (grey, grey))
        self._bounds[level] = np.minimum(darkest, grey), np.maximum(brightest, grey)

    def _clip_level(self, level: int, planes: np.ndarray) -> None:
        grey, (darkest, brightest) = mean_of(planes), self._bounds[level]
        with_headroom = grey.clip(_HEADROOM * brightest, 1 - _HEADROOM * (1 - darkest)) if level > 1 else grey
        planes += with_headroom.clip(darkest, brightest) - grey
