"""Noise as cameras and microscopes leave it. Each kind returns an `Exposure`."""

from typing import NamedTuple

import numpy as np

from imgrestore.core.colour import dct_basis
from imgrestore.model.develop import counted_photons, sharpened
from imgrestore.model.mosaic import PATTERNS, demosaic, mosaic
from imgrestore.resample.filters import gaussian
from imgrestore.resample.working import from_linear, to_linear

from . import drawn
from .optics import ENLARGED_WIDTH, through_a_lens
from .scenes import log_uniform, pick


class Exposure(NamedTuple):
    """Pictures are (side, side, colours) on 0..1."""

    truth: np.ndarray
    noisy: np.ndarray
    profile: np.ndarray | float
    """How the noise's deviation varies by place and colour, up to a factor for each colour."""
    width: np.ndarray | float
    """Of the blur at each place, in pixels; negative for a movement's."""


def _normal(random, shape):
    return random.standard_normal(shape, np.float32)


def as_bytes(image):
    return np.rint(np.clip(image, 0, 1) * 255) / 255


def _sharpened_width(width, amount, radius):
    """An unsharp mask takes `amount * radius**2` from a blur's variance; an edge looks to have lost half of that."""
    return np.sign(width) * np.sqrt(np.maximum(np.square(width) - 0.5 * amount * radius**2, 0))


def clean(scenes, random, side, blurs):
    """Nothing to remove: fine textures, dot screens and the faint grain of a scan are all part of the scene."""
    grey = random.random() < 0.35
    scene, width = through_a_lens(scenes, random, side, grey, 0.8, blurs)
    if not np.any(width) and random.random() < (0.33 if blurs else 0.45):
        texture = pick(random, {drawn.woven: 0.25, drawn.napped: 0.22, drawn.screened: 0.18, drawn.gritty: 0.35})
        scene = np.clip(texture(scene, random), 0, 1)
    if random.random() < 0.2:
        amount, radius = random.uniform(0.2, 1), random.uniform(0.6, 1.2)
        scene, width = sharpened(scene, amount, radius), _sharpened_width(width, amount, radius)
    scene = as_bytes(scene + _normal(random, scene.shape) * log_uniform(random, 0.1, 1 if blurs else 2) / 255)
    return Exposure(scene, scene, 1.0, width)


def _resampled(noise, random):
    """Through any filter that interpolates, smooths or sharpens: it lacks the finest grain, but gains no coarse one."""
    down, across = (np.fft.fftfreq(size) * random.lognormal(0, 0.1) for size in noise.shape[:2])
    power = random.uniform(1.5, 4)
    radius = (np.abs(down[:, None]) ** power + np.abs(across) ** power) ** (1 / power) / random.uniform(0.2, 0.45)
    gain = (1 + random.uniform(0, 1) ** 2 * radius**2) / (1 + radius ** random.uniform(3, 10))
    return np.fft.ifft2(np.fft.fft2(noise, axes=(0, 1)) * gain[..., None], axes=(0, 1)).real.astype(np.float32)


def white(scenes, random, side, blurs):
    """Even over the picture; in colour, the channels may have been amplified to make it so."""
    grey = random.random() < 0.55
    if random.random() < 0.17:
        scene, width = scenes.crisp(random, side, grey=grey), 0.0
    else:
        scene, width = through_a_lens(scenes, random, side, grey, 0.75, blurs)
    if not blurs and random.random() < 0.12:
        scene = np.clip(pick(random, {drawn.woven: 0.4, drawn.napped: 0.2, drawn.screened: 0.4})(scene, random), 0, 1)
    level = log_uniform(random, 0.7, 60) if random.random() < 0.5 + 0.3 * blurs else random.uniform(5, 40)
    noise = _normal(random, scene.shape)
    if random.random() < 0.2:
        noise = _resampled(noise, random)
    if not grey and random.random() < 0.25:
        gains = np.exp(random.normal(0, 0.8, 3))
        scene = scene * (gains / gains.max()).astype(np.float32)
    noisy = scene + noise * (level / 255 / noise.std())
    return Exposure(scene, as_bytes(noisy) if random.random() < 0.3 else noisy, 1.0, width)


