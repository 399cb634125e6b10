"""Each frame's PSF in a burst: the lens and sharpening that all share, and whatever softens one frame alone."""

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

_LEAST_SHARPENING, _SHARP = 0.15, 0.42
_WIDTH_STEP = 0.05
"""Gaussians come in steps of this many frame pixels, so that frames can share them."""
_FEWEST_SAMPLES, _MOST_SAMPLES = 400, 4000
"""Pixels, the steepest of a frame, by which its kernel of up to 17x17 values is fitted."""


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
    blurs = {frame.index: made[frame.psf] for frame in burst.frames}
    return replace(burst.with_each("psf", blurs), psf_is_estimated=True)


def softness_cautions(lens: Lens, scale: float) -> list[Caution]:
    if lens.likeliest_width < 1.2 * lens.width or lens.likeliest_width < 0.5:
        return []
    return [SoftFrames(lens.likeliest_width * scale)]


def own_blurs(pilot: PilotSolve, guesses: Mapping[int, Psf]) -> dict[int, Psf]:
    """By index, the blur that takes the pilot's scene to each of the frames that are guessed at."""
    camera, curve = pilot.burst.camera, pilot.burst.levels.curve
    light = curve.light(pilot.scene)[0] if curve else pilot.scene
    grey = light[1] if pilot.burst.reference.pattern else light.mean(axis=0)
    seen = camera.blurred(psf.NONE, pilot.problem.window, 0, np.ones(1)).forward(grey)
    steepness = gaussian(np.hypot(*gradients(pilot.scene.mean(axis=0))), camera.scale)

    def measure(view: View) -> Psf:
        x, y = (axis - np.float32(camera.phase) for axis in view.positions)
        data = view.target()
        values, slopes = curve.light(data) if curve else (data, np.ones_like(data))
        usable = (view.validity > 0) if view.sites is None else (view.validity > 0) & view.sites[1]
        merit = (sample(steepness, x, y, LINEAR) * usable).ravel()
        chosen = np.argsort(-merit)[: min(_MOST_SAMPLES, np.count_nonzero(merit))]
        if len(chosen) < _FEWEST_SAMPLES:
            return view.frame.psf
        parts = x, y, values.mean(axis=0), slopes.mean(axis=0) ** -2
        x, y, values, weights = (part.ravel()[chosen] for part in parts)
        return own_blur(seen, x, y, values, weights, camera.scale, guesses[view.frame.index])

    views = [view for view in pilot.problem.views if view.frame.index in guesses]
    return {view.frame.index: found for view, found in zip(views, run_all(measure, views), strict=True)}
