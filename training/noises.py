"""Noise as cameras and microscopes leave it. Each kind returns the clean picture, the noisy one, and how the noise's
deviation varies over it, up to a factor."""

import numpy as np

from imgrestore.core.colour import cosine_basis
from imgrestore.model.develop import compressed, counted_photons, sharpened
from imgrestore.model.mosaic import PATTERNS, demosaic, mosaic
from imgrestore.resample.filters import gaussian
from imgrestore.resample.working import from_linear, to_linear

from .scenes import log_uniform


def _normal(random, shape):
    return random.standard_normal(shape, np.float32)


def _bytes(image):
    return np.rint(np.clip(image, 0, 1) * 255) / 255


def _softened(scenes, random, side, grey, sharp_share):
    if random.random() < sharp_share:
        return scenes.crop(random, side, grey=grey)
    scene = scenes.crop(random, side, grey=grey, enlarge=log_uniform(random, 1, 3))
    return gaussian(scene, log_uniform(random, 0.4, 2.2)) if random.random() < 0.6 else scene


def clean(scenes, random, side):
    scene = _softened(scenes, random, side, random.random() < 0.25, 0.85)
    if random.random() < 0.25:
        scene = np.clip(sharpened(scene, random.uniform(0.2, 1), random.uniform(0.6, 1.2)), 0, 1)
    return scene, _bytes(scene + _normal(random, scene.shape) * random.uniform(0, 0.002)), np.ones((side, side))


def white(scenes, random, side):
    scene = _softened(scenes, random, side, random.random() < 0.7, 0.65)
    level = log_uniform(random, 1, 60) if random.random() < 0.5 else random.uniform(5, 40)
    noisy = scene + _normal(random, scene.shape) * (level / 255)
    return scene, _bytes(noisy) if random.random() < 0.3 else noisy, np.ones((side, side))


def photons(scenes, random, side):
    """A detector that counts, with some noise of its own; a scanning one smears along its lines."""
    grey = random.random() < 0.85
    scene = scenes.crop(random, side, grey=grey, enlarge=log_uniform(random, 1, 2.5), drawn_share=0.4)
    scene = gaussian(scene, log_uniform(random, 0.4, 2))
    if random.random() < 0.6:
        scene = np.maximum(scene - np.quantile(scene[::4, ::4], random.uniform(0, 0.5)), 0) ** random.uniform(1, 1.8)
        scene = scene * (random.uniform(0.15, 1) / max(scene.max(), 0.1)) + log_uniform(random, 0.002, 0.1)
    count = log_uniform(random, 3, 600)
    floor = random.choice([0, log_uniform(random, 0.1, 3)]) / count
    noise = counted_photons(scene, count, random) - scene
    if random.random() < 0.5:
        noise += _normal(random, scene.shape) * np.sqrt(np.maximum(scene + noise, 0) / count) * random.uniform(0, 0.7)
    noise += _normal(random, scene.shape) * floor
    if random.random() < 0.3:
        axis = random.integers(2)
        noise += random.uniform(-0.1, 0.5) * np.roll(noise, 1, axis)
    elif random.random() < 0.15:
        noise = gaussian(noise, random.uniform(0.4, 0.8))
    return scene, scene + noise, np.sqrt(scene.mean(axis=2) / count + floor**2)


def _reduced(noise, scene, random):
    """A camera's own noise reduction: strong on colour, mild on brightness, and shy of edges."""
    planes = noise @ cosine_basis(3).T
    luma, chroma = planes[..., :1], planes[..., 1:]
    if random.random() < 0.8:
        kept, sigma = random.choice([0, random.uniform(0, 0.4)]), log_uniform(random, 0.7, 4)
        chroma = kept * chroma + (1 - kept) * gaussian(chroma, sigma)
    if random.random() < 0.65:
        smooth, level = gaussian(luma, log_uniform(random, 0.5, 1.8)), luma.std() + 1e-9
        detail = scene.mean(axis=2, keepdims=True)
        detail = np.abs(1.7 * (detail - gaussian(detail, 1.5)) + (luma - smooth) * random.uniform(0, 1))
        kept = random.uniform(0.1, 0.8)
        kept = kept + (1 - kept) * detail**2 / (detail**2 + (level * log_uniform(random, 1, 8)) ** 2)
        luma = smooth + kept * (luma - smooth)
    return np.dstack([luma, chroma]).astype(np.float32) @ cosine_basis(3)


def camera(scenes, random, side):
    """Photon noise through a mosaic, colour correction, a tone curve, noise reduction, sharpening and JPEG."""
    scene = _softened(scenes, random, side, False, 0.25)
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
    if random.random() < 0.7:
        amount, radius = random.uniform(0.2, 1.5), random.uniform(0.6, 1.6)
        scene, noise = (
            each + amount * (grey - gaussian(grey, radius))
            for each, grey in ((each, each.mean(axis=2, keepdims=True)) for each in (scene, noise))
        )
    if random.random() < 0.15:
        scene, noise = (each.mean(axis=2, keepdims=True) for each in (scene, noise))
    scene, noisy = np.clip(scene, 0, 1), _bytes(scene + noise)
    if random.random() < 0.65:
        quality = int(random.uniform(88, 100) if random.random() < 0.7 else random.uniform(65, 90))
        noisy = compressed(noisy, quality, halve_chroma=random.random() < 0.5)
    return scene, noisy, np.sqrt((variance * slope**2).mean(axis=2))


KINDS = {camera: 0.5, white: 0.22, photons: 0.18, clean: 0.1}
