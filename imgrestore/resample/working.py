"""Pixel type, alpha, gamma and missing data, handled once around the resampling loops."""

import math
from collections.abc import Callable

import numpy as np

from ..core.pixels import cast, finite_range, gaps_in, has_alpha, white_level, with_channels
from .filters import fill_gaps

_LOOP_TYPES = (np.uint8, np.uint16, np.float32)


def to_linear(encoded: np.ndarray) -> np.ndarray:
    """Undo the sRGB curve on 0..1; it is continued beyond both ends."""
    return np.where(encoded <= 0.04045, encoded / 12.92, ((np.maximum(encoded, 0) + 0.055) / 1.055) ** 2.4)


def from_linear(light: np.ndarray) -> np.ndarray:
    """Apply the sRGB curve: the inverse of `to_linear`."""
    return np.where(light <= 0.0031308, light * 12.92, 1.055 * np.maximum(light, 0) ** (1 / 2.4) - 0.055)


def recoloured(
    image: np.ndarray, curve: Callable[[np.ndarray], np.ndarray], white: float, alpha: bool | None
) -> np.ndarray:
    """Floats in the image's units, with its colours put through a curve on 0..1."""
    result: np.ndarray = image.astype(np.float32 if image.itemsize <= 4 else np.float64)
    colours = result[..., :-1] if has_alpha(image, alpha) else result
    colours[...] = curve(colours / white) * white
    return result


class Working:
    """Converts pieces of one image to float32 that can be averaged, and results back."""

    def __init__(self, image: np.ndarray, *, linear: bool = False, alpha: bool | None = None) -> None:
        self.dtype, self.linear, self.alpha = image.dtype, linear, has_alpha(image, alpha)
        self.pixels = with_channels(image)
        self.colours = self.pixels.shape[2] - self.alpha
        self.white = white_level(self.pixels[..., : self.colours]) if linear else 1.0
        self.units = np.ones(self.pixels.shape[2])
        self.missing: np.ndarray | None = None
        self.gap_value = math.nan
        """What marks the gaps in a result: the image's own fill value, if all of its gaps have one."""
        if image.dtype.kind == "f":
            self._normalise_floats()
        # A transparent pixel keeps a trace of weight, so that its colour survives where all around is clear too.
        self.trace = 1e-6 * (finite_range(self.pixels[..., -1])[1] or 1) if self.alpha else 0.0
        self.direct = self.pixels.dtype in _LOOP_TYPES and self.dtype in _LOOP_TYPES
        self.direct &= not (linear or self.alpha or self._is_scaled or self.missing is not None)

    @property
    def _is_scaled(self) -> bool:
        return bool((self.units != 1).any())

    def _normalise_floats(self) -> None:
        """Bring extreme magnitudes within float32 by an exact factor, and fill in the gaps."""
        self.missing = gaps_in(self.pixels)
        if self.missing is not None:
            marks = self.pixels[self.missing]
            self.gap_value = float(marks[0]) if np.isfinite(marks).all() else math.nan
            self.pixels = np.where(self.missing, 0, self.pixels)
        # Opacity has units of its own.
        for part in (slice(0, self.colours), slice(self.colours, None))[: 1 + self.alpha]:
            peak = max(abs(value) for value in finite_range(self.pixels[..., part]))
            if peak and not 1e-12 < peak < 1e12:
                self.units[part] = 2.0 ** (math.frexp(peak)[1] - (30 if peak > 1 else 0))
        if self._is_scaled:
            self.pixels = (self.pixels / self.units).astype(np.float32)
        if self.missing is not None:
            self.pixels = fill_gaps(self.pixels, ~self.missing)

    def prepare(self, piece: np.ndarray) -> np.ndarray:
        """A float32 copy of a piece of `self.pixels`, in linear light and premultiplied if need be."""
        values = piece.astype(np.float32, order="C")
        colours = values[..., : self.colours]
        if self.linear:
            colours[...] = to_linear(colours * (float(self.units[0]) / self.white))
        if self.alpha:
            values[..., -1] += self.trace
            colours *= values[..., -1:]
        return values

    def finish(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `prepare`, in the image's type; `values` is overwritten."""
        colours = values[..., : self.colours]
        if self.alpha:
            weight = values[..., -1:]
            colours /= np.where(np.abs(weight) < self.trace / 2, np.float32(self.trace), weight)
            weight -= self.trace
        if self.linear:
            colours[...] = from_linear(colours) * (self.white / float(self.units[0]))
        return cast(values * self.units if self._is_scaled else values, self.dtype)