def raw(scenes, random, side, blurs):
    """A small sensor's mosaic, developed with no noise reduction. The curve and the clipping bias its mean."""
    scene, width = through_a_lens(scenes, random, side, False, 0.15, blurs)
    grey = scene.mean(axis=2, keepdims=True)
    scene = grey + (scene - grey) * np.float32(random.uniform(0.5, 1.2))
    scene = np.clip(scene + (scene.mean(axis=(0, 1)) - scene) * np.float32(random.uniform(0, 0.9)), 0, 1)
    light = to_linear(scene) * np.float32(log_uniform(random, 0.05, 1))
    balance = np.array([random.uniform(1.2, 2.4), 1, random.uniform(1.2, 2.6)], np.float32)
    crosstalk = (
        random.uniform(0, 0.5) * random.uniform(0.3, 1.7, (3, 3)) * [[0, 1.5, 0.3], [0.5, 0, 0.7], [0.1, 1.5, 0]]
    )
    matrix = (np.diag(1 + crosstalk.sum(axis=1)) - crosstalk).T.astype(np.float32)
    sensed, pattern = np.maximum(light @ np.linalg.inv(matrix), 0), PATTERNS[random.integers(4)]
    variance = (sensed * balance + log_uniform(random, 0.001, 0.04) * balance**2) * log_uniform(random, 1e-4, 1.5e-2)
    noisy = np.maximum(sensed + _normal(random, scene.shape) * np.sqrt(variance), 0)
    follow_edges, contrast = random.random() < 0.6, random.choice([0, random.random()])

    def developed(values):
        shown = from_linear(
            np.clip(demosaic(mosaic(values, pattern), pattern, follow_edges=follow_edges) @ matrix, 0, 1)
        )
        return (shown + contrast * (shown * shown * (3 - 2 * shown) - shown)).astype(np.float32)

    truth, noisy = developed(sensed), as_bytes(developed(noisy))
    return Exposure(truth, noisy, np.sqrt(gaussian(np.square(noisy - truth), 5.0) + 1e-7), width)


def photons(scenes, random, side, blurs):
    """A detector that counts, with some noise of its own; a scanning one smears along its lines."""
    grey = random.random() < 0.85
    enlarge, sigma = log_uniform(random, 1, 2.5), log_uniform(random, 0.4, 2)
    scene = gaussian(scenes.crop(random, side, grey=grey, enlarge=enlarge, drawn_share=0.4), sigma)
    if random.random() < 0.6:
        scene = np.maximum(scene - np.quantile(scene[::4, ::4], random.uniform(0, 0.5)), 0) ** random.uniform(1, 1.8)
        scene = scene * (random.uniform(0.15, 1) / max(scene.max(), 0.1)) + log_uniform(random, 0.002, 0.1)
    count = log_uniform(random, 3, 600)
    floor = random.choice([0, log_uniform(random, 0.1, 8)]) / count
    noise = counted_photons(scene, count, random) - scene
    if random.random() < 0.5:
        noise += _normal(random, scene.shape) * np.sqrt(np.maximum(scene + noise, 0) / count) * random.uniform(0, 0.7)
    noise += _normal(random, scene.shape) * floor
    if random.random() < 0.3:
        axis = random.integers(2)
        noise += random.uniform(-0.1, 0.5) * np.roll(noise, 1, axis)
    if (chance := random.random()) < 0.3:
        noise = _resampled(noise, random)
    elif chance < 0.45 and grey:
        # One channel of a colour camera, or its luma.
        noise = demosaic(noise[..., 0], "RGGB") @ random.dirichlet([0.3] * 3).astype(np.float32)
        noise = sharpened(noise, random.choice([0, random.uniform(0.3, 1.5)]))[..., None]
    width = np.hypot(sigma, ENLARGED_WIDTH * np.sqrt(enlarge**2 - 1))
    return Exposure(scene, scene + noise, np.sqrt(scene / count + floor**2 + 1e-9), width)


def _damped(noise, finest, rise):
    """With its finest octave scaled by `finest`, and each coarser one by `rise` times more, up to one."""
    result, gain = 0, finest
    for sigma in (0.7, 1.2, 2.4, 4.8):
        smooth = gaussian(noise, sigma)
        result, noise, gain = result + np.float32(gain) * (noise - smooth), smooth, min(1, gain * rise)
    return result + noise


