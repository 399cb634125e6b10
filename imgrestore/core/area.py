"""Rectangles of pixels, as slices of rows and columns."""

import numpy as np

Area = tuple[slice, slice]


def area_centre(area: Area) -> tuple[float, float]:
    """The (x, y) of an area's centre."""
    return (area[1].start + area[1].stop - 1) / 2, (area[0].start + area[0].stop - 1) / 2


def area_within(inner: Area, outer: Area) -> Area:
    """Convert an area from coordinates relative to `outer`'s corner to the coordinates that `outer` is given in."""
    rows, cols = (slice(a.start + b.start, a.stop + b.start) for a, b in zip(inner, outer, strict=True))
    return rows, cols


def grid_of(area: Area) -> tuple[np.ndarray, np.ndarray]:
    """The x and y of every pixel of an area."""
    y, x = (np.arange(span.start, span.stop, dtype=np.float32) for span in area)
    return x[None].repeat(len(y), 0), y[:, None].repeat(len(x), 1)


def on_pixels(x: np.ndarray, y: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A float32 mask that is one where the position (x, y) lies within a plane of `shape`, and zero elsewhere."""
    return ((x > -0.5) & (y > -0.5) & (x < shape[1] - 0.5) & (y < shape[0] - 0.5)).astype(np.float32)


def grown_area(area: Area, margin: int, shape: tuple[int, ...]) -> Area:
    """The area with a `margin` on every side, clipped to a picture of `shape`."""
    rows, cols = (
        slice(max(span.start - margin, 0), min(span.stop + margin, size))
        for span, size in zip(area, shape, strict=False)
    )
    return rows, cols


def area_from(area: Area, outer: Area) -> Area:
    """The inverse of `area_within`: an area, relative to `outer`."""
    rows, cols = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(area, outer, strict=True))
    return rows, cols
