"""Rotation about the centre, onto one of three canvases."""

import math
from typing import NamedTuple

import numpy as np

from .._native import loops
from ..core.parallel import run_all, spans
from ..core.pixels import cast, with_channels
from . import kernels
from .bands import fold
from .splines import coefficients
from .warp import PhaseTable
from .working import Working

CANVASES = ("expand", "same", "inside")
_TILE = 448
"""The greatest side, in output pixels, of the tiles that are rotated one at a time."""


def _cos_sin(degrees: float) -> tuple[float, float]:
    radians = math.radians(degrees % 360)
    cos, sin = math.cos(radians), math.sin(radians)
    return (round(cos), round(sin)) if degrees % 90 == 0 else (cos, sin)


def canvas_shape(shape: tuple[int, ...], degrees: float, canvas: str) -> tuple[int, int]:
    """`expand` holds the whole picture; `inside` is the largest upright rectangle within it."""
    rows, cols = shape[:2]
    cos, sin = map(abs, _cos_sin(degrees))
    if canvas == "same":
        return rows, cols
    if canvas == "expand" or cos * sin == 0:
        return math.ceil(rows * cos + cols * sin - 1e-6), math.ceil(cols * cos + rows * sin - 1e-6)
    if min(rows, cols) <= 2 * sin * cos * max(rows, cols) + 1e-9:
        half = min(rows, cols) / 2
        height, width = (half / cos, half / sin) if cols >= rows else (half / sin, half / cos)
    else:
        cos_double = cos * cos - sin * sin
        height, width = (rows * cos - cols * sin) / cos_double, (cols * cos - rows * sin) / cos_double
    return max(1, int(height)), max(1, int(width))


class _Placement(NamedTuple):
    """Where the source lies on the output."""

    matrix: np.ndarray
    """The 2x3 matrix from output (x, y) to source (x, y)."""
    outline: np.ndarray
    """The source's left, top, right and bottom edges."""
    softness: float
    """The width, in pixels, over which the source fades into the background at those edges."""

    def draw(self, source: np.ndarray, out: np.ndarray, table: PhaseTable, background: np.ndarray) -> None:
        edge = [*self.outline, self.softness]
        if source.shape[2] <= 4:
            loops.warp_affine(source, out, self.matrix.ravel().tolist(), *table[:2], edge, background)
            return
        for channel in range(source.shape[2]):
            plane = np.empty((*out.shape[:2], 1), out.dtype)
            self.draw(source[..., channel, None].copy(), plane, table, background[channel, None])
            out[..., channel, None] = plane

    def moved(self, output_corner: tuple[int, int], source_corner: np.ndarray) -> "_Placement":
        matrix = self.matrix.copy()
        matrix[:, 2] += matrix[:, :2] @ output_corner - source_corner
        return _Placement(matrix, self.outline - np.tile(source_corner, 2), self.softness)


