"""Check images, and wrap them as `Frame`s that share one map to working values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.errors import InputError
from ..core.pixels import describe, finite_range, has_alpha, white_level, with_channels
from ..core.statistics import value_range
from .burst import Frame, Levels
from .tone import Curve

_FULL_SCALES = (255, 1023, 4095, 16383, 65535)
"""The greatest values of converters of 8, 10, 12, 14 and 16 bits."""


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


def require_mosaic(image: np.ndarray, name: str) -> None:
    if with_channels(image).shape[2] != 1 or min(image.shape[:2]) < 2:
        raise InputError(f"a mosaic is one grey plane of at least 2x2 pixels, but {name} is {describe(image)}")


def require_data(frame: Frame) -> None:
    if frame.known is not None and not frame.known.any():
        raise InputError(f"{frame.name} holds no data: every pixel is NaN or transparent")


def known_in(image: np.ndarray, alpha: bool) -> np.ndarray | None:
    """Which pixels of (rows, columns, channels) are finite and not transparent; None if all are."""
    known = image[..., -1] > 0 if alpha else None
    if image.dtype.kind == "f" and not (np.isfinite(image.min()) and np.isfinite(image.max())):
        finite = np.isfinite(image).all(axis=2)
        known = finite if known is None else known & finite
    return None if known is None or known.all() else known


def _levels(colours: list[np.ndarray], known: list[np.ndarray | None]) -> Levels:
    """The map that takes the frames' range, without its outliers, to 0..1. It is measured on a sample of them."""
    step = max(1, int(np.sqrt(colours[0].size / 30_000))) | 1
    chosen = list(zip(colours, known, strict=True))[:: len(colours) // 8 + 1]
    parts = [image[::step, ::step][... if mask is None else mask[::step, ::step]].ravel() for image, mask in chosen]
    values = np.concatenate(parts).astype(float)
    low, high = value_range(values) if values.size else (0.0, 1.0)
    if high == low:
        low, high = finite_range(colours[0])
    dtype = colours[0].dtype
    limits = (-np.inf, np.inf) if dtype.kind == "f" else (float(np.iinfo(dtype).min), float(np.iinfo(dtype).max))
    return Levels(
        float(low), float(high - low or abs(high) or 1), limits, float(dtype.kind != "f"), _white(colours[0], limits[1])
    )


def _white(image: np.ndarray, limit: float) -> float:
    """The value at which the image saturates.

    That is a converter's full scale, if it is the image's maximum and at least four values reach it; otherwise `limit`.
    """
    top = finite_range(image)[1]
    return top if top in _FULL_SCALES and np.count_nonzero(image == image.dtype.type(top)) >= 4 else limit


def as_frames(
    images: Sequence[np.ndarray],
    names: Sequence[str],
    alpha: bool | None,
    *,
    pattern: str | None = None,
    srgb: bool = False,
) -> list[Frame]:
    """One `Frame` for each image. Pixels that are NaN, infinite or wholly transparent are marked as unknown."""
    opacity, pixels = has_alpha(images[0], alpha), [with_channels(image) for image in images]
    colours, known = (
        [image[..., :-1] if opacity else image for image in pixels],
        [known_in(image, opacity) for image in pixels],
    )
    if pattern:
        require_mosaic(images[0], names[0])
    levels = _levels(colours, known)
    if srgb:
        levels = replace(levels, curve=Curve.srgb(levels.working(0), levels.working(white_level(colours[0]))))
    return [Frame(index, names[index], image, levels, known[index], pattern) for index, image in enumerate(colours)]
