"""Each frame's PSF in a burst: the lens blur and sharpening that all share, and any further blur of its own."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...core.findings import Caution, SoftFrames
from ...core.parallel import run_all
from ...model import psf
from ...model.burst import Burst
from ...model.psf import SHARPENING_RADIUS, Psf
from ...resample.filters import gaussian, gradients
from ...resample.warp import LINEAR, sample
from ...solve.problem import View
from ..motion.registration import Match
from ..pilot import PilotSolve
from .lens import Lens
from .relative import own_blur

_LEAST_SHARPENING = 0.15
"""An estimated unsharp mask with a smaller amount than this is ignored."""
_SHARP_LENS_WIDTH = 0.42
"""In input pixels: the sigma of a sharp picture's lens blur. Below a scale of 1.5, so little is not removed."""
_WIDTH_STEP = 0.05
"""In input pixels: the Gaussians' sigmas are rounded to multiples of this, so that frames can share them."""
_FEWEST_SAMPLES, _MOST_SAMPLES = 400, 4000
"""The least and the greatest number of pixels to which a kernel of up to 17x17 values is fitted."""


def softer_frames(burst: Burst, matches: Mapping[int, Match]) -> dict[int, Psf]:
    """By index, a Gaussian for the extra blur of each frame that is significantly softer than the sharpest."""
    extra = {burst.reference.index: 0.0} | {index: match.extra_blur for index, match in matches.items()}
    usual = float(np.median(list(extra.values())))
    tolerance = 0.02 + 0.02 * burst.noise.deviation / max(burst.contrast, 1e-9)
    extra = {index: usual if abs(variance - usual) < tolerance else variance for index, variance in extra.items()}
    least = min(extra.values())
    steps = {index: round(math.sqrt(min(variance - least, 9)) / _WIDTH_STEP) for index, variance in extra.items()}
    psfs = {count: psf.gaussian_of_width(count * _WIDTH_STEP * burst.camera.scale) for count in set(steps.values())}
    return {index: psfs[count] for index, count in steps.items() if count > 4}


def with_lens(burst: Burst, lens: Lens) -> Burst:
    """The burst with each frame's own blur convolved with the lens's Gaussian, and then sharpened."""
    scale = burst.camera.scale
    width = lens.width * scale * (scale >= 1.5 or lens.width > _SHARP_LENS_WIDTH)
    amount = round(lens.sharpening, 2) * (lens.sharpening >= _LEAST_SHARPENING)

    def total_psf(own: Psf) -> Psf:
        if own.is_gaussian:
            blur = psf.gaussian_of_width(math.hypot(own.width, width))
        else:
            blur = psf.simplified(psf.combined(own, psf.gaussian_of_width(width), own.label))
        return psf.sharpened(blur, amount, SHARPENING_RADIUS * scale)

    psfs = {own: total_psf(own) for own in {frame.psf for frame in burst.frames}}
    blurs = {frame.index: psfs[frame.psf] for frame in burst.frames}
    return replace(burst.with_each("psf", blurs), psf_is_estimated=True)


def softness_cautions(lens: Lens, scale: float) -> list[Caution]:
    """A caution if the frames look much softer than the lens blur that is removed."""
    if lens.likeliest_width < 1.2 * lens.width or lens.likeliest_width < 0.5:
        return []
    return [SoftFrames(lens.likeliest_width * scale)]


def own_blurs(pilot: PilotSolve, guesses: Mapping[int, Psf]) -> dict[int, Psf]:
    """By index, the kernel that blurs the pilot's scene into each frame that has a first guess in `guesses`.

    It is fitted in linear light, at the pixels with the strongest gradient. A frame with too few keeps its PSF.
    """
    camera, curve = pilot.burst.camera, pilot.burst.levels.curve
    light = curve.light(pilot.scene)[0] if curve else pilot.scene
    grey = light[1] if pilot.burst.reference.pattern else light.mean(axis=0)
    sensor_blurred = camera.blurred(psf.NONE, pilot.problem.window, 0, np.ones(1)).forward(grey)
    gradient = gaussian(np.hypot(*gradients(pilot.scene.mean(axis=0))), camera.scale)

    def measure(view: View) -> Psf:
        x, y = (axis - np.float32(camera.phase) for axis in view.positions)
        data = view.target()
        values, slopes = curve.light(data) if curve else (data, np.ones_like(data))
        usable = (view.validity > 0) if view.sites is None else (view.validity > 0) & view.sites[1]
        strength = (sample(gradient, x, y, LINEAR) * usable).ravel()
        chosen = np.argsort(-strength)[: min(_MOST_SAMPLES, np.count_nonzero(strength))]
        if len(chosen) < _FEWEST_SAMPLES:
            return view.frame.psf
        parts = x, y, values.mean(axis=0), slopes.mean(axis=0) ** -2
        x, y, values, weights = (part.ravel()[chosen] for part in parts)
        return own_blur(sensor_blurred, x, y, values, weights, camera.scale, guesses[view.frame.index])

    views = [view for view in pilot.problem.views if view.frame.index in guesses]
    return {view.frame.index: kernel for view, kernel in zip(views, run_all(measure, views), strict=True)}
