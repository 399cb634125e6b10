"""How uncertain a pixel is, in each colour and frame, and how that is correlated. All in working values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._native import loops
from ..core.statistics import root_mean_square

DCT_ORDER = np.add.outer(np.arange(8), np.arange(8))
VISIBLE = (DCT_ORDER >= 2) & (DCT_ORDER <= 5)
"""The 8x8 cosines in which noise is most visible."""
_STEPS = 256


class NoiseLevelFunction(NamedTuple):
    """The variance at some brightnesses, over the typical one."""

    brightness: np.ndarray
    variance: np.ndarray

    def at(self, brightness: np.ndarray) -> np.ndarray:
        low, high = float(self.brightness[0]), float(self.brightness[-1])
        table = np.interp(np.linspace(low, high, _STEPS), *self).astype(np.float32)
        source, values = np.asarray(brightness, np.float32).ravel(), np.empty(np.shape(brightness), np.float32)
        loops.look_up(table, low, (_STEPS - 1) / max(high - low, 1e-9), source, values.reshape(-1))
        return values


@dataclass(frozen=True, eq=False)
class Noise:
    deviation: float = 0.0
    """That of a typical pixel of the reference. For correlated noise, that of white noise which is as visible."""
    growth: NoiseLevelFunction | None = None
    spectrum: np.ndarray | None = None
    """Unless the noise is white, its deviation in each 8x8 cosine of each luma-chroma plane, over `deviation`."""
    model_error: float = 0.0
    """How far, beside the noise, the frames may stray from the model."""
    shared_error: float = 0.0
    """An error that all frames share, such as noise that a codec repeats, and that no number of them averages out."""
    quantum: float = 0.0
    """What one photon adds, where so few arrive that most pixels have none."""
    frame_weights: Mapping[int, float] = field(default_factory=dict)
    """By frame index, the reference's variance over that frame's, once its exposure is undone; one if not listed."""

    @property
    def scatter(self) -> float:
        """How far a sound pixel strays from the model."""
        return math.hypot(self.deviation, self.model_error)

    @cached_property
    def shares(self) -> tuple[float, float]:
        """A pixel's deviation in luma and in chroma, over `deviation`."""
        if self.spectrum is None:
            return 1.0, 1.0
        squares = np.square(self.spectrum).mean(axis=(1, 2))
        return math.sqrt(squares[0]), math.sqrt(squares[1:].mean() if len(squares) > 1 else squares[0])

    @property
    def per_pixel(self) -> float:
        """The deviation of one value of one pixel."""
        return self.deviation * (1.0 if self.spectrum is None else root_mean_square(self.spectrum))

    @property
    def greatest(self) -> float:
        """The deviation where the noise is strongest."""
        return self.deviation * (1.0 if self.growth is None else math.sqrt(self.growth.variance.max()))

    @property
    def is_even(self) -> bool:
        return self.growth is None or bool(self.growth.variance.max() < 3 * self.growth.variance.min())

    def frame_weight(self, index: int) -> float:
        return self.frame_weights.get(index, 1.0)

    def relative_variance(self, brightness: np.ndarray) -> np.ndarray | float:
        """The variance at each brightness, over the typical one."""
        return 1.0 if self.growth is None else self.growth.at(brightness)


class FrameNoise(NamedTuple):
    """The deviation in luma and in chroma, at a typical brightness."""

    luma: float
    chroma: float
    growth: NoiseLevelFunction | None = None

    def mixed(self, newer: "FrameNoise", share: float) -> "FrameNoise":
        """Moved by a share of the way to a newer reading."""
        luma, chroma = (old + share * (new - old) for old, new in zip(self[:2], newer[:2], strict=True))
        if self.growth is None or newer.growth is None:
            return FrameNoise(luma, chroma, newer.growth)
        old = np.interp(newer.growth.brightness, *self.growth)
        return FrameNoise(luma, chroma, newer.growth._replace(variance=old + share * (newer.growth.variance - old)))
