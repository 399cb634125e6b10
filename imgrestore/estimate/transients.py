"""Transients: what only the reference shows, found against the median of the other frames."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.area import grid_of
from ..core.findings import Finding, Outvoted
from ..core.parallel import run_all, spans
from ..core.statistics import middle_values
from ..model.burst import Frame, evenly_spaced
from ..resample.filters import gaussian, local_range, widened
from ..resample.warp import LINEAR, sample
from ..solve.options import Options
from .motion.burst import Registration, refined

_FEWEST_VOTES = 2
"""The number of other frames that must cover a pixel for it to be judged."""
_THICKEST_TRAIL = 5
"""In pixels: the greatest half-width of a satellite's trail or a cosmic ray."""
_GREATEST_SHARE = 0.7
"""If more of the reference than this differs from the other frames, it shows another scene and is left whole."""


def _outlier_score(frames: Sequence[Frame], noise: float, slack: float) -> np.ndarray:
    """`(reference - median) / (smoothed noise + slack * local contrast)`, at each pixel of the reference."""
    reference, *others = evenly_spaced(frames, 10)
    greys = run_all(lambda frame: (gaussian(frame.grey(), 0.8) - frame.offset) / frame.gain, [reference, *others])
    rows, cols = reference.shape

    def compare(strip: slice) -> np.ndarray:
        x, y = grid_of((strip, slice(0, cols)))
        seen = []
        for frame, grey in zip(others, greys[1:], strict=True):
            u, v = (axis.astype(np.float32) for axis in frame.motion.to_frame(x, y))
            inside = (u >= 0) & (v >= 0) & (u <= cols - 1) & (v <= rows - 1)
            seen.append(np.where(inside, sample(grey, u * inside, v * inside, LINEAR), np.nan))
        # The reference has a vote too: it is outvoted only by what lies outside the others' middle values.
        low, high, counts = middle_values(seen)
        own = greys[0][strip]
        usual = np.where(counts >= _FEWEST_VOTES, np.clip(own, low, high), own)
        contrast = local_range(usual)
        return np.asarray((own - usual) / (0.45 * noise + slack * contrast + 1e-4), np.float32)

    return np.vstack(run_all(compare, spans(rows, 200_000 // cols)))


def outvoted(frames: Sequence[Frame], noise: float, *, only_streaks: bool) -> tuple[np.ndarray, int]:
    """The mask of transients, by hysteresis thresholding, and their number. Streaks are the thin, bright ones."""
    from scipy import ndimage

    # Seeing changes a star's peak from frame to frame.
    score = _outlier_score(frames, noise, 0.4 if only_streaks else 0.06)
    score = score if only_streaks else np.abs(score)
    labels, count = ndimage.label(score > 2.5, np.ones((3, 3)))
    chosen = np.zeros(count + 1, bool)
    chosen[labels[score > 5.5]] = True
    if only_streaks:
        chosen[labels[~widened(labels == 0, _THICKEST_TRAIL)]] = False
    chosen[0] = False
    found = widened(chosen[labels], 1 if only_streaks else 3)
    return (found if only_streaks else ndimage.binary_fill_holes(found)), int(chosen.sum())


def without_transients(
    registration: Registration, options: Options, *, sky: bool
) -> tuple[Registration, Sequence[Finding]]:
    """Mark the reference's transients as unknown, and register again. By default only streaks on a sky count."""
    burst, only_streaks = registration.burst, options.moving == "auto"
    if len(registration.matches) < 2 or options.moving == "keep" or (only_streaks and not sky):
        return registration, []
    reference = burst.reference
    where, count = outvoted(
        burst.frames, burst.noise.deviation * max(reference.grey_noise, 0.7), only_streaks=only_streaks
    )
    if not count or where.mean() >= _GREATEST_SHARE:
        return registration, []
    known = ~where if reference.known is None else reference.known & ~where
    frames = [replace(frame, known=known) if frame.index == reference.index else frame for frame in registration.frames]
    return refined(registration, frames, options), [Outvoted(count, only_streaks)]
