"""Resizing, strip by strip, with no full-size float copy."""

import numpy as np

from ..core.errors import UsageError
from ..core.parallel import run_all, spans
from ..core.pixels import finite_range, luma
from . import kernels
from .adaptive import MARGIN, Enlarger
from .bands import apply_bands
from .grid import Axis, kernel_band
from .working import Working

_DIRECT_STRIP = 3_000_000
"""The number of values in a strip that the compiled loop reads directly. That loop does its own tiling."""
_CONVERTED_STRIP = 600_000
"""The number of values in a strip that is converted to float32 first, and so should about fit in the cache."""


def resize(
    image: np.ndarray,
    shape: tuple[int, int],
    method: kernels.Kernel | Enlarger,
    *,
    grid: str = "centres",
    linear: bool = False,
    alpha: bool | None = None,
) -> np.ndarray:
    """Resample `image` to `(rows, columns)`, keeping its type."""
    rows, cols = (Axis.between(size, wanted, grid) for size, wanted in zip(image.shape, shape, strict=False))
    shrinks = max(rows.step, cols.step) > 1
    if isinstance(method, Enlarger) and shrinks:
        raise UsageError("adaptive methods only enlarge; to shrink, choose a kernel such as lanczos3")
    if isinstance(method, kernels.Kernel) and method.stepped and not (shrinks and method.antialias):
        return image.take(cols.nearest, axis=1).take(rows.nearest, axis=0)
    working = Working(image, linear=linear, alpha=alpha)
    result = np.empty((*shape, working.pixels.shape[2]), image.dtype)
    if isinstance(method, Enlarger):
        _adapt(working, rows, cols, method, result)
    else:
        _filter(working, rows, cols, method, result)
    if working.missing is not None:
        _restore_gaps(working.missing, working.gap_value, rows, cols, result)
    return result.reshape(*shape, *image.shape[2:])


def half_size(shape: tuple[int, ...]) -> tuple[int, int]:
    return (shape[0] + 1) // 2, (shape[1] + 1) // 2


def resize_planes(planes: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Resize each of (planes, rows, columns) to `shape` with the Lanczos kernel of three lobes."""
    return np.stack([resize(np.ascontiguousarray(plane), shape, kernels.lanczos(3)) for plane in planes])


def _strips(result: np.ndarray, rows: Axis, cols: Axis, values: int) -> list[slice]:
    per_row = result[0].size * max(1, rows.step * cols.step)
    return spans(len(result), max(16, int(values / per_row)))


def _filter(working: Working, rows: Axis, cols: Axis, kernel: kernels.Kernel, result: np.ndarray) -> None:
    down, across = kernel_band(kernel, rows), kernel_band(kernel, cols)

    def fill(strip: slice) -> None:
        read, part = down.part(strip)
        if working.direct:
            apply_bands(working.pixels[read], part, across, result[strip])
        else:
            result[strip] = working.finish(apply_bands(working.prepare(working.pixels[read]), part, across))

    run_all(fill, _strips(result, rows, cols, _DIRECT_STRIP if working.direct else _CONVERTED_STRIP))


def _adapt(working: Working, rows: Axis, cols: Axis, method: Enlarger, result: np.ndarray) -> None:
    colours = working.pixels[..., : working.colours]
    low, high = (0, 255) if working.dtype == np.uint8 else finite_range(colours)
    to_bytes = np.float32(255 / (high - low or abs(high) or 1))

    def fill(strip: slice) -> None:
        start = rows.start + strip.start * rows.step
        top, bottom = int(start) - MARGIN, int(rows.start + strip.stop * rows.step) + MARGIN
        piece = working.pixels.take(np.arange(top, bottom + 1), axis=0, mode="clip")
        piece = np.pad(piece, ((0, 0), (MARGIN, MARGIN), (0, 0)), "edge")
        local_rows = Axis(len(piece), strip.stop - strip.start, start - top, rows.step)
        local_cols = cols._replace(inputs=piece.shape[1], start=cols.start + MARGIN)
        out = result[strip] if working.direct else np.empty(result[strip].shape, np.float32)
        method.fill(working.prepare(piece), luma(piece[..., : working.colours]) * to_bytes, local_rows, local_cols, out)
        if not working.direct:
            result[strip] = working.finish(out)

    run_all(fill, _strips(result, rows, cols, 3 * _CONVERTED_STRIP))


def _restore_gaps(missing: np.ndarray, value: float, rows: Axis, cols: Axis, result: np.ndarray) -> None:
    """Set to `value` each output pixel of which more than half lies over `missing` input."""
    down, across = kernel_band(kernels.area(), rows), kernel_band(kernels.area(), cols)
    for strip in _strips(result, rows, cols, _CONVERTED_STRIP):
        read, part = down.part(strip)
        result[strip][apply_bands(missing[read].view(np.uint8), part, across) > 0.501] = value
