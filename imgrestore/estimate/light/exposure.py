"""How an aligned frame differs from the reference in brightness and in blur.

Both are fitted against the mean of the two pictures, so that noise in either biases nothing.
"""

import numpy as np

from ...core.statistics import deviation, quantile, ramp, robust_fit, thinned
from ...resample.filters import correlate, local_extreme

OTHER_EXPOSURE = 1.2
"""From this ratio of gains, two frames clip in different places."""
FEWEST_PIXELS, _FITTED = 30, 6000
"""Two frames are compared on at least the first number of pixels. The exposure is fitted on about the second."""
_SECOND_DERIVATIVE, _IDENTITY = np.array([-1, 16, -30, 16, -1]) / 12, np.ones(1)


def _laplacian(plane: np.ndarray) -> np.ndarray:
    return correlate(plane, _SECOND_DERIVATIVE, _IDENTITY) + correlate(plane, _IDENTITY, _SECOND_DERIVATIVE)


def clipping_level(grey: np.ndarray) -> float:
    """The greatest value, if pixels pile up on it; else infinity."""
    values = thinned(grey, 100_000)
    return float(values.max()) if (values == values.max()).mean() > 0.002 else np.inf


def exposure(reference: np.ndarray, frame: np.ndarray, valid: np.ndarray) -> tuple[float, float]:
    """Gain and offset in `frame = gain * reference + offset`, for two aligned planes and a mask of valid pixels.

    A robust regression, with a Laplacian term that absorbs a difference in blur. The result is exactly (1, 0) unless it
    lowers the residual by a tenth.
    """
    if valid.sum() < FEWEST_PIXELS:
        return 1.0, 0.0
    places = thinned(np.flatnonzero(valid), _FITTED)
    ours, theirs = reference.take(places), frame.take(places)
    spreads = [deviation(values - quantile(values, 0.5)) or float(values.std()) for values in (ours, theirs)]
    first_gain = spreads[1] / spreads[0] if min(spreads) > 1e-6 else 1.0
    mean, difference = (frame / first_gain + reference) / 2, theirs / first_gain - ours
    columns = np.array([mean.take(places), np.ones(len(ours)), _laplacian(mean).take(places)], np.float32)
    slope, shift, blur = robust_fit(columns, difference)
    slope = np.clip(slope, -1.5, 1.5)
    gain, offset = float(first_gain * (2 + slope) / (2 - slope)), float(first_gain * 2 * shift / (2 - slope))
    blurred = ours + blur * columns[2]
    explains = deviation(theirs - gain * blurred - offset) < 0.9 * deviation(theirs - blurred)
    return (gain, offset) if explains else (1.0, 0.0)


def extra_blur(reference: np.ndarray, frame: np.ndarray, valid: np.ndarray) -> float:
    """The variance `v`, in squared pixels, of the Gaussian that blurs `reference` into `frame`; negative if the frame
    is sharper. By the heat equation, `frame - reference = v / 2 * laplacian`.
    """
    inner = local_extreme(local_extreme(valid, np.minimum), np.minimum)
    if inner.sum() < FEWEST_PIXELS:
        return 0.0
    curvature = _laplacian((frame + reference) / 2)[inner]
    curved = np.abs(curvature) >= quantile(thinned(np.abs(curvature)), 0.7)
    columns = np.array([curvature[curved], np.ones(curved.sum())], np.float32)
    difference = (frame - reference)[inner][curved]
    coefficients = robust_fit(columns, difference, 3)
    left = np.abs(difference - coefficients @ columns).mean() / (
        np.abs(difference - quantile(difference, 0.5)).mean() + 1e-12
    )
    # A real difference in blur explains much of what differs; a changed scene only resembles one.
    return 2 * float(coefficients[0] * ramp(1 - left**2, [0.1, 0.22]))
