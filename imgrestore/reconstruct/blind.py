"""Set each frame's PSF when none was given."""

import math

import numpy as np

from ..estimate.blur import unexplained
from ..estimate.registration import Match
from ..estimate.statistics import contrast
from ..model import psf
from ..model.burst import Burst, Frame


def relative_blurs(burst: Burst, matches: dict[Frame, Match]) -> dict[Frame, float]:
    """The variance, in output pixels, by which each frame is softer than the sharpest.

    Chance differences are dropped.
    """
    extra = {burst.reference: 0.0} | {frame: match.extra_blur for frame, match in matches.items()}
    usual, chance = float(np.median(list(extra.values()))), 0.02 + 0.02 * burst.noise / max(burst.contrast, 1e-9)
    extra = {frame: usual if abs(variance - usual) < chance else variance for frame, variance in extra.items()}
    least = min(extra.values())
    return {frame: min(variance - least, 9) * burst.camera.scale**2 for frame, variance in extra.items()}


def mostly_softer(burst: Burst, relative: dict[Frame, float]) -> bool:
    """Whether most frames are far softer than the reference, as when it alone escaped shake."""
    if not relative:
        return False
    return float(np.median(list(relative.values()))) - relative[burst.reference] > 0.15 * burst.camera.scale**2


def set_gaussians(relative: dict[Frame, float], common: float) -> None:
    made = {variance: psf.gaussian_of_width(math.sqrt(common + variance)) for variance in set(relative.values())}
    for frame, variance in relative.items():
        frame.psf = made[variance]


def allow_for_psf_error(burst: Burst, grey: np.ndarray, *, estimated: bool) -> None:
    """A measured or estimated PSF is never exact, and its errors ring unless they are counted as noise."""
    blur = burst.reference.psf
    if not blur.is_sharp:
        doubt = 1.0 if estimated else np.interp(unexplained(grey, blur) / max(burst.noise, 1e-9), [1.0, 1.25], [0, 1])
        burst.model_error = 0.18 * contrast(grey, power=2) * float(doubt)