def turn(
    image: np.ndarray,
    degrees: float,
    kernel: kernels.Kernel,
    *,
    canvas: str,
    background: np.ndarray,
    linear: bool = False,
    alpha: bool | None = None,
) -> np.ndarray:
    """Turn counter-clockwise. `background` holds one value for each channel, in the image's units."""
    shape = canvas_shape(image.shape, degrees, canvas)
    rows, cols = image.shape[:2]
    cos, sin = _cos_sin(degrees)
    rotation = np.array([[cos, -sin], [sin, cos]], float)
    offset = (np.array([cols, rows]) - 1) / 2 - rotation @ (np.array(shape[::-1]) - 1) / 2
    # Soft edges would invent values in a label image, and would only darken the rim of an inside crop.
    softness = 1e-4 if kernel.stepped or canvas == "inside" else 1.0
    placement = _Placement(np.c_[rotation, offset], np.array([0, 0, cols, rows]) - 0.5, softness)
    result = np.empty((*shape, len(background)), image.dtype)
    if degrees % 90 == 0 and not (offset % 1).any():
        _paste_centred(np.rot90(with_channels(image), int(degrees // 90)), cast(background, image.dtype), result)
    elif kernel.stepped:
        _copy_nearest(with_channels(image), placement, cast(background, image.dtype), result)
    else:
        if kernel.covers_pixel:
            kernel = kernels.Kernel(lambda x: kernels.boxes(x, [1, abs(cos), abs(sin)]), 3)
        working = Working(image, linear=linear, alpha=alpha)
        _resample(working, kernel, placement, background, result)
        if working.missing is not None:
            gaps = np.empty(result.shape, bool)
            _copy_nearest(working.missing, placement, np.isnan(background), gaps)
            result[gaps] = working.gap_value
    return result.reshape(*shape, *image.shape[2:])


def _paste_centred(image: np.ndarray, background: np.ndarray, result: np.ndarray) -> None:
    if image.shape != result.shape:
        result[...] = background
    common = np.minimum(image.shape, result.shape)
    source, target = (
        tuple(slice((size - kept) // 2, (size + kept) // 2) for size, kept in zip(array.shape, common, strict=True))
        for array in (image, result)
    )
    result[target] = image[source]


def _copy_nearest(image: np.ndarray, placement: _Placement, background: np.ndarray, result: np.ndarray) -> None:
    """Nearest-neighbour rotation by indexing, which leaves values of every type exact."""
    rows, cols = image.shape[:2]
    pixels, across = image.reshape(rows * cols, -1), np.arange(result.shape[1])

    def fill(strip: slice) -> None:
        down = np.arange(strip.start, strip.stop)[:, None]
        x, y = (np.floor(a * across + (b * down + c + 0.5)).astype(np.intp) for a, b, c in placement.matrix)
        pixels.take(y * cols + x, axis=0, mode="clip", out=result[strip])
        result[strip][(x < 0) | (x >= cols) | (y < 0) | (y >= rows)] = background

    run_all(fill, spans(len(result), 100_000 // len(across)))


def _resample(
    working: Working, kernel: kernels.Kernel, placement: _Placement, background: np.ndarray, result: np.ndarray
) -> None:
    table = PhaseTable.of(kernel)
    fill_colour = working.prepare((background / working.units)[None, None])[0, 0]
    if np.isnan(background).any():
        placement = placement._replace(softness=1e-4)
    size, margin = np.array(working.pixels.shape[1::-1]), math.ceil(kernel.radius) + 1

    def fill(tile: tuple[slice, slice]) -> None:
        down, across = tile
        source, low = working.pixels, np.zeros(2, int)
        if not working.direct or kernel.prefilter is not None:
            corners = [[across.start, across.stop] * 2, [down.start] * 2 + [down.stop] * 2, [1] * 4]
            reached = np.clip((placement.matrix @ corners).T, 0, size)
            low, high = reached.min(axis=0).astype(int) - margin, reached.max(axis=0).astype(int) + margin + 1
            source = coefficients(working.prepare(_mirrored_crop(source, low, high)), kernel)
        out = result[tile] if working.direct else np.empty(result[tile].shape, np.float32)
        placement.moved((across.start, down.start), low).draw(source, out, table, fill_colour)
        if not working.direct:
            result[tile] = working.finish(out)

    run_all(fill, [(down, across) for down in spans(len(result), _TILE) for across in spans(result.shape[1], _TILE)])


def _mirrored_crop(image: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The pixels from (x, y) = `low` up to `high`, which may lie beyond the border."""
    x, y = (fold(np.arange(low[n], high[n]), image.shape[1 - n], "mirror") for n in (0, 1))
    inner = image[y.min() : y.max() + 1, x.min() : x.max() + 1]
    for axis, index in enumerate((y, x)):
        if (np.diff(index) != 1).any():
            inner = inner.take(index - index.min(), axis=axis)
    return inner
