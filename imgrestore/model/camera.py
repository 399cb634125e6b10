"""The camera model: the linear operator from a window of the scene to the pixels of one frame.

    y = D B M x

`M` moves the scene `x`, `B` blurs it by the lens's PSF, and `D` samples it as the sensor does (Elad and Feuer, 1997;
Farsiu et al., 2004). `x` is a plane of output pixels, and `y` a plane of input pixels.

Between its samples the scene is a quintic spline. Beyond the window it is mirrored, never wrapped.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ..core.area import area_within
from ..resample.bands import Band
from ..resample.splines import spline
from ..resample.warp import PhaseTable
from .motion import Motion, project, translation
from .operators import Blend, Chain, Convolution, Operator, Separable, Sum, Warp, otf
from .psf import Psf

SENSORS = ("box", "point")
_FINE = 128
"""The number of steps in one output pixel at which a pixel's response is tabulated."""
_SPLINE_REACH = 12
"""In output pixels: the distance at which the cardinal spline is cut off."""
_TAIL = 2e-4
"""Taps at the ends of a pixel's response are dropped if they are below this share of the greatest."""
_ONE = np.ones(1)


class Window(NamedTuple):
    """A rectangle of output pixels; it may reach beyond the picture."""

    top: int
    left: int
    rows: int
    cols: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.cols

    def grown(self, margin: int) -> "Window":
        return Window(self.top - margin, self.left - margin, self.rows + 2 * margin, self.cols + 2 * margin)

    def within(self, outer: "Window") -> tuple[slice, slice]:
        """The slices that cut this window from an array over `outer`."""
        top, left = self.top - outer.top, self.left - outer.left
        return slice(top, top + self.rows), slice(left, left + self.cols)


class Footprint(NamedTuple):
    """The bounding box of the pixels of a frame that depend only on the scene within a window."""

    rows: slice
    cols: slice
    inside: np.ndarray | None
    """Which pixels of the box do so; None for a pure shift, where all do."""
    positions: tuple[np.ndarray, np.ndarray] | None
    """Their (x, y) within the window; None for a pure shift."""


@cache
def _cardinal() -> np.ndarray:
    """The interpolating quintic spline's impulse response, tabulated at `_FINE` steps a pixel."""
    return spline(5).response(np.arange(-_SPLINE_REACH * _FINE, _SPLINE_REACH * _FINE + 1) / _FINE)


@cache
def spline_table(degree: int) -> PhaseTable:
    return PhaseTable.of(spline(degree))


