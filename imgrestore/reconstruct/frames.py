"""From images to a burst in working values, and from a scene back to an image."""

from collections.abc import Sequence

import numpy as np

from ..core.errors import InputError
from ..core.parallel import run_all, spans
from ..core.pixels import cast, describe, finite_range, has_alpha, with_channels
from ..estimate.pyramid import grid_of
from ..model.burst import Burst, Frame, Levels
from ..model.camera import Window
from ..resample.warp import LINEAR, sample


def require_alike(images: Sequence[np.ndarray], names: Sequence[str]) -> None:
    for image, name in zip(images, names, strict=True):
        if with_channels(image).shape != with_channels(images[0]).shape:
            raise InputError(
                f"frames must be alike, but {names[0]} is {describe(images[0])} and {name} is {describe(image)}"
            )
        if image.dtype != images[0].dtype and {image.dtype.kind, images[0].dtype.kind} != {"f"}:
            raise InputError(
                f"frames must be alike, but {names[0]} holds {images[0].dtype} and {name} holds {image.dtype}"
            )


def _known(image: np.ndarray, alpha: bool) -> np.ndarray | None:
    known = image[..., -1] > 0 if alpha else None
    if image.dtype.kind == "f" and not (np.isfinite(image.min()) and np.isfinite(image.max())):
        finite = np.isfinite(image).all(axis=2)
        known = finite if known is None else known & finite
    return None if known is None or known.all() else known


def _levels(colours: list[np.ndarray], known: list[np.ndarray | None]) -> Levels:
    step = max(1, int(np.sqrt(colours[0].size / 30_000))) | 1
    chosen = list(zip(colours, known, strict=True))[:: len(colours) // 8 + 1]
    parts = [image[::step, ::step][... if mask is None else mask[::step, ::step]].ravel() for image, mask in chosen]
    values = np.concatenate(parts).astype(float)
    low, high = np.quantile(values, [0.001, 0.999]) if values.size else (0.0, 1.0)
    if high == low:
        low, high = finite_range(colours[0])
    dtype = colours[0].dtype
    limits = (-np.inf, np.inf) if dtype.kind == "f" else (float(np.iinfo(dtype).min), float(np.iinfo(dtype).max))
    return Levels(float(low), float(high - low or abs(high) or 1), limits, float(dtype.kind != "f"))


def as_frames(images: Sequence[np.ndarray], alpha: bool | None) -> list[Frame]:
    """NaN, infinity and alpha 0 become unknown pixels."""
    opacity, pixels = has_alpha(images[0], alpha), [with_channels(image) for image in images]
    colours, known = (
        [image[..., :-1] if opacity else image for image in pixels],
        [_known(image, opacity) for image in pixels],
    )
    levels = _levels(colours, known)
    return [Frame(image, levels, mask) for image, mask in zip(colours, known, strict=True)]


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


def as_image(
    burst: Burst, scene: np.ndarray, picture: Window, images: Sequence[np.ndarray], dtype: np.dtype
) -> np.ndarray:
    """The scene in the images' units and layout. It is NaN or transparent where no frame has data."""
    channels, levels = with_channels(images[0]).shape[2], burst.levels
    result = np.empty((*picture.shape, channels), dtype)
    opacity, layers = channels > len(scene), {}
    if opacity:
        sources = dict(zip(burst.frames, images, strict=True))
        layers = {frame: np.nan_to_num(sources[frame][..., -1].astype(np.float32)) for frame in burst.used}
    elif burst.reference.known is not None:
        everywhere = np.ones(burst.reference.shape, bool)
        layers = {frame: (everywhere if frame.known is None else frame.known).view(np.uint8) for frame in burst.used}

    def fill(strip: slice) -> None:
        values: np.ndarray = np.moveaxis(scene[:, strip], 0, 2).astype(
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
    return result.reshape(*picture.shape, *images[0].shape[2:])