def _reduced(noise, scene, random):
    """A camera's own noise reduction: strong on colour, milder on brightness, and shy of edges."""
    planes = noise @ dct_basis(3).T
    luma, chroma = planes[..., :1], planes[..., 1:]
    if random.random() < 0.85:
        smooth = _damped(luma, log_uniform(random, 0.04, 0.8), random.uniform(1.3, 2.5))
        level = smooth.std() + 1e-9
        detail = scene.mean(axis=2, keepdims=True)
        detail = np.square(detail - gaussian(detail, 1.5)) / (np.square(scene).mean() + 0.05) * 0.3
        spared = detail / (detail + log_uniform(random, 0.01, 0.08) ** 2) * random.uniform(0, 1)
        # Lone strong specks pass for detail too.
        spared = spared + random.uniform(0, 0.4) * (np.abs(luma) > 2.2 * luma.std()) * (random.random() < 0.3)
        luma = smooth + np.minimum(spared, 1) * (luma - smooth) * min(1, 2 * level / luma.std())
    if random.random() < 0.9:
        chroma = _damped(chroma, log_uniform(random, 0.01, 0.4), random.uniform(1.8, 3.2))
        chroma *= luma.std() / (chroma.std() + 1e-9) * log_uniform(random, 0.12, 1.3)
    return np.dstack([luma, chroma]).astype(np.float32) @ dct_basis(3)


def camera(scenes, random, side, blurs, *, napped=False):
    """Photon noise through a mosaic, colour correction, a tone curve, noise reduction and sharpening."""
    scene, width = through_a_lens(scenes, random, side, False, 0.25, blurs)
    if random.random() < 0.25 + 0.3 * napped:
        # At full size, much of a photograph is all but plain.
        scene = scene + (scene.mean(axis=(0, 1)) - scene) * np.float32(random.uniform(0.5, 0.95))
    if napped:
        scene, width = np.clip(drawn.napped(scene, random), 0, 1), np.minimum(np.abs(width), 0.7)
    light = to_linear(scene) * np.float32(log_uniform(random, 0.15, 1) if random.random() < 0.4 else 1)
    scene = from_linear(light)
    balance = np.array([random.uniform(1.2, 2.5), 1, random.uniform(1.2, 2.8)], np.float32)
    variance = light * balance + log_uniform(random, 0.001, 0.05) * balance**2
    pattern, strength = PATTERNS[random.integers(4)], log_uniform(random, 0.004, 0.09)
    noise = _normal(random, scene.shape) * np.sqrt(variance) * np.float32(strength)
    if random.random() < 0.5:
        noise = demosaic(mosaic(noise, pattern), pattern)
    else:
        noisy, exact = (demosaic(mosaic(each, pattern), pattern, follow_edges=True) for each in (light + noise, light))
        noise = noisy - exact
    noise += random.uniform(0, 0.9) * (noise - noise.mean(axis=2, keepdims=True))
    # The curve's slope; a camera's curve also has a toe that hides noise in the deepest shadows, and a shoulder.
    slope = (light + log_uniform(random, 0.004, 0.04)) ** -0.58 * 0.44 * (1 - random.uniform(0, 0.85) * scene**2)
    slope *= np.minimum(1, 0.3 + scene / log_uniform(random, 0.02, 0.3))
    noise = _reduced(noise * slope, scene, random)
    if random.random() < 0.55:
        amount, radius = random.uniform(0.2, 1.1), random.uniform(0.6, 1.6)
        scene, noise = (
            each + amount * (grey - gaussian(grey, radius))
            for each, grey in ((each, each.mean(axis=2, keepdims=True)) for each in (scene, noise))
        )
        width = _sharpened_width(width, amount, radius)
    noise *= log_uniform(random, 1, 11) / 255 / (noise.std() + 1e-9)
    if random.random() < 0.12:
        scene, noise = (each.mean(axis=2, keepdims=True) for each in (scene, noise))
    profile = np.sqrt((variance * slope**2).mean(axis=2, keepdims=True))
    return Exposure(np.clip(scene, 0, 1), as_bytes(scene + noise), profile, width)


def fabric(scenes, random, side, blurs):
    """A surface that only the told deviation sets apart from a camera's noise."""
    return camera(scenes, random, side, blurs, napped=True)
