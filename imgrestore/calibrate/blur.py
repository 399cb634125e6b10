"""Each frame's PSF, when none was given."""

import math

import numpy as np

from ..estimate.blur import unexplained
from ..estimate.registration import Match
from ..estimate.statistics import contrast
from ..model import psf
from ..model.burst import Burst
from ..model.psf import Psf


def relative_blurs(burst: Burst, matches: dict[int, Match]) -> dict[int, float]:
    """By index, the variance in output pixels by which each frame is softer than the sharpest.

    Chance differences are dropped.
    """
    extra = {burst.reference.index: 0.0} | {index: match.extra_blur for index, match in matches.items()}
    usual = float(np.median(list(extra.values())))
    chance = 0.02 + 0.02 * burst.noise.deviation / max(burst.contrast, 1e-9)
    extra = {index: usual if abs(variance - usual) < chance else variance for index, variance in extra.items()}
    least = min(extra.values())
    return {index: min(variance - least, 9) * burst.camera.scale**2 for index, variance in extra.items()}


def mostly_softer(burst: Burst, relative: dict[int, float]) -> bool:
    """Whether most frames are far softer than the reference, as when it alone escaped shake."""
    if not relative:
        return False
    return float(np.median(list(relative.values()))) - relative[burst.reference.index] > 0.15 * burst.camera.scale**2


def gaussians(relative: dict[int, float], common: float) -> dict[int, Psf]:
    made = {variance: psf.gaussian_of_width(math.sqrt(common + variance)) for variance in set(relative.values())}
    return {index: made[variance] for index, variance in relative.items()}


def psf_error(blur: Psf, grey: np.ndarray, noise: float, *, estimated: bool) -> float:
    """A measured or estimated PSF is never exact, and its errors ring unless they are counted as noise."""
    if blur.is_sharp:
        return 0.0
    doubt = 1.0 if estimated else np.interp(unexplained(grey, blur) / max(noise, 1e-9), [1.0, 1.25], [0, 1])
    return 0.18 * contrast(grey, power=2) * float(doubt)
