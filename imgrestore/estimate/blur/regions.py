"""The focus network's readings as a distribution of the blur's width in each region, and the least such width."""

from typing import NamedTuple

import numpy as np

from ...core.statistics import ramp
from ...learned.networks import WIDTHS
from ...resample.filters import gaussian
from ..gauge import BlurReading

_REGION = 1.5
"""The sigma, in cells, over which the network's log probabilities are pooled."""
_SURE = 0.85
"""The probability from which a region counts as blurred, or as sharp."""
_VISIBLE = WIDTHS.index(1.0)
"""The index of the narrowest blur that counts as visible."""
_SHARPER_PART, _OVER_SHARPEST = 0.3, 1.35
"""The sharpest of many regions reads too sharp by chance. So the least blur is this quantile of the regions' widths,
but at most this multiple of the sharpest's."""
_NO_BLUR = 0.1, 0.45
"""As the sharpest region's probability of having no blur rises between these, the least blur fades to none."""
_RULED_OUT = 0.9
"""The quantile of a region's distribution that is taken as the upper bound of its width."""
_SOFTNESS = 0.25
"""In steps of `WIDTHS`: the temperature of the soft minimum that picks the sharpest regions."""
_PLAINEST_SHARE, _OVER_PLAIN = 0.1, 1.4
"""A region has detail if it exceeds, by the second factor, the noise or that quantile of the regions' detail."""
_INDICES = np.arange(len(WIDTHS))


class BlurMap(NamedTuple):
    below: np.ndarray
    """(widths, cell rows, cell columns): for each region, the probability of each of `networks.WIDTHS` or less."""
    moved: np.ndarray
    """(cell rows, cell columns): the probability that a blur there is a movement's, and not the lens's."""
    has_detail: np.ndarray
    """(cell rows, cell columns): whether a region holds more than noise. The network reads noise alone as sharp."""

    def _quantile_index(self, share: float) -> np.ndarray:
        """Each region's quantile as a fractional index of `WIDTHS`."""
        lower = np.concatenate([np.zeros_like(self.below[:1]), self.below[:-1]])
        return np.asarray(np.clip((share - lower) / (self.below - lower + 1e-9), 0, 1).sum(axis=0) - 0.5)

    def width(self, share: float) -> np.ndarray:
        """That quantile of each region's width, in pixels."""
        return np.interp(self._quantile_index(share), _INDICES, WIDTHS)

    @property
    def blurred(self) -> np.ndarray:
        """The mask of the regions that are surely and visibly blurred."""
        return self.below[_VISIBLE - 1] < 1 - _SURE

    @property
    def sharp(self) -> np.ndarray:
        return (self.below[_VISIBLE - 1] > _SURE) & self.has_detail

    @property
    def blurred_share(self) -> float:
        """The blurred regions, as a share of those that are surely blurred or surely sharp."""
        return float(self.blurred.sum() / max(self.blurred.sum() + self.sharp.sum(), 1))

    @property
    def shaken_share(self) -> float:
        """The regions that are blurred by a movement, as a share of the same."""
        return float(self.moved[self.blurred].sum() / max(self.blurred.sum() + self.sharp.sum(), 1))

    def least_width(self) -> float:
        """The width, in pixels, of the blur that every region has. Uncertain regions count for less."""
        spread = self._quantile_index(_RULED_OUT) - self._quantile_index(1 - _RULED_OUT)
        usual = np.quantile(self.width(0.5), _SHARPER_PART, weights=(spread + 0.5) ** -4.0, method="inverted_cdf")
        sharpest = self.sharpest()
        width = min(float(usual), _OVER_SHARPEST * float(sharpest.width(0.5)))
        return width * (1 - ramp(sharpest.below[0], _NO_BLUR))

    def sharpest(self) -> "BlurMap":
        """The mean distribution of the regions with the least upper bound. A plain region's bound is high."""
        most = self._quantile_index(_RULED_OUT)
        weights = np.exp((most.min() - most) / _SOFTNESS)
        return BlurMap(*(np.tensordot(each, weights / weights.sum(), 2) for each in self))


def blur_map(reading: BlurReading, noise: float) -> BlurMap:
    """Pool the network's readings into regions. `noise` is a deviation, rounding included, in the picture's units."""
    pooled = np.exp(np.clip([gaussian(each, _REGION) for each in reading.logs], -60, 60))
    detail = np.sqrt(gaussian(reading.detail[0], _REGION))
    plain = min(float(np.quantile(detail, _PLAINEST_SHARE)), noise)
    below = np.cumsum(pooled[:-1] / pooled[:-1].sum(axis=0), axis=0)
    return BlurMap(below, pooled[-1] / (1 + pooled[-1]), detail > _OVER_PLAIN * plain)
