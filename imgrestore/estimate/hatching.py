"""Patches of one-pixel checks or lines, as screenshots and scans have.

Such a pattern repeats every two pixels, so central differences do not see it. The networks measure contrast by central
differences, and the estimators would take the pattern for noise, for single photons or for stuck pixels.
"""

import numpy as np

from ..core.pixels import finite_range
from ..resample.filters import correlate, widened

_LEAST_RATIO = 8
"""The energy of the steps between neighbours, over that of the steps between next neighbours. White noise has 1, and
the finest textures in photographs reach about 3."""
_WINDOW = np.ones(5)
"""The pixels, along each axis, over which those energies are summed."""
_STRIP, _REACH = 32, 10
"""In rows: how many are examined at a time, and how far a patch may reach beyond a row that shows it."""


def _excess_energy(pixels: np.ndarray, stride: int) -> np.ndarray:
    """Positive where the values alternate: summed along the window, in every `stride`-th row from pixel (1, 1)."""
    rows, cols = pixels.shape[0] - 3, pixels.shape[1] - 3
    lines = [pixels[first : first + rows : stride].astype(np.float32, copy=False) for first in range(4)]
    down, across = [line[:, 1:-2] for line in lines], [lines[1][:, first : first + cols] for first in range(4)]
    near = sum(np.square(c - b) for _, b, c, _ in (down, across))
    far = sum(np.square(c - a) + np.square(d - b) for a, b, c, d in (down, across))
    return correlate((near - _LEAST_RATIO / 2 * far) @ np.ones(pixels.shape[2], np.float32), np.ones(1), _WINDOW)


def hatched_pixels(pixels: np.ndarray) -> np.ndarray | None:
    """Which of (rows, columns, colours) lie in such a patch or at its edge, if any do."""
    rows, cols = pixels.shape[:2]
    if min(rows, cols) < 4:
        # Mirroring continues the pattern.
        pixels = np.pad(pixels, [(0, max(4 - rows, 0)), (0, max(4 - cols, 0)), (0, 0)], "reflect")
    if pixels.itemsize > 2:
        # Single precision cannot hold the squares of values in any units.
        low, high = finite_range(pixels)
        pixels = (pixels - low) / (high - low or 1)
    with np.errstate(invalid="ignore"):
        # Most rows have no patch, and one row of each window shows that.
        suspects = np.flatnonzero((_excess_energy(pixels, len(_WINDOW)) > 0).any(axis=1)) * len(_WINDOW)
        centres = np.zeros((pixels.shape[0] - 3, pixels.shape[1] - 3), bool)
        for top in np.unique((suspects[:, None] + [-_REACH, _REACH]).clip(0, len(centres) - 1) // _STRIP) * _STRIP:
            first = max(top - len(_WINDOW), 0)
            energy = _excess_energy(pixels[first : top + _STRIP + len(_WINDOW) + 3], 1)
            centres[top : top + _STRIP] = correlate(energy, _WINDOW, np.ones(1))[top - first :][:_STRIP] > 0
    return widened(np.pad(centres, (1, 2)), len(_WINDOW) // 2 + 1)[:rows, :cols] if centres.any() else None
