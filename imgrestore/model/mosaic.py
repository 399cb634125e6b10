"""The Bayer colour filter array: each pixel records one colour, and demosaicing interpolates the other two."""

import numpy as np

from ..resample.filters import correlate

PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")
_SAME = np.ones(1)
_TENT = np.array([0.5, 1, 0.5])
"""The taps of linear interpolation between every second pixel."""
_GREEN = np.array([-1, 2, 2, 2, -1]) / 8
"""Half the taps for green at a red or blue pixel: its neighbours' mean, less a quarter of its second difference."""


def sites(pattern: str, rows: slice, cols: slice) -> np.ndarray:
    """(3, rows, columns): which pixels of an area of the sensor record red, green and blue."""
    cell = (
        np.array(list(pattern_from(pattern, rows.start, cols.start))).reshape(2, 2)
        == np.array(list("RGB"))[:, None, None]
    )
    height, width = rows.stop - rows.start, cols.stop - cols.start
    return np.tile(cell, (1, height // 2 + 1, width // 2 + 1))[:, :height, :width]


def pattern_from(pattern: str, top: int, left: int) -> str:
    """The pattern of a crop whose first pixel is at row `top` and column `left` of a mosaic with `pattern`."""
    return "".join(np.roll(np.array(list(pattern)).reshape(2, 2), (top, left), (0, 1)).ravel())


def mosaic(image: np.ndarray, pattern: str) -> np.ndarray:
    """Sample an RGB image of (rows, columns, 3) to a mosaic of (rows, columns)."""
    values = np.empty(image.shape[:2], image.dtype)
    for index, colour in enumerate(pattern):
        site = np.s_[index // 2 :: 2, index % 2 :: 2]
        values[site] = image[site][..., "RGB".index(colour)]
    return values


def _filtered(plane: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    # Mirrored about the last pixel, the pattern goes on unbroken.
    return correlate(plane, down, across, "mirror")


def demosaic(values: np.ndarray, pattern: str, *, follow_edges: bool = False) -> np.ndarray:
    """Interpolate a mosaic of (rows, columns) to float32 (rows, columns, 3), after Hamilton and Adams (1997).

    Green is interpolated along rows and columns, and corrected by the second difference of the pixel's own colour. Red
    and blue are interpolated bilinearly, as differences from green. With `follow_edges`, the direction in which the
    picture changes less gets more weight in green; otherwise the two count equally, and the result is linear.
    """
    plane = np.ascontiguousarray(values, np.float32)
    red, green, blue = sites(pattern, slice(0, plane.shape[0]), slice(0, plane.shape[1]))
    down, across = _filtered(plane, 2 * _GREEN, _SAME), _filtered(plane, _SAME, 2 * _GREEN)
    share: np.ndarray | float = 0.5
    if follow_edges:
        step = np.array([-1.0, 0, 1])
        changes = [
            np.square(_filtered(np.abs(_filtered(plane, *taps)), _TENT, _TENT)) + np.float32(1e-12)
            for taps in ((step, _SAME), (_SAME, step))
        ]
        share = changes[1] / (changes[0] + changes[1])
    greens = np.where(green, plane, across + share * (down - across))
    reds, blues = (greens + _filtered((plane - greens) * site, _TENT, _TENT) for site in (red, blue))
    return np.dstack([reds, greens, blues])
