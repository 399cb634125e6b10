"""Pictures for the tests, and a camera built on SciPy alone, so that it cannot share the product's mistakes."""

import sys
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

ROOT = Path(__file__).resolve().parent.parent
COMMAND = [sys.executable, "-m", "imgrestore"]


@cache
def _sample(name):
    return np.asarray(Image.open(ROOT / "sample_images" / f"{name}.png"))


def grey(size=128):
    """Floats on 0..255."""
    return _sample("camera")[70 : 70 + size, 170 - size // 4 : 170 + size - size // 4].astype(float)


def colour(size=96):
    return _sample("astronaut")[40 : 40 + size, 150 : 150 + size].copy()


def noise(shape, dtype=np.uint8, seed=0):
    values = np.random.default_rng(seed).random(shape)
    return (values * (np.iinfo(dtype).max if np.dtype(dtype).kind != "f" else 1)).astype(dtype)


def to_bytes(image):
    return np.clip(np.rint(image), 0, 255).astype(np.uint8)


def noisy(image, sigma, seed=0):
    return image + np.random.default_rng(seed).normal(0, sigma, image.shape)


def capture(scene, dx=0.0, dy=0.0, degrees=0.0, scale=2, sigma=0.8):
    """Turn counter-clockwise, shift by (dx, dy) frame pixels, blur, and average over each frame pixel."""
    if scene.ndim == 3:
        return np.dstack([capture(plane, dx, dy, degrees, scale, sigma) for plane in np.moveaxis(scene, 2, 0)])
    moved = ndimage.rotate(scene, degrees, reshape=False, order=5, mode="reflect") if degrees else scene
    moved = ndimage.shift(moved.astype(float), (dy * scale, dx * scale), order=5, mode="reflect")
    rows, cols = (size // scale for size in scene.shape)
    blurred = ndimage.gaussian_filter(moved, sigma)[: rows * scale, : cols * scale]
    return blurred.reshape(rows, scale, cols, scale).mean(axis=(1, 3))


def burst(scene, count=6, scale=2, sigma=0.8, level=2.0, reach=1.5):
    """8-bit frames, and their true shifts."""
    shifts = np.random.default_rng(3).uniform(-reach, reach, (count, 2))
    shifts[0] = 0
    clean = [capture(scene, *shift, scale=scale, sigma=sigma) for shift in shifts]
    return [to_bytes(noisy(frame, level, seed)) for seed, frame in enumerate(clean)], shifts


def psnr(truth, result, border=4):
    inner = (slice(border, -border or None),) * 2
    return 10 * np.log10(255**2 / np.mean((np.asarray(truth, float)[inner] - result[inner]) ** 2))


def gain(truth, frame, result):
    """PSNR over that of the frame enlarged by Pillow's bicubic."""
    enlarged = Image.fromarray(to_bytes(frame)).resize(truth.shape[1::-1], Image.BICUBIC)
    return psnr(truth, result) - psnr(truth, np.asarray(enlarged))


def save(path, image, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(image).save(path, **options)
    return path


def save_burst(folder, frames):
    return [save(f"{folder}/img_{number}.png", frame) for number, frame in enumerate(frames, 1)]


def load(path):
    with Image.open(path) as image:
        return np.asarray(image)
