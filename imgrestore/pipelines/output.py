"""From a scene in working values back to an image."""

import math
from collections.abc import Sequence

import numpy as np

from .._native import loops
from ..core.area import grid_of
from ..core.parallel import run_all, spans
from ..core.pixels import cast, with_channels
from ..model.burst import Burst, Frame
from ..model.camera import Window
from ..model.frames import known_in
from ..model.mosaic import demosaic
from ..resample.warp import CUBIC, LINEAR, sample
from .check import finite_sum, require_light


def places_in_reference(burst: Burst, picture: Window, strip: slice) -> tuple[np.ndarray, np.ndarray]:
    """Where some rows of the picture lie in the reference."""
    area = slice(picture.top + strip.start, picture.top + strip.stop), slice(picture.left, picture.left + picture.cols)
    x, y = ((axis - burst.camera.centre) / burst.camera.scale for axis in grid_of(area))
    return x, y


def _as_the_sensor_shows_it(burst: Burst, values: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """With the reference's shading, bars and captions."""
    reference, layer = burst.reference, burst.reference.layer
    if layer.shading is not None:
        values *= sample(layer.shading, x, y, LINEAR)[..., None]
    if layer.overlay is None or not (share := sample(layer.overlay.view(np.uint8), x, y, LINEAR)[..., None]).any():
        return values
    top = max(int(y.min()) - 4, 0) // 2 * 2
    piece = np.nan_to_num(reference.pixels[top : int(y.max()) + 6].astype(np.float32))
    piece = demosaic(piece[..., 0], reference.pattern) if reference.pattern else piece
    shown = np.dstack([sample(np.ascontiguousarray(plane), x, y - top, CUBIC) for plane in np.moveaxis(piece, 2, 0)])
    return values + np.minimum(2 * share, 1) * (shown - values)


def _most_opaque(burst: Burst, layers: dict[Frame, np.ndarray], x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """At places in the reference, the greatest value of any frame's layer."""
    greatest = np.zeros(x.shape, np.float32)
    for frame, layer in layers.items():
        u, v = frame.motion.to_frame(x, y)
        across, down = (
            np.clip(axis, 0, size - 1).astype(np.float32) for axis, size in zip((u, v), frame.shape[::-1], strict=True)
        )
        inside = (u >= -0.5) & (v >= -0.5) & (u <= frame.shape[1] - 0.5) & (v <= frame.shape[0] - 0.5)
        np.maximum(greatest, sample(layer, across, down, LINEAR) * (inside | (frame is burst.reference)), out=greatest)
    return greatest


def unstabilised(burst: Burst, values: np.ndarray) -> np.ndarray:
    """From the values that were solved for to working values."""
    curve, noise = burst.levels.curve, burst.noise
    if curve is None or not burst.levels.stabilised:
        return values
    # The mean of square roots falls short of the root of the mean, by an amount that the noise sets.
    return curve.light(values)[0] + (noise.per_pixel / curve.span) ** 2 * noise.relative_variance(values)


def as_image(
    burst: Burst, scene: np.ndarray, picture: Window, images: Sequence[np.ndarray], dtype: np.dtype, extent: float = 1
) -> np.ndarray:
    """The scene in the images' units and layout. It is NaN or transparent where no frame has data.

    Every pipeline ends here, so this is where its result is checked. `extent` is the range of the working values,
    which in a sequence can outgrow that of the first frame.
    """
    layout, levels = (3,) if burst.reference.pattern else images[0].shape[2:], burst.levels
    channels = math.prod(layout)
    result = np.empty((*picture.shape, channels), dtype)
    opacity, layers = channels > len(scene), {}
    if opacity:
        layers = {
            frame: np.nan_to_num(images[frame.index % len(images)][..., -1].astype(np.float32))
            for frame in burst.frames
        }
    elif known_in(with_channels(images[burst.reference.index % len(images)]), False) is not None:
        everywhere = np.ones(burst.reference.shape, bool)
        masks = {frame: known_in(with_channels(images[frame.index % len(images)]), False) for frame in burst.frames}
        layers = {frame: (everywhere if mask is None else mask).view(np.uint8) for frame, mask in masks.items()}

    is_bare = burst.reference.layer.shading is None and burst.reference.layer.overlay is None
    is_usual = result.dtype in (np.uint8, np.uint16) and images[0].itemsize <= 2 and channels in (1, 3)

    def fill(strip: slice) -> float:
        planes = unstabilised(burst, scene[:, strip])
        total = finite_sum(planes)
        if is_bare and is_usual and not layers:
            loops.pack(np.ascontiguousarray(planes, np.float32), levels.unit, levels.black, result[strip])
            return total
        values: np.ndarray = np.moveaxis(planes, 0, 2).astype(np.float64 if images[0].itemsize > 2 else np.float32)
        values *= levels.unit
        values += levels.black
        if not is_bare:
            values = _as_the_sensor_shows_it(burst, values, *places_in_reference(burst, picture, strip))
        if opacity:
            values = np.dstack([values, _most_opaque(burst, layers, *places_in_reference(burst, picture, strip))])
        elif layers:
            values[_most_opaque(burst, layers, *places_in_reference(burst, picture, strip)) < 0.5] = np.nan
        result[strip] = cast(values, dtype)
        return total

    totals = run_all(fill, spans(picture.rows, 300_000 // picture.cols))
    require_light(burst, picture, sum(totals) / scene.size, extent)
    return result.reshape(*picture.shape, *layout)
