"""Scenes as lenses and unsteady hands blur them, with the width of that blur at each place.

The width is negative where the blur is a movement's.
"""

import numpy as np
from scipy import signal

from imgrestore.model import psf
from imgrestore.resample.filters import gaussian

from .scenes import log_uniform, pick

ENLARGED_WIDTH = 0.42
"""The blur of a sharp photograph in its own pixels, which grows with it when it is enlarged."""
_LONGEST = 110
_SHARP_RATIO, _SOFT_KEPT, _LAMPS_SHARE = 0.3, 0.2, 0.06


def _kernel(random):
    """With its signed width."""
    kind = pick(random, {"gaussian": 0.2, "disk": 0.22, "shake": 0.36, "streak": 0.22})
    if kind == "gaussian":
        return (blur := psf.gaussian(log_uniform(random, 0.45, 4.5))), blur.width
    if kind == "disk":
        return (blur := psf.disk(log_uniform(random, 1, 12))), blur.width
    length = log_uniform(random, 3, _LONGEST)
    path = psf.shake(length, random) if kind == "shake" else psf.motion(length, random.uniform(0, 180))
    blur = psf.combined(path, psf.gaussian(random.choice([0, random.uniform(0.4, min(1.4, length / 5))])), "shake")
    return blur, -blur.width


def in_focus(scenes, random, side, grey):
    """A photograph's own soft background would be labelled as sharp, so most such crops are drawn again."""
    while True:
        scene = scenes.crop(random, side, grey=grey)
        plane = scene[..., :1]
        fine, coarse = (np.square(np.square(plane - gaussian(plane, sigma))).mean() ** 0.25 for sigma in (0.7, 3.0))
        if fine > _SHARP_RATIO * coarse or random.random() < _SOFT_KEPT:
            return scene


def _out_of_focus(scenes, random, side, grey):
    blur, width = _kernel(random)
    scene = in_focus(scenes, random, side + len(blur.kernel) - 1, grey)
    power = np.float32(random.choice([1, 2.2]))
    light = scene**power
    if random.random() < _LAMPS_SHARE:
        for top, left in random.integers(len(light) - 3, size=(random.integers(1, 4), 2)):
            light[top : top + 3, left : left + 3] = log_uniform(random, 2, 40)
    light = signal.fftconvolve(light, blur.kernel[..., None].astype(np.float32), "valid", axes=(0, 1))
    return np.clip(light, 0, 1) ** (1 / power), width


def _soft(scenes, random, side, grey):
    """As most cameras' pictures are at full size."""
    enlarge = log_uniform(random, 1, 5)
    sigma = log_uniform(random, 0.5, 2.5) * (random.random() < 0.65)
    scene = gaussian(scenes.crop(random, side, grey=grey, enlarge=enlarge), sigma)
    return scene, float(np.hypot(sigma, ENLARGED_WIDTH * np.sqrt(enlarge**2 - 1)))


def through_a_lens(scenes, random, side, grey, sharp_share, blurs):
    """A scene and its blur's width. With `blurs`, far more of them are shaken, or out of focus in part or whole."""
    if random.random() < (0.58 if blurs else 0.07):
        scene, width = _out_of_focus(scenes, random, side, grey)
    elif random.random() < sharp_share:
        return in_focus(scenes, random, side, grey) if blurs else scenes.crop(random, side, grey=grey), 0.0
    else:
        scene, width = _soft(scenes, random, side, grey)
    if random.random() > (0.4 if blurs else 0.12):
        return scene, width
    outline = gaussian(random.standard_normal((side, side)), 14.0)
    inside = np.clip(15 * (outline - np.quantile(outline, random.uniform(0.5, 0.92))) / outline.std(), 0, 1)
    subject = in_focus(scenes, random, side, grey)
    if blurs:
        # Fur and skin are faint beside a bold background.
        subject = subject + (subject.mean(axis=(0, 1)) - subject) * np.float32(random.uniform(0, 0.85))
    return scene + inside[..., None] * (subject - scene), width * (gaussian(inside, 3.0) < 0.03)
