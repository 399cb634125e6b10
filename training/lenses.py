"""The captures that the blur network learns from. A soft scene looks like a soft lens, so how often each occurs here
settles how cautious the network is."""

from functools import partial

import numpy as np
from scipy import ndimage

from imgrestore.model import psf
from imgrestore.model.develop import sharpened
from imgrestore.resample.filters import gaussian

from . import bursts, drawn
from .scenes import log_uniform, pick

_FOCUS = {"sharp": 0.63, "mild": 0.04, "native": 0.11, "close": 0.055, "soft": 0.105, "shallow": 0.06}
_WIDER = {"wide": (0.55, 1.0), "widest": (1.0, 1.6)}
"""In frame pixels."""


def _at_a_camera_s_own_size(scene, random):
    """Soft, but not like a Gaussian: an aperture cuts the finest detail off, and sharpening lifts the rest."""
    aperture = psf.disk(log_uniform(random, 0.7, 2.2)).kernel
    scene = gaussian(ndimage.convolve(scene, aperture[..., None]), random.uniform(0.2, 0.8))
    scene += gaussian(random.standard_normal(scene.shape, np.float32), 0.7) * log_uniform(random, 0.5, 6)
    return sharpened(scene, random.uniform(0, 1.3), random.uniform(0.8, 1.8)).clip(0, 255).astype(np.float32)


def _scene(scenes, random, side, grey):
    focus = pick(random, _FOCUS)
    if focus == "native":
        enlarged = 255 * scenes.crop(random, side, grey=grey, enlarge=log_uniform(random, 1, 1.8))
        return _at_a_camera_s_own_size(enlarged, random)
    if focus == "close":
        # From near by, shapes are few and large, and their edges are rounded. Lanczos would pass halos off as theirs.
        enlarge = log_uniform(random, 1.1, 2.2)
        scene = 255 * scenes.crop(random, side, grey=grey, enlarge=enlarge, drawn_share=0.3, by="BILINEAR")
        return bursts.with_grain(scene, random)
    scene = bursts.usual_scene(scenes, random, side, grey, soft_share=focus == "soft")
    if focus == "mild":
        return bursts.with_grain(gaussian(scene, random.uniform(0.45, 0.95)), random)
    return drawn.before(scene, 255 * scenes.crop(random, side, grey=grey), random) if focus == "shallow" else scene


def _man_made(scenes, random, side, grey):
    """Flat colours and bold edges, on which a camera's halos show most."""
    if random.random() < 0.65:
        return _scene(scenes, random, side, grey)
    enlarge, among = log_uniform(random, 1, 2.5), (drawn.chart, drawn.print_page)
    scene = 255 * scenes.crop(random, side, grey=grey, enlarge=enlarge, among=among, by="BILINEAR")
    return bursts.with_grain(scene, random)


def _lens(shares, random, scale):
    if random.random() < (0.4 if scale == 1 else 0.04):
        return 0
    if (kind := pick(random, shares)) == "usual":
        return bursts.usual_lens(random, scale)
    return round(log_uniform(random, *_WIDER[kind]) * scale, 2)


# Microscopes and telescopes often spread a point over several pixels; everyday cameras seldom do.
_INSTRUMENT = {"scene_for": _scene, "lens_for": partial(_lens, {"usual": 0.73, "wide": 0.26, "widest": 0.01})}
CAMERA = {"scene_for": _scene, "lens_for": partial(_lens, {"usual": 0.91, "wide": 0.08, "widest": 0.01})}
RINGING = CAMERA | {"scene_for": _man_made, "sharpened_share": 0.8, "sharpener": "ringing"}
KINDS = {
    partial(bursts.textbook, **_INSTRUMENT): 0.38,
    partial(bursts.developed, **CAMERA): 0.32,
    partial(bursts.refinished, **CAMERA): 0.13,
    partial(bursts.refinished, **CAMERA, video=True): 0.025,
    partial(bursts.refinished, **CAMERA, sharpener="harsh"): 0.015,
    partial(bursts.refinished, **CAMERA, sharpener="harsh", video=True): 0.025,
    partial(bursts.refinished, **RINGING): 0.075,
    partial(bursts.raw, **CAMERA): 0.03,
}
