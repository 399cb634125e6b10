"""Changing the pixel type so that the picture looks the same."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.parallel import spans
from ...core.pixels import cast, finite_range, has_alpha, white_level, with_channels, without_alpha
from ...resample.hot_pixels import without_hot_pixels
from ..picture import Picture

DEPTHS: dict[str, np.dtype] = {"8": np.dtype(np.uint8), "16": np.dtype(np.uint16), "float": np.dtype(np.float32)}


def has_own_range(dtype: np.dtype) -> bool:
    """Whether the type itself says what is black and what is white."""
    return dtype.kind == "u" and dtype.itemsize <= 2


class Span(NamedTuple):
    """The values that stand for black and white, and for full opacity."""

    black: float
    white: float
    opaque: float

    @classmethod
    def of(cls, pages: list[np.ndarray], alpha: bool) -> "Span":
        """For 8 and 16 bits, the type's range. Otherwise the usual scale that fits the data, or else their extremes.

        Gaps and hot pixels do not count.
        """
        dtype, opacity = pages[0].dtype, has_alpha(pages[0], alpha)
        if has_own_range(dtype):
            return cls(0, *[white_level(pages[0])] * 2)
        colours = [page[..., :-1] if opacity else page for page in pages]
        lows, highs = zip(*(finite_range(without_hot_pixels(with_channels(page))) for page in colours), strict=True)
        values = np.concatenate([page[:: len(page) // 200 + 1].ravel() for page in colours]).astype(float)
        values = values[(values >= min(lows)) & (values <= max(highs))]
        low, high = np.quantile(values, [0.05, 0.95]) if values.size else (0, 0)
        # Noise and ringing overshoot a usual scale a little, and are no reason to leave it.
        usual = (
            white for white in (1.0, 255.0, 65535.0) if high <= 1.05 * white and white / 32 < max(highs) <= 1.5 * white
        )
        white = next(usual, max(highs) or 1.0)
        black = 0.0 if white > 0 and low >= -0.05 * white and min(lows) >= -0.5 * white else min(lows)
        return cls(black, white if white > black else black + 1, white_level(pages[0][..., -1]) if opacity else 1.0)

    @classmethod
    def for_picture(cls, picture: Picture, sources: list[np.ndarray] | None = None) -> "Span":
        """The one that it shares with others, or else that of its pages or of their `sources`."""
        return cls(*picture.span) if picture.span else cls.of(sources or picture.pages, picture.alpha)

    def clipping_warning(self, pages: list[np.ndarray], alpha: bool, dtype: np.dtype) -> list[str]:
        """If these integers cannot hold all of the pages' values. The sentence is the same for every frame."""
        slack = (self.white - self.black) / full_scale(dtype) / 2
        ranges = (finite_range(without_alpha(page, alpha)) for page in pages if dtype.kind != "f")
        is_clipped = any(low < self.black - slack or high > self.white + slack for low, high in ranges)
        return [f"values outside {self.black:g}..{self.white:g} were clipped"] * is_clipped


def full_scale(dtype: np.dtype) -> float:
    return 1.0 if dtype.kind == "f" else float(np.iinfo(dtype).max)


def rescaled(page: np.ndarray, span: Span, dtype: np.dtype, alpha: bool, *, unrounded: bool = False) -> np.ndarray:
    """With `span` spread over the full scale of `dtype`, which for floats is 0..1."""
    result, top = np.empty(page.shape, np.float32 if unrounded else dtype), full_scale(dtype)
    black, gain = np.full((2, with_channels(page).shape[2]), [[span.black], [top / (span.white - span.black)]])
    if has_alpha(page, alpha):
        black[-1], gain[-1] = 0, top / span.opaque
    for strip in spans(len(page), 200_000 // page[0].size):
        result[strip] = cast((page[strip] - black) * gain, result.dtype)
    return result


def widened(page: np.ndarray, bits: int) -> np.ndarray:
    """Values of fewer bits than their type has, spread over all its range."""
    return page if bits == 8 * page.itemsize else cast(page * np.float32(65535 / (2**bits - 1)), np.uint16)


def unmultiplied(page: np.ndarray) -> np.ndarray:
    """From colours that have been multiplied by their opacity."""
    opacity = page[..., -1:]
    colours = cast(page[..., :-1] * (white_level(opacity) / np.where(opacity > 0, opacity, 1)), page.dtype)
    return np.dstack([colours, opacity])


def flattened(page: np.ndarray) -> np.ndarray:
    """Laid over white."""
    white = full_scale(page.dtype)
    return cast(white + (page[..., :-1] - np.float32(white)) * (page[..., -1:] / np.float32(white)), page.dtype)


def at_depth(results: list[np.ndarray], sources: list[np.ndarray], alpha: bool, dtype: np.dtype) -> list[np.ndarray]:
    """Bring results, which may be unrounded but have the units of their sources, to `dtype`."""
    source = sources[0].dtype
    if source == dtype or source.kind == dtype.kind == "f":
        return [cast(page, dtype) for page in results]
    by_type = dtype.kind == "f" and source.itemsize <= 2
    span = Span(0, *[white_level(sources[0])] * 2) if by_type else Span.of(sources, alpha)
    return [rescaled(page, span, dtype, alpha) for page in results]


def converted(pages: list[np.ndarray], dtype: np.dtype, alpha: bool) -> list[np.ndarray]:
    if len({page.dtype for page in pages}) > 1:
        return [converted([page], dtype, alpha)[0] for page in pages]
    return at_depth(pages, pages, alpha, dtype)


def with_depth(picture: Picture, dtype: np.dtype, sources: list[np.ndarray] | None = None) -> Picture:
    """`sources` are the pages in whose units the picture's are, if those are unrounded results."""
    old = sources or picture.pages
    types, warnings = {page.dtype for page in old}, picture.warnings
    if dtype.kind != "f" and len(types) == 1 and not has_own_range(old[0].dtype):
        span = Span.for_picture(picture, sources)
        pages = [rescaled(page, span, dtype, picture.alpha) for page in picture.pages]
        warnings = warnings + span.clipping_warning(picture.pages, picture.alpha, dtype)
    elif sources:
        pages = at_depth(picture.pages, sources, picture.alpha, dtype)
    else:
        pages = converted(old, dtype, picture.alpha)
    imagej = picture.metadata.imagej
    if imagej and old[0].dtype != dtype:
        # The range that ImageJ shows is in the old values.
        imagej = {key: value for key, value in imagej.items() if key not in ("min", "max", "Ranges")}
    compression = picture.compression and picture.compression.scaled(full_scale(dtype) / full_scale(old[0].dtype))
    metadata = replace(picture.metadata, imagej=imagej)
    return replace(picture, pages=pages, metadata=metadata, compression=compression, warnings=warnings)
