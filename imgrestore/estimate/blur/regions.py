"""One picture's blur by region, and the least of them: unasked, no more than that is removed."""

from typing import NamedTuple

import numpy as np

from ...core.statistics import ramp
from ...learned.networks import WIDTHS
from ...resample.filters import gaussian
from ..gauge import BlurReading

_REGION = 1.5
"""In cells: the sigma over which the gauge's odds are pooled."""
_SURE = 0.85
"""The probability from which a region counts as blurred, or as sharp."""
_VISIBLE = WIDTHS.index(1.0)
_SHARPER_PART, _OVER_SHARPEST = 0.3, 1.35
"""The sharpest of many regions reads too sharp by chance. So this quantile of them all speaks, up to this multiple."""
_DOUBTED = 0.1, 0.45
"""As the sharpest region's probability of having no blur rises between these, the least blur fades to none."""
_RULED_OUT = 0.9
"""A region is sharper than the width below which it has this share of its probability."""
_SOFTNESS = 0.25
"""In steps of `WIDTHS`: regions this near to the sharpest share its say."""
_PLAINEST_SHARE, _OVER_PLAIN = 0.1, 1.4
"""A region has detail if it exceeds by this factor the noise, or the plainest tenth of the regions if that is less."""
_PLACES = np.arange(len(WIDTHS))


class BlurMap(NamedTuple):
    below: np.ndarray
    """(widths, cell rows, cell columns): for each region, the probability of each of `networks.WIDTHS` or less."""
    moved: np.ndarray
    """(cell rows, cell columns): the probability that a blur there is a movement's, and not the lens's."""
    has_detail: np.ndarray
    """(cell rows, cell columns): whether a region holds more than noise. The network reads noise alone as sharp."""

    def _place(self, share: float) -> np.ndarray:
        """Among `WIDTHS`, with each one's probability spread over a step."""
        lower = np.concatenate([np.zeros_like(self.below[:1]), self.below[:-1]])
        return np.asarray(np.clip((share - lower) / (self.below - lower + 1e-9), 0, 1).sum(axis=0) - 0.5)

    def width(self, share: float) -> np.ndarray:
        """The blur, in pixels, that each region falls short of with this probability."""
        return np.interp(self._place(share), _PLACES, WIDTHS)

    @property
    def blurred(self) -> np.ndarray:
        """The regions that are visibly so."""
        return self.below[_VISIBLE - 1] < 1 - _SURE

    @property
    def sharp(self) -> np.ndarray:
        return (self.below[_VISIBLE - 1] > _SURE) & self.has_detail

    @property
    def blurred_share(self) -> float:
        """Of the regions that say which they are; plain ones do not."""
        return float(self.blurred.sum() / max(self.blurred.sum() + self.sharp.sum(), 1))

    @property
    def shaken_share(self) -> float:
        """Likewise."""
        return float(self.moved[self.blurred].sum() / max(self.blurred.sum() + self.sharp.sum(), 1))

    def least_width(self) -> float:
        """The blur that every region has, in pixels; less, as that is in doubt."""
        sharpest, spread = self.sharpest(), self._place(_RULED_OUT) - self._place(1 - _RULED_OUT)
        usual = np.quantile(self.width(0.5), _SHARPER_PART, weights=(spread + 0.5) ** -4.0, method="inverted_cdf")
        width = min(float(usual), _OVER_SHARPEST * float(sharpest.width(0.5)))
        return width * (1 - ramp(sharpest.below[0], _DOUBTED))

    def sharpest(self) -> "BlurMap":
        """The regions that rule out most, as one. Plain ones rule out nothing, and soft ones little."""
        most = self._place(_RULED_OUT)
        weights = np.exp((most.min() - most) / _SOFTNESS)
        return BlurMap(*(np.tensordot(each, weights / weights.sum(), 2) for each in self))


def blur_map(reading: BlurReading, noise: float) -> BlurMap:
    """`noise` is a standard deviation, rounding included, in the picture's units."""
    pooled = np.exp(np.clip([gaussian(each, _REGION) for each in reading.logs], -60, 60))
    detail = np.sqrt(gaussian(reading.detail[0], _REGION))
    plain = min(float(np.quantile(detail, _PLAINEST_SHARE)), noise)
    below = np.cumsum(pooled[:-1] / pooled[:-1].sum(axis=0), axis=0)
    return BlurMap(below, pooled[-1] / (1 + pooled[-1]), detail > _OVER_PLAIN * plain)
