"""Whether an image's channels belong together, as a photograph's colours do, or are unrelated bands."""

import math

import numpy as np

from ..core.pixels import gaps_in
from ..core.statistics import inner_range
from ..resample.filters import gaussian

_SAMPLED_PIXELS = 256**2
"""About so many pixels are examined."""
_GREATEST_RATIO = 20
"""Channels are solved apart if their joint range is this multiple of the faintest's, which their errors would swamp."""
_MOST_INCOMPLETE = 0.01
"""The share of the pixels that may lack some of their channels, which are then interpolated."""
_LEAST_STRUCTURE = 1 / 3
"""The correlation between a channel's gradients in neighbouring rows, below which it is mostly noise."""
_LEAST_CORRELATION = 0.25
"""Between the edges of two colours. Even vivid photographs have a pair with more; unrelated scenes have less."""


def _have_unrelated_edges(planes: np.ndarray) -> bool:
    """Whether at least two channels show structure, and no two share it."""
    if min(planes.shape[:2]) < 32:
        return False
    small, count = gaussian(planes, 1.0, 3).astype(float), planes.shape[2]
    covariance, energy = np.zeros((count, count)), np.full(count, 1e-30)
    for steps in (np.diff(small, axis=1), np.diff(small.swapaxes(0, 1), axis=1)):
        # Edges go on in the next row and noise does not, so this product leaves the noise out.
        covariance += steps[1:].reshape(-1, count).T @ steps[:-1].reshape(-1, count)
        energy += np.square(steps).sum(axis=(0, 1))
    correlation = (covariance + covariance.T) / 2 / np.sqrt(np.outer(energy, energy))
    structure, shared = np.sort(correlation.diagonal())[-2], np.abs(np.triu(correlation, 1)).max()
    return bool(structure > _LEAST_STRUCTURE and shared < _LEAST_CORRELATION * structure)


def are_unrelated_bands(colours: np.ndarray) -> bool:
    """Whether the channels of (rows, columns, channels) differ so much in gaps, strength or content that each must be
    restored by itself."""
    if colours.shape[2] == 1:
        return False
    stride = math.isqrt(colours[..., 0].size // _SAMPLED_PIXELS) | 1
    sample = colours[::stride, ::stride].astype(float)
    if (gaps := gaps_in(sample)) is not None:
        is_complete = ~gaps.any(axis=2)
        if (~is_complete & ~gaps.all(axis=2)).mean() > _MOST_INCOMPLETE:
            return True
        if not is_complete.any():
            return False
        sample[~is_complete] = sample[is_complete].mean(axis=0)
    lows, highs = np.transpose([inner_range(sample[..., index]) for index in range(sample.shape[2])])
    spans = highs - lows
    if not spans.any():
        return False
    # In 8 bits, a channel that faint is a dark colour with a few levels.
    if colours.itemsize > 1 and highs.max() - lows.min() > _GREATEST_RATIO * spans[spans > 0].min():
        return True
    # Any other number of channels is cleaned one at a time already.
    return len(spans) == 3 and _have_unrelated_edges((sample.clip(lows, highs) - lows) / spans.max())
