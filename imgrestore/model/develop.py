"""What happens to light between the lens and the file: photon noise, sharpening and compression."""

import io

import numpy as np

from ..resample.filters import gaussian

SHARPENING_RADIUS = 1.0
"""The sigma of a camera's unsharp mask, in its own pixels."""
_COUNTABLE = 1e6


def counted_photons(light: np.ndarray, photons: float, random: np.random.Generator) -> np.ndarray:
    """`light` as a sensor measures it when a value of one means `photons` photons."""
    expected = np.maximum(light, 0, dtype=float) * photons
    if expected.max() > _COUNTABLE:
        counts = expected + np.sqrt(expected) * random.standard_normal(light.shape)
    else:
        counts = random.poisson(expected).astype(float)
    return (counts / photons + np.minimum(light, 0)).astype(light.dtype)


def sharpened(image: np.ndarray, amount: float, radius: float = SHARPENING_RADIUS) -> np.ndarray:
    """An unsharp mask. Of three colours, a camera sharpens only the brightness."""
    grey = image.mean(axis=2, keepdims=True) if image.shape[2:] == (3,) else image
    return image + np.float32(amount) * (grey - gaussian(grey, radius))


def compressed(image: np.ndarray, quality: int) -> np.ndarray:
    """Grey or RGB values on 0..1, after a round trip through JPEG."""
    from PIL import Image

    stream, levels = io.BytesIO(), np.rint(np.clip(image, 0, 1) * 255).astype(np.uint8)
    Image.fromarray(levels[..., 0] if levels.shape[2:] == (1,) else levels).save(
        stream, "JPEG", quality=quality, subsampling="4:2:0"
    )
    with Image.open(stream) as decoded:
        return np.asarray(decoded, np.float32).reshape(image.shape) / 255
