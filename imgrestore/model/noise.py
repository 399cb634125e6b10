"""How uncertain a pixel is, in each colour and frame, and how that is correlated. All in working values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Noise:
    deviation: float = 0.0
    """That of a typical pixel of the reference."""
    growth: tuple[float, float] = (1.0, 0.0)
    """The variance at brightness b is `deviation**2 * (base + slope * b)`."""
    spectrum: np.ndarray | None = None
    """Unless the noise is white, its deviation in each 8x8 cosine of each luma-chroma plane, over `deviation`."""
    model_error: float = 0.0
    """How far, beside the noise, the frames may stray from the model."""
    shared_error: float = 0.0
    """An error that all frames share, such as that of an estimated PSF, and that no number of them averages out."""
    trusts: Mapping[int, float] = field(default_factory=dict)
    """By frame index, the reference's variance over that frame's, once its exposure is undone; one if not listed."""

    @property
    def scatter(self) -> float:
        """How far a sound pixel strays from the model."""
        return math.hypot(self.deviation, self.model_error)

    def trust(self, index: int) -> float:
        return self.trusts.get(index, 1.0)

    def relative_variance(self, brightness: np.ndarray) -> np.ndarray | float:
        """The variance at each brightness, over the typical one."""
        base, slope = self.growth
        return np.maximum(base + slope * brightness, 0.5, dtype=np.float32) if slope else 1.0
