"""Convert a restored scene from working values to an image with the input's units and channels."""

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
from .check import finite_sum, require_mean_preserved


def reference_coordinates(burst: Burst, window: Window, strip: slice) -> tuple[np.ndarray, np.ndarray]:
    """Return (x, y), in the reference's pixels, for each output pixel in a `strip` of the window's rows."""
    area = slice(window.top + strip.start, window.top + strip.stop), slice(window.left, window.left + window.cols)
    x, y = ((axis - burst.camera.centre) / burst.camera.scale for axis in grid_of(area))
    return x, y


def _with_fixed_pattern(burst: Burst, values: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Put the reference's shading and overlays, such as black bars and captions, back into the result.

    `values` is (rows, columns, colours) in the files' units, and lies at (x, y) in the reference.
    """
    reference, layer = burst.reference, burst.reference.layer
    if layer.shading is not None:
        values *= sample(layer.shading, x, y, LINEAR)[..., None]
    if layer.overlay is None or not (share := sample(layer.overlay.view(np.uint8), x, y, LINEAR)[..., None]).any():
        return values
    top = max(int(y.min()) - 4, 0) // 2 * 2
    piece = np.nan_to_num(reference.pixels[top : int(y.max()) + 6].astype(np.float32))
    piece = demosaic(piece[..., 0], reference.pattern) if reference.pattern else piece
    overlay = np.dstack([sample(np.ascontiguousarray(plane), x, y - top, CUBIC) for plane in np.moveaxis(piece, 2, 0)])
    return values + np.minimum(2 * share, 1) * (overlay - values)


def _greatest_opacity(burst: Burst, opacities: dict[Frame, np.ndarray], x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Warp each frame's alpha channel or validity mask to (x, y) in the reference, and return their maximum."""
    greatest = np.zeros(x.shape, np.float32)
    for frame, opacity in opacities.items():
        u, v = frame.motion.to_frame(x, y)
        across, down = (
            np.clip(axis, 0, size - 1).astype(np.float32) for axis, size in zip((u, v), frame.shape[::-1], strict=True)
        )
        inside = (u >= -0.5) & (v >= -0.5) & (u <= frame.shape[1] - 0.5) & (v <= frame.shape[0] - 0.5)
        np.maximum(
            greatest, sample(opacity, across, down, LINEAR) * (inside | (frame is burst.reference)), out=greatest
        )
    return greatest


def undo_stabilisation(burst: Burst, values: np.ndarray) -> np.ndarray:
    """Invert the variance-stabilising transform, if one was applied, to give working values."""
    curve, noise = burst.levels.curve, burst.noise
    if curve is None or not burst.levels.stabilised:
        return values
    # The algebraic inverse of a square root is biased low: E[t]^2 = E[t^2] - Var[t]. So the variance is added.
    return curve.light(values)[0] + (noise.per_pixel / curve.span) ** 2 * noise.relative_variance(values)


def as_image(
    burst: Burst, scene: np.ndarray, window: Window, images: Sequence[np.ndarray], dtype: np.dtype, extent: float = 1
) -> np.ndarray:
    """Convert a scene to an image of type `dtype`, with the units and channels of the input `images`.

    `scene` is (colours, rows, columns), and covers `window`. The image is NaN or transparent where no frame has data.

    Every pipeline but the volume's ends here, so this is where its result is checked. `extent` is the range of the
    working values. It can exceed 1 in a sequence, whose working values are scaled to the first frame.
    """
    layout, levels = (3,) if burst.reference.pattern else images[0].shape[2:], burst.levels
    channels = math.prod(layout)
    result = np.empty((*window.shape, channels), dtype)
    has_opacity, opacities = channels > len(scene), {}
    if has_opacity:
        opacities = {
            frame: np.nan_to_num(images[frame.index % len(images)][..., -1].astype(np.float32))
            for frame in burst.frames
        }
    elif known_in(with_channels(images[burst.reference.index % len(images)]), False) is not None:
        everywhere = np.ones(burst.reference.shape, bool)
        masks = {frame: known_in(with_channels(images[frame.index % len(images)]), False) for frame in burst.frames}
        opacities = {frame: (everywhere if mask is None else mask).view(np.uint8) for frame, mask in masks.items()}

    lacks_fixed_pattern = burst.reference.layer.shading is None and burst.reference.layer.overlay is None
    has_packable_type = result.dtype in (np.uint8, np.uint16) and images[0].itemsize <= 2 and channels in (1, 3)

    def fill(strip: slice) -> float:
        planes = undo_stabilisation(burst, scene[:, strip])
        total = finite_sum(planes)
        if lacks_fixed_pattern and has_packable_type and not opacities:
            loops.pack(np.ascontiguousarray(planes, np.float32), levels.unit, levels.black, result[strip])
            return total
        values: np.ndarray = np.moveaxis(planes, 0, 2).astype(np.float64 if images[0].itemsize > 2 else np.float32)
        values *= levels.unit
        values += levels.black
        if not lacks_fixed_pattern:
            values = _with_fixed_pattern(burst, values, *reference_coordinates(burst, window, strip))
        if has_opacity:
            values = np.dstack(
                [values, _greatest_opacity(burst, opacities, *reference_coordinates(burst, window, strip))]
            )
        elif opacities:
            values[_greatest_opacity(burst, opacities, *reference_coordinates(burst, window, strip)) < 0.5] = np.nan
        result[strip] = cast(values, dtype)
        return total

    totals = run_all(fill, spans(window.rows, 300_000 // window.cols))
    require_mean_preserved(burst, window, sum(totals) / scene.size, extent)
    return result.reshape(*window.shape, *layout)
