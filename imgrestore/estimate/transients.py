"""What the reference alone shows, against the other frames' median."""

import math
from collections.abc import Sequence

import numpy as np

from ..core.parallel import run_all, spans
from ..model.burst import Frame
from ..resample.filters import gaussian, local_range, widened
from ..resample.warp import LINEAR, sample
from .fixtures import witnesses
from .pyramid import grid_of
from .statistics import deviation, middle_values, thinned

_FEWEST_VOTES, _THICKEST_TRAIL, _SHORTEST_TRAIL = 2, 5, 30


def ground_noise(plane: np.ndarray) -> float:
    """From pixels far enough apart that smoothing has not tied them together."""
    return deviation(plane[:, 3:] - plane[:, :-3]) / 2**0.5


def ground_of(plane: np.ndarray, noise: float, reach: float) -> np.ndarray:
    """The plane's broad shading, unmoved by what is brighter than it."""
    ground = np.full_like(plane, np.median(thinned(plane)))
    for allowed in (8, 4, 2):
        ground = gaussian(np.minimum(plane, ground + np.float32(allowed * noise)), reach)
    return ground


def is_sky(grey: np.ndarray) -> bool:
    """Whether the picture is a few bright marks on a ground that holds nothing but noise."""
    step = max(1, max(grey.shape) // 300)
    small = grey[::step, ::step]
    noise = ground_noise(small)
    if min(small.shape) < 24 or not noise:
        return False
    above = (small - ground_of(small, noise, 8.0)) / np.float32(noise)
    plain, dark, bright = np.abs(above) < 4, above < -4.5, above > 8
    even = deviation(gaussian(np.clip(above, -3, 3), 2.0)) < 0.55
    # Dark things on a plain ground pull it down, and then their surroundings seem bright.
    marks_are_bright = np.power(small - gaussian(small, 3.0), 3).sum() > 0
    return bool(plain.mean() > 0.8 and even and marks_are_bright and bright.sum() > 3 + 5 * dark.sum())


def streaks(grey: np.ndarray, noise: float) -> np.ndarray:
    """Long, thin, bright things on a sky, which would outweigh all its stars in a registration."""
    from scipy import ndimage

    smooth = gaussian(grey, 1.0)
    labels, count = ndimage.label(smooth - ground_of(smooth, 0.3 * noise, 8.0) > 1.5 * noise, np.ones((3, 3)))
    areas = np.bincount(labels.ravel(), minlength=count + 1)[1:]
    lengths = np.array([math.hypot(*(span.stop - span.start for span in box)) for box in ndimage.find_objects(labels)])
    return widened(np.r_[False, (lengths > _SHORTEST_TRAIL) & (areas < 0.15 * lengths**2)][labels], 1)


def _against_the_others(frames: Sequence[Frame], noise: float, slack: float) -> np.ndarray:
    """How far the reference lies from the others' median, in deviations; a share of the contrast is forgiven."""
    reference, *others = witnesses(frames, 10)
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
    """Where the reference differs from most frames, and in how many places. Streaks are thin and bright."""
    from scipy import ndimage

    # The air changes a star's peak from frame to frame.
    surprise = _against_the_others(frames, noise, 0.4 if only_streaks else 0.06)
    surprise = surprise if only_streaks else np.abs(surprise)
    labels, count = ndimage.label(surprise > 2.5, np.ones((3, 3)))
    chosen = np.zeros(count + 1, bool)
    chosen[labels[surprise > 5.5]] = True
    if only_streaks:
        chosen[labels[~widened(labels == 0, _THICKEST_TRAIL)]] = False
    chosen[0] = False
    found = widened(chosen[labels], 1 if only_streaks else 3)
    return (found if only_streaks else ndimage.binary_fill_holes(found)), int(chosen.sum())
