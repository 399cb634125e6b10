"""A variance-stabilising transform for Poisson-Gaussian noise (the generalised Anscombe transform).

If `variance = base + slope * light`, then `sqrt(light + base / slope)` has the same variance at every brightness.
"""

import math
from dataclasses import replace

import numpy as np

from ...core.area import Area
from ...model.burst import Burst
from ...model.tone import Curve
from ..texture import contrast

_LEAST_RATIO = 4.0
"""Noise is stabilised if its variance in the highlights is this multiple of that in the shadows."""
_FEWEST_PHOTONS, _LEAST_PEDESTAL = 9, 0.004
"""The pedestal under the square root is at least so many photons, and so much in working values."""
_MOST_OVER_LINE = 2.0
"""The factor by which the variance in the brighter half may exceed the fitted line."""


def stabilised(burst: Burst, area: Area) -> Burst | None:
    """The same burst in stabilised values, if its frames hold light and their noise grows steeply with it."""
    growth, levels = burst.noise.growth, burst.levels
    if levels.curve or burst.noise.quantum or growth is None:
        return None
    # Clipping at black also lowers the shadows' variance, so the highlights' must exceed the typical one too.
    if growth.variance[-2:].mean() < max(_LEAST_RATIO * growth.variance[:2].mean(), 1.7):
        return None
    slope, base = np.polyfit(*growth, 1, w=1 / growth.variance).tolist()
    # Photon noise grows steadily. Misfit at bright edges would pass for it, but comes as a step.
    is_over = growth.variance > _MOST_OVER_LINE * np.abs(base + slope * growth.brightness)
    if slope <= 0 or is_over[len(is_over) // 2 :].any():
        return None
    # Without a pedestal, the square root would bias the mean of a few photons.
    curve = Curve.square_root(max(base / slope, _FEWEST_PHOTONS * slope * burst.noise.per_pixel**2, _LEAST_PEDESTAL))
    steepness = curve.values(growth.brightness.astype(np.float32))[1]
    factor = math.sqrt(float(np.median(steepness**2 * growth.variance)))
    noise = burst.noise
    burst = burst.with_each(
        "levels", {frame.index: replace(levels, curve=curve, stabilised=True) for frame in burst.frames}
    )
    burst = burst.with_noise(deviation=noise.deviation * factor, model_error=noise.model_error * factor, growth=None)
    return replace(burst, contrast=contrast(burst.reference.as_solved(burst.reference.grey(area))))
