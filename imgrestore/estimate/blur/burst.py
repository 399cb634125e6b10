"""Each frame's PSF in a burst: the lens and sharpening that all share, and whatever softens one frame alone."""

import math
from collections.abc import Mapping

import numpy as np

from ...core.findings import Caution, SoftFrames
from ...model import psf
from ...model.burst import Burst
from ...model.develop import SHARPENING_RADIUS
from ...model.psf import Psf
from ..motion.registration import Match
from .lens import Lens

_LEAST_SHARPENING, _SHARP = 0.15, 0.42
_WIDTH_STEP = 0.05
"""Gaussians come in steps of this many frame pixels, so that frames can share them."""


def softer_frames(burst: Burst, matches: Mapping[int, Match]) -> dict[int, Psf]:
    """By index, a first Gaussian for each frame that is softer than the sharpest by more than chance."""
    extra = {burst.reference.index: 0.0} | {index: match.extra_blur for index, match in matches.items()}
    usual = float(np.median(list(extra.values())))
    chance = 0.02 + 0.02 * burst.noise.deviation / max(burst.contrast, 1e-9)
    extra = {index: usual if abs(variance - usual) < chance else variance for index, variance in extra.items()}
    least = min(extra.values())
    steps = {index: round(math.sqrt(min(variance - least, 9)) / _WIDTH_STEP) for index, variance in extra.items()}
    made = {count: psf.gaussian_of_width(count * _WIDTH_STEP * burst.camera.scale) for count in set(steps.values())}
    return {index: made[count] for index, count in steps.items() if count > 4}


def with_lens(burst: Burst, lens: Lens) -> Burst:
    """The frames' own blurs, each followed by the lens and the sharpening."""
    scale = burst.camera.scale
    # At the frames' own size, a lens this good is what a sharp picture has.
    width = lens.width * scale * (scale >= 1.5 or lens.width > _SHARP)
    amount = round(lens.sharpening, 2) * (lens.sharpening >= _LEAST_SHARPENING)

    def whole(own: Psf) -> Psf:
        if own.is_gaussian:
            blur = psf.gaussian_of_width(math.hypot(own.width, width))
        else:
            blur = psf.simplified(psf.combined(own, psf.gaussian_of_width(width), own.label))
        return psf.sharpened(blur, amount, SHARPENING_RADIUS * scale)

    made = {own: whole(own) for own in {frame.psf for frame in burst.frames}}
    return burst.with_each("psf", {frame.index: made[frame.psf] for frame in burst.frames})


def softness_cautions(lens: Lens, scale: float) -> list[Caution]:
    if lens.likeliest_width < 1.2 * lens.width or lens.likeliest_width < 0.5:
        return []
    return [SoftFrames(lens.likeliest_width * scale)]
