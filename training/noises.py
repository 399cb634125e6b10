"""Noise as cameras and microscopes leave it. Each kind returns the clean picture, the noisy one, and how the noise's
deviation varies over it, up to a factor."""

import numpy as np

from imgrestore.core.colour import cosine_basis
from imgrestore.learned.networks import luma_and_chroma
from imgrestore.model.develop import compressed, counted_photons, sharpened
from imgrestore.model.mosaic import PATTERNS, demosaic, mosaic
from imgrestore.resample.filters import gaussian
from imgrestore.resample.working import from_linear, to_linear

from . import drawn
from .loop import as_batch
from .scenes import log_uniform, pick, turned

SIDE, _PATCH, _POOL = 96, 64, 1200


def _normal(random, shape):
    return random.standard_normal(shape, np.float32)


def _bytes(image):
    return np.rint(np.clip(image, 0, 1) * 255) / 255


def _softened(scenes, random, side, grey, sharp_share):
    if random.random() < sharp_share:
        return scenes.crop(random, side, grey=grey)
    scene = scenes.crop(random, side, grey=grey, enlarge=log_uniform(random, 1, 5))
    return gaussian(scene, log_uniform(random, 0.5, 2.5)) if random.random() < 0.65 else scene


def clean(scenes, random, side):
    scene = _softened(scenes, random, side, random.random() < 0.25, 0.85)
    if random.random() < 0.25:
        scene = np.clip(sharpened(scene, random.uniform(0.2, 1), random.uniform(0.6, 1.2)), 0, 1)
    return scene, _bytes(scene + _normal(random, scene.shape) * random.uniform(0, 0.002)), np.ones((side, side))


def _resampled(noise, random):
    """Through any filter that interpolates, smooths or sharpens: it lacks the finest grain, but gains no coarse one."""
    down, across = (np.fft.fftfreq(size) * random.lognormal(0, 0.1) for size in noise.shape[:2])
    power = random.uniform(1.5, 4)
    radius = (np.abs(down[:, None]) ** power + np.abs(across) ** power) ** (1 / power) / random.uniform(0.2, 0.45)
    gain = (1 + random.uniform(0, 1) ** 2 * radius**2) / (1 + radius ** random.uniform(3, 10))
    return np.fft.ifft2(np.fft.fft2(noise, axes=(0, 1)) * gain[..., None], axes=(0, 1)).real.astype(np.float32)


def white(scenes, random, side):
    grey = random.random() < 0.7
    scene = (
        scenes.crisp(random, side, grey=grey) if random.random() < 0.2 else _softened(scenes, random, side, grey, 0.75)
    )
    level = log_uniform(random, 1, 60) if random.random() < 0.5 else random.uniform(5, 40)
    noise = _normal(random, scene.shape)
    if random.random() < 0.2:
        noise = _resampled(noise, random)
    noisy = scene + noise * (level / 255 / noise.std())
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
    return scene, scene + noise, np.sqrt(scene.mean(axis=2) / count + floor**2)


def _damped(noise, finest, rise):
    """With its finest octave scaled by `finest`, and each coarser one by `rise` times more, up to one."""
    result, gain = 0, finest
    for sigma in (0.7, 1.2, 2.4, 4.8):
        smooth = gaussian(noise, sigma)
        result, noise, gain = result + np.float32(gain) * (noise - smooth), smooth, min(1, gain * rise)
    return result + noise


def _reduced(noise, scene, random):
    """A camera's own noise reduction: strong on colour, milder on brightness, and shy of edges."""
    planes = noise @ cosine_basis(3).T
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
    return np.dstack([luma, chroma]).astype(np.float32) @ cosine_basis(3)


def camera(scenes, random, side, *, napped=False):
    """Photon noise through a mosaic, colour correction, a tone curve, noise reduction, sharpening and JPEG."""
    scene = _softened(scenes, random, side, False, 0.2)
    if random.random() < 0.25 + 0.3 * napped:
        # At full size, much of a photograph is all but plain.
        scene = scene + (scene.mean(axis=(0, 1)) - scene) * np.float32(random.uniform(0.5, 0.95))
    if napped:
        scene = np.clip(drawn.napped(scene, random), 0, 1)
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
    noise *= log_uniform(random, 1, 11) / 255 / (noise.std() + 1e-9)
    if random.random() < 0.12:
        scene, noise = (each.mean(axis=2, keepdims=True) for each in (scene, noise))
    scene, noisy = np.clip(scene, 0, 1), _bytes(scene + noise)
    if random.random() < 0.65:
        quality = int(random.uniform(88, 100) if random.random() < 0.7 else random.uniform(65, 90))
        noisy = compressed(noisy, quality, halve_chroma=random.random() < 0.5)
    return scene, noisy, np.sqrt((variance * slope**2).mean(axis=2))


def fabric(scenes, random, side):
    """A surface that only the told deviation sets apart from a camera's noise."""
    return camera(scenes, random, side, napped=True)


def sample(kind, scenes, random):
    """Stacked: the noisy planes, the clean ones, and the deviation in luma and in chroma."""
    *pair, profile = kind(scenes, random, SIDE)
    truth, noisy = (luma_and_chroma(np.moveaxis(image, 2, 0).astype(np.float32)) for image in pair)
    profile, squares = gaussian(profile, 1.5), np.square(noisy - truth).mean(axis=(1, 2))
    levels = np.sqrt([squares[0], squares[1:].mean()]) / np.sqrt(np.square(profile).mean())
    return np.concatenate([noisy, truth, levels[:, None, None] * profile]).astype(np.float32)


class Patches:
    """Draws patches from a pool of recent samples, each of which serves a few times."""

    def __init__(self, scenes, kinds):
        self.scenes, self.kinds, self.pool = scenes, kinds, []

    def draw(self, random, count, fresh):
        """Pairs of a kind and a patch."""
        for _ in range(fresh if self.pool else _POOL // 3):
            kind = pick(random, self.kinds)
            self.pool.append((kind, sample(kind, self.scenes, random)))
        del self.pool[:-_POOL]
        for index in random.integers(len(self.pool), size=count):
            (kind, stack), (top, left) = self.pool[index], random.integers(SIDE - _PATCH + 1, size=2)
            yield kind, turned(stack[:, top : top + _PATCH, left : left + _PATCH], random.integers(8))


def held_out(scenes, kinds):
    random = np.random.default_rng(1)
    return {kind.__name__: as_batch([(sample(kind, scenes, random),) for _ in range(24)])[0] for kind in kinds}