@lru_cache(maxsize=256)
def _pixel_response(blur: tuple[float, ...], sensor: tuple[tuple[float, float], ...]) -> tuple[np.ndarray, np.ndarray]:
    """Along one axis: distances from an input pixel's centre, and the weight that it gives a scene sample there.

    The response is the convolution of the cardinal spline, the `blur`'s taps and the `sensor`'s points.
    """
    reach = _SPLINE_REACH + len(blur) // 2 + math.ceil(max(abs(offset) for offset, _ in sensor))
    distance, knots = np.arange(-reach * _FINE, reach * _FINE + 1) / _FINE, _cardinal()
    blurred = np.zeros(len(knots) + (len(blur) - 1) * _FINE)
    for tap, weight in enumerate(reversed(blur)):
        blurred[tap * _FINE : tap * _FINE + len(knots)] += weight * knots
    places = (np.arange(len(blurred)) - len(blurred) // 2) / _FINE
    return distance, np.sum(
        [weight * np.interp(distance - offset, places, blurred, 0, 0) for offset, weight in sensor], 0
    )


@dataclass(frozen=True)
class Camera:
    """A pixel of a `box` sensor is the mean of the output pixels that it covers; of a `point` sensor, their first."""

    scale: float = 1.0
    sensor: str = "box"

    @property
    def centre(self) -> float:
        """The output position of the centre of input pixel 0."""
        return 0.0 if self.sensor == "point" else (self.scale - 1) / 2

    @property
    def phase(self) -> float:
        """The fraction of an output pixel by which input pixels' centres lie off the output grid."""
        return self.centre % 1

    @property
    def sensor_points(self) -> tuple[tuple[float, float], ...]:
        """The offsets from its centre at which an input pixel reads the scene, with their weights."""
        if self.sensor == "point" or self.scale <= 1:
            return ((0.0, 1.0),)
        count = math.ceil(self.scale - 1e-9)
        # At a fractional scale the points close up, so that the spread grows smoothly with the scale.
        spacing = math.sqrt((self.scale**2 - 1) / (count**2 - 1))
        return tuple(((step - (count - 1) / 2) * spacing, 1 / count) for step in range(count))

    def output_shape(self, shape: tuple[int, ...]) -> tuple[int, int]:
        return round(shape[0] * self.scale), round(shape[1] * self.scale)

    def reach(self, psf: Psf) -> float:
        """How far from its centre an input pixel sees, in output pixels."""
        return psf.radius + max(abs(offset) for offset, _ in self.sensor_points)

    def power(self, psf: Psf, shape: tuple[int, ...]) -> np.ndarray:
        """`|H|^2`, the squared transfer function of lens and sensor, over the half spectrum of a plane of `shape`."""
        if psf.grid:
            powers = np.array([self.power(each, shape) for each in psf.grid.kernels])
            return np.tensordot(psf.grid.shares.astype(np.float32), powers, 1)
        offsets, weights = np.array(self.sensor_points).T
        down, across = (
            (np.cos(2 * np.pi * np.outer(frequencies, offsets)) @ weights).astype(np.float32)
            for frequencies in (np.fft.fftfreq(shape[0]), np.fft.rfftfreq(shape[1]))
        )
        return (np.abs(otf(psf.kernel, shape)) * np.outer(down, across)) ** 2

    def footprint(self, motion: Motion, psf: Psf, frame_shape: tuple[int, ...], window: Window) -> Footprint | None:
        """The pixels of a frame whose footprints lie within `window`, or None if there are none."""
        inner = self.reach(psf) - 1e-6
        left, top = ((edge + inner - self.centre) / self.scale for edge in (window.left, window.top))
        right = (window.left + window.cols - 1 - inner - self.centre) / self.scale
        bottom = (window.top + window.rows - 1 - inner - self.centre) / self.scale
        x, y = project(motion.matrix, np.array([left, right, left, right]), np.array([top, top, bottom, bottom]))
        slack = 0 if motion.flow is None else float(np.abs(motion.flow).max())
        rows, cols = (
            slice(max(0, math.ceil(axis.min() - slack)), min(size, math.floor(axis.max() + slack) + 1))
            for axis, size in zip((y, x), frame_shape, strict=False)
        )
        if rows.start >= rows.stop or cols.start >= cols.stop:
            return None
        if motion.kind == "shift":
            return Footprint(rows, cols, None, None)
        u, v = self.positions(motion, rows, cols, window)
        inside = (u >= inner) & (u <= window.cols - 1 - inner) & (v >= inner) & (v <= window.rows - 1 - inner)
        return Footprint(rows, cols, inside, (u, v))

    def positions(self, motion: Motion, rows: slice, cols: slice, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """(x, y) within `window` of the centres of a frame's pixels."""
        corner = self.centre - window.left, self.centre - window.top
        if motion.flow is not None:
            u, v = motion.to_reference(*np.ogrid[rows, cols][::-1])
            return (u * self.scale + corner[0]).astype(np.float32), (v * self.scale + corner[1]).astype(np.float32)
        # Counted from the corners, the numbers stay small enough for single precision.
        matrix = translation(*corner) @ np.diag([self.scale, self.scale, 1]) @ np.linalg.inv(motion.matrix)
        x, y = (np.arange(span.stop - span.start, dtype=np.float32) for span in (cols, rows))
        return project(matrix @ translation(cols.start, rows.start), x[None], y[:, None])

    def blurred(self, psf: Psf, window: Window, surround: int, taps: np.ndarray) -> Operator:
        """The operator that applies lens and sensor without subsampling.

        Its result covers the window and `surround` pixels around it. Each value is what an input pixel would record if
        it were centred `phase` beyond that output pixel. `taps` then filter the result along both axes.
        """
        y, x = (np.arange(-surround, size + surround) + self.phase for size in window.shape)
        return self._on_grid(x, y, psf if len(taps) == 1 else psf.filtered(taps), window.shape)

    def operator(self, motion: Motion, psf: Psf, rows: slice, cols: slice, window: Window) -> Operator:
        """`D B M`, from the scene in `window` to these `rows` and `cols` of a frame.

        Where blur and motion commute, the blur goes first, which is cheaper.
        """
        if psf.grid:
            parts = [
                (self.operator(motion, kernel, *area_within(box, (rows, cols)), window), box, weights)
                for kernel, box, weights in psf.grid.parts((rows, cols))
            ]
            return Blend((rows.stop - rows.start, cols.stop - cols.start), parts)
        if motion.kind != "shift":
            return self._warped(motion, psf, rows, cols, window)
        dx, dy = motion.shift_at(0, 0)
        y = (np.arange(rows.start, rows.stop) - dy) * self.scale + (self.centre - window.top)
        x = (np.arange(cols.start, cols.stop) - dx) * self.scale + (self.centre - window.left)
        return self._on_grid(x, y, psf, window.shape)

    def taps(self, positions: np.ndarray, blur: np.ndarray = _ONE) -> tuple[np.ndarray, np.ndarray]:
        """Along one axis, the first scene sample that a pixel centred at each position reads, and its weights."""
        distance, profile = _pixel_response(tuple(blur), self.sensor_points)
        whole = np.floor(positions + 1e-9)
        phases, phase_of = np.unique(np.round(positions - whole, 7), return_inverse=True)
        taps = np.arange(distance[0], distance[-1] + 2)
        weights = np.interp(taps - phases[:, None], distance, profile, 0, 0)
        used = np.flatnonzero(np.abs(weights).max(axis=0) > _TAIL * np.abs(weights).max())
        weights = weights[:, used[0] : used[-1] + 1]
        # What was cut off goes to the taps that are left, so that flat stays flat.
        sizes = np.abs(weights)
        weights += (blur.sum() - weights.sum(axis=1, keepdims=True)) * sizes / sizes.sum(axis=1, keepdims=True)
        return (whole + taps[used[0]]).astype(np.intp), weights[phase_of]

    def _band(self, positions: np.ndarray, blur: np.ndarray, size: int) -> Band:
        return Band.folded(*self.taps(positions, blur), size, "reflect")

    def _on_grid(self, x: np.ndarray, y: np.ndarray, psf: Psf, shape: tuple[int, int]) -> Operator:
        """`D B`: blur a scene of `shape`, and sample it on the grid with the columns `x` and the rows `y`."""
        if psf.terms is not None:
            terms = [
                Separable(self._band(y, down, shape[0]), self._band(x, across, shape[1])) for down, across in psf.terms
            ]
            return terms[0] if len(terms) == 1 else Sum(*terms)
        halves = [side // 2 for side in psf.kernel.shape]
        if self.scale == 1 and x[0] % 1 == y[0] % 1 == 0:
            kept = slice(int(y[0]), int(y[-1]) + 1), slice(int(x[0]), int(x[-1]) + 1)
            if all(
                half <= span.start and span.stop <= size - half
                for span, half, size in zip(kept, halves, shape, strict=True)
            ):
                return Convolution(psf.kernel, shape, kept)
        # Cut out, mirroring if need be, just what the kernel needs; convolve; read from what is valid.
        read, cut = [], []
        for positions, half, size in zip((y, x), halves, shape, strict=True):
            lead = math.floor(positions[0]) - _SPLINE_REACH - 2 * math.ceil(self.scale) - 2
            span, band = self._band(positions - lead, _ONE, math.ceil(positions[-1] + positions[0]) - 2 * lead).part(
                slice(None)
            )
            index = np.arange(span.start - half, span.stop + half) + lead
            read.append(band)
            cut.append(Band.folded(index, np.ones((len(index), 1)), size, "reflect"))
        valid = tuple(slice(half, half + band.inputs) for half, band in zip(halves, read, strict=True))
        return Chain(
            Separable(*cut), Convolution(psf.kernel, (len(cut[0].first), len(cut[1].first)), valid), Separable(*read)
        )

    def _warped(self, motion: Motion, psf: Psf, rows: slice, cols: slice, window: Window) -> Operator:
        """The operator for motion other than a pure shift."""
        if not motion.commutes_with(psf):
            return self._warped_then_blurred(motion, psf, rows, cols, window)
        # The blur goes first, so that only the frame's pixels are warped.
        degree = 5 if self.scale < 1.5 and psf.width < 0.7 else 3
        x, y = self.positions(motion, rows, cols, window)
        warp = Warp(x - self.phase, y - self.phase, spline_table(degree), window.shape)
        return Chain(self.blurred(psf, window, 0, spline_prefilter(degree)), warp)

    def _warped_then_blurred(self, motion: Motion, psf: Psf, rows: slice, cols: slice, window: Window) -> Operator:
        """`D B M` in its true order: warp the scene at full resolution, and then blur and sample it."""
        margin = math.ceil(self.reach(psf)) + 3
        down, across = (np.arange(span.stop - span.start) * self.scale + self.centre + margin for span in (rows, cols))
        fine_y, fine_x = (
            (np.arange(math.ceil(at[-1]) + margin + 1) - at[0]) / self.scale + span.start
            for at, span in ((down, rows), (across, cols))
        )
        x, y = (axis * self.scale + self.centre for axis in motion.to_reference(fine_x[None], fine_y[:, None]))
        prefilter = Separable(*(Band.filter(spline_prefilter(3), size) for size in window.shape))
        warp = Warp(x - window.left, y - window.top, spline_table(3), window.shape)
        return Chain(prefilter, warp, self._on_grid(across, down, psf, (len(fine_y), len(fine_x))))


def spline_prefilter(degree: int) -> np.ndarray:
    """The taps of the filter from samples to B-spline coefficients, without its negligible tails."""
    response = spline(degree).prefilter
    assert response is not None
    return response[np.abs(response) > 1e-5]
