"""Pictures that have a lower resolution than their size says: enlarged smoothly, or by repeating each pixel."""

import math
from typing import NamedTuple

import numpy as np

from ..core.colour import mean_of
from ..core.statistics import ramp, root_mean_square, thinned
from ..resample import kernels
from ..resample.resize import half_size, resize
from .texture import busiest_area

_GREATEST_FACTOR, _FEWEST_LEVELS = 4, 64
"""Larger blocks, or fewer distinct values, are those of pixel art, a chart or a bar code, and are intended."""
_SAMPLED_LINES, _SAMPLED_SIDE = 16, 384
"""The columns that are first checked for repeats; and the side, in pixels, of the square whose octaves are compared."""
_OCTAVE_RATIOS = 0.35, 0.45
"""The root mean square of the finest octave over that of the next. Photographs have 0.5 to 1, and those that were
enlarged by half or more have 0.3 or less."""


def lacks_finest_octave(planes: np.ndarray) -> float:
    """From zero to one, how surely (colours, rows, columns) hold little that they would lose at half their size."""
    grey = mean_of(planes)
    grey = np.ascontiguousarray(grey[busiest_area(grey, _SAMPLED_SIDE)])
    octaves = []
    for _ in range(2):
        half = resize(grey, half_size(grey.shape), kernels.lanczos(3))
        octaves.append(root_mean_square(grey - resize(half, (len(grey), grey.shape[1]), kernels.lanczos(3))))
        grey = half
    return 1 - ramp(octaves[0] / octaves[1], _OCTAVE_RATIOS) if octaves[1] else 0.0


class Repeats(NamedTuple):
    factor: int
    cropped: tuple[int, int]
    """How many rows and columns the first block lacks."""
    shape: tuple[int, ...]
    """The rows and columns of the picture with its repeats."""

    def dropped(self, image: np.ndarray) -> np.ndarray:
        """One pixel for each block."""
        rows, cols = (
            np.arange(-lacking, size, self.factor).clip(0)
            for lacking, size in zip(self.cropped, self.shape, strict=True)
        )
        return image[rows[:, None], cols]

    def fitted(self, enlarged: np.ndarray, shape: tuple[int, int], alpha: bool | None) -> np.ndarray:
        """An enlargement of `dropped`, brought to the outline of the given picture at another `shape`."""
        sizes, area = [], []
        for lacking, size, wanted in zip(self.cropped, self.shape, shape, strict=True):
            start, whole = round(lacking * wanted / size), math.ceil((lacking + size) / self.factor) * self.factor
            sizes.append(max(round(whole * wanted / size), start + wanted))
            area.append(slice(start, start + wanted))
        if list(enlarged.shape[:2]) != sizes:
            enlarged = resize(enlarged, (sizes[0], sizes[1]), kernels.lanczos(3), alpha=alpha)
        return np.ascontiguousarray(enlarged[*area])


def _edges(lines: np.ndarray) -> np.ndarray:
    """The places along the first axis at which any value differs from the one before."""
    differs = lines[1:] != lines[:-1]
    if lines.dtype.kind == "f":
        differs &= ~(np.isnan(lines[1:]) & np.isnan(lines[:-1]))
    return 1 + np.flatnonzero(differs.any(axis=tuple(range(1, lines.ndim))))


def _period(edges: np.ndarray) -> int:
    """The spacing of the grid on which the edges lie; zero if there are fewer than two."""
    return int(np.gcd.reduce(np.diff(edges)))


def repeats_in(image: np.ndarray) -> Repeats | None:
    """The grid of exact square blocks in a photograph that was enlarged by repeating pixels; None if it has none.

    A crop may have cut the outermost blocks.
    """
    # A few columns rule out nearly every picture.
    if _period(_edges(image[:, :: image.shape[1] // _SAMPLED_LINES + 1])) == 1:
        return None
    down, across = _edges(image), _edges(image.swapaxes(0, 1))
    factor = _period(down)
    if not 1 < factor <= _GREATEST_FACTOR or _period(across) != factor:
        return None
    if len(np.unique(thinned(image))) < _FEWEST_LEVELS:
        return None
    return Repeats(factor, (int(-down[0] % factor), int(-across[0] % factor)), image.shape[:2])
