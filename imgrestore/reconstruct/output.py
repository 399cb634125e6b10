"""From a scene in working values back to an image."""

import math
from collections.abc import Sequence

import numpy as np

from ..core.parallel import run_all, spans
from ..core.pixels import cast
from ..estimate.pyramid import grid_of
from ..model.burst import Burst, Frame
from ..model.camera import Window
from ..resample.warp import LINEAR, sample


def _most_opaque(burst: Burst, layers: dict[Frame, np.ndarray], picture: Window, strip: slice) -> np.ndarray:
    """Over some rows of the picture, the greatest value of any frame's layer."""
    area = slice(picture.top + strip.start, picture.top + strip.stop), slice(picture.left, picture.left + picture.cols)
    x, y = ((axis - burst.camera.centre) / burst.camera.scale for axis in grid_of(area))
    greatest = np.zeros(x.shape, np.float32)
    for frame, layer in layers.items():
        u, v = frame.motion.to_frame(x, y)
        across, down = (
            np.clip(axis, 0, size - 1).astype(np.float32) for axis, size in zip((u, v), frame.shape[::-1], strict=True)
        )
        inside = (u >= -0.5) & (v >= -0.5) & (u <= frame.shape[1] - 0.5) & (v <= frame.shape[0] - 0.5)
        np.maximum(greatest, sample(layer, across, down, LINEAR) * (inside | (frame is burst.reference)), out=greatest)
    return greatest


def _in_files_terms(burst: Burst, values: np.ndarray) -> np.ndarray:
    curve, noise = burst.levels.curve, burst.noise
    if curve is None or not burst.levels.evened:
        return values
    # The mean of square roots falls short of the root of the mean, by an amount that the noise sets.
    return curve.light(values)[0] + (noise.per_pixel / curve.span) ** 2 * noise.relative_variance(values)


def as_image(
    burst: Burst, scene: np.ndarray, picture: Window, images: Sequence[np.ndarray], dtype: np.dtype
) -> np.ndarray:
    """The scene in the images' units and layout. It is NaN or transparent where no frame has data."""
    layout, levels = (3,) if burst.reference.pattern else images[0].shape[2:], burst.levels
    channels = math.prod(layout)
    result = np.empty((*picture.shape, channels), dtype)
    opacity, layers = channels > len(scene), {}
    if opacity:
        layers = {frame: np.nan_to_num(images[frame.index][..., -1].astype(np.float32)) for frame in burst.frames}
    elif burst.reference.known is not None:
        everywhere = np.ones(burst.reference.shape, bool)
        layers = {frame: (everywhere if frame.known is None else frame.known).view(np.uint8) for frame in burst.frames}

    def fill(strip: slice) -> None:
        values: np.ndarray = np.moveaxis(_in_files_terms(burst, scene[:, strip]), 0, 2).astype(
            np.float64 if images[0].itemsize > 2 else np.float32
        )
        values *= levels.unit
        values += levels.black
        if opacity:
            values = np.dstack([values, _most_opaque(burst, layers, picture, strip)])
        elif layers:
            values[_most_opaque(burst, layers, picture, strip) < 0.5] = np.nan
        result[strip] = cast(values, dtype)

    run_all(fill, spans(picture.rows, 300_000 // picture.cols))
    return result.reshape(*picture.shape, *layout)
