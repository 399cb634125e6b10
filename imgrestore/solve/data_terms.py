"""The data term `|S U P b - y|^2_W / 2`, which compares a blurred scene `b` with the frames `y`.

A term covers one frame, several frames that sample one spline, or the accumulated sums of many frames. Each term has
its own grid, onto which `blur_operator` maps the scene's linear light. The tone curve is applied there, and gives `b`.
`P` is the `prefilter` from samples to B-spline coefficients. `U` is the camera's sharpening, and `unsharp_mask` is
`U - I`. `S` samples the grid at the frames' pixels. For planes `p` of (colours, rows, columns) on the grid, a term
gives

    normal(p) = S'W S p        curvature(p) = p' normal(p)        gradient(p) = S'W (S p - y)

If the planes are linear combinations of the colours, `mixture` has a row of coefficients for each plane.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import accumulate, cycle, pairwise
from typing import Self

import numpy as np

from ..model.burst import Frame
from ..model.camera import Camera, Window, spline_prefilter
from ..model.operators import Operator, Separable, Sum
from ..model.psf import Psf
from ..resample.bands import Band
from ..resample.filters import gaussian_taps
from ..resample.scattered import Places, Scattered
from .problem import View

_GRID_MARGIN = 4
"""The nodes by which a spline's grid extends past the window. The spline reads two nodes beyond a sample, and pixels
just outside the window are still predicted.
"""
_IDENTITY_TAPS = np.ones(1)


@cache
def _short_prefilter() -> np.ndarray:
    """Return seven taps that approximate the cubic B-spline prefilter, fitted mainly at low frequencies.

    They suffice once the sensor's pixels have blurred the scene, which leaves little detail near the Nyquist frequency.
    """
    frequencies = np.linspace(0, np.pi, 64)
    response, weights = (2 + np.cos(frequencies)) / 3, np.exp(-1.5 * frequencies)
    cosines = np.cos(np.outer(frequencies, np.arange(1, 4))) - 1
    side_taps = np.linalg.lstsq(2 * cosines * (response * weights)[:, None], (1 - response) * weights)[0]
    return np.r_[side_taps[::-1], 1 - 2 * side_taps.sum(), side_taps]


def _filter(shape: tuple[int, int], taps: np.ndarray, gain: float = 1.0) -> Operator:
    return Separable(Band.filter(taps * gain, shape[0]), Band.filter(taps, shape[1]))


def _unsharp_mask(shape: tuple[int, int], amount: float, radius: float) -> Operator | None:
    return (
        Sum(_filter(shape, _IDENTITY_TAPS, amount), _filter(shape, gaussian_taps(radius), -amount)) if amount else None
    )


def _mixed(planes: np.ndarray, mixture: np.ndarray | None) -> np.ndarray:
    return planes if mixture is None else np.tensordot(mixture, planes, 1)


class FrameGrid:
    """The grid of one frame's own pixels, on which `S` and `P` are the identity."""

    prefilter = None

    def __init__(self, view: View) -> None:
        self.shape, psf, camera = view.validity.shape, view.frame.psf, view.camera
        self.blur_operator = camera.operator(view.frame.motion, psf.lens, *view.area, view.window)
        self.unsharp_mask = _unsharp_mask(view.validity.shape, psf.sharpening, psf.sharpening_radius / camera.scale)


class SplineGrid:
    """The nodes of a cubic spline through the blurred scene, which all frames with the same PSF can sample."""

    def __init__(self, psf: Psf, camera: Camera, window: Window, *, curved: bool) -> None:
        self.psf, self.shape, self.offset = psf, window.grown(_GRID_MARGIN).shape, _GRID_MARGIN - camera.phase
        taps = _short_prefilter() if camera.scale >= 2 else spline_prefilter(3)
        # Without a tone curve between them, a separable blur and the prefilter combine into one filter.
        merged = not curved and psf.lens.factors is not None
        self.blur_operator = camera.blurred(psf.lens, window, _GRID_MARGIN, taps if merged else _IDENTITY_TAPS)
        self.prefilter = None if merged else _filter(self.shape, taps)
        self.unsharp_mask = _unsharp_mask(self.shape, psf.sharpening, psf.sharpening_radius)

    def places(self, views: Sequence[View]) -> Places:
        x, y = zip(*(view.positions for view in views), strict=True)
        return Places(x, y, self.offset)


Grid = FrameGrid | SplineGrid


@dataclass(frozen=True, eq=False)
class FrameTerm:
    """The data term of one frame, which has its own forward operator."""

    grid: FrameGrid
    views: tuple[View]

    @classmethod
    def of(cls, view: View) -> Self:
        return cls(FrameGrid(view), (view,))

    def reweighted(self, views: Mapping[Frame, View]) -> Self:
        return replace(self, views=(views[self.views[0].frame],))

    @cached_property
    def _weights(self) -> np.ndarray:
        return self.views[0].colour_weights()

    def sampler(self, planes: np.ndarray) -> Callable[[View], np.ndarray]:
        """Return a function that gives `S planes` at a view's pixels."""
        return lambda view: planes

    def normal(self, planes: np.ndarray) -> np.ndarray:
        return planes * self._weights

    def curvature(self, planes: np.ndarray) -> float:
        return float(np.vdot(planes, self.normal(planes)))

    def gradient(self, planes: np.ndarray, mixture: np.ndarray | None = None) -> np.ndarray:
        return self.normal(planes - _mixed(self.views[0].target(), mixture))


def _in_slot_order(samples: Scattered, frames: Sequence[np.ndarray]) -> np.ndarray:
    """Return the frames' per-pixel values as (planes, slots), in the order in which `samples` stores them."""
    slotted = np.zeros((len(frames[0]), samples.size), np.float32)
    samples.place(frames, slotted)
    return slotted


def _normal(samples: Scattered, weights: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """Return `S'W S planes`. `weights` is in slot order, with one row, or one for each colour of a mosaic."""
    result = np.empty_like(planes)
    for plane, row, target in zip(planes, cycle(weights), result):
        samples.normal(plane, row, target)
    return result


@dataclass(frozen=True, eq=False)
class _Pool:
    """The pixels of several frames, sorted by the spline's nodes. Sorting is slow, so it is done on first use."""

    grid: SplineGrid
    views: Sequence[View]

    @cached_property
    def samples(self) -> Scattered:
        return Scattered(self.grid.places(self.views), self.grid.shape)

    @cached_property
    def data(self) -> np.ndarray:
        return _in_slot_order(self.samples, [view.data for view in self.views])

    @cached_property
    def spans(self) -> dict[Frame, slice]:
        """The range of each frame's pixels among the unsorted samples."""
        ends = pairwise(accumulate((view.validity.size for view in self.views), initial=0))
        return {view.frame: slice(*span) for view, span in zip(self.views, ends, strict=True)}


@dataclass(frozen=True, eq=False)
class PooledTerm:
    """The data term of several frames with the same PSF, which share one blurred spline."""

    grid: SplineGrid
    views: Sequence[View]
    pool: _Pool

    @classmethod
    def of(cls, grid: SplineGrid, views: Sequence[View]) -> Self:
        return cls(grid, views, _Pool(grid, views))

    def reweighted(self, views: Mapping[Frame, View]) -> Self:
        return replace(self, views=[views[view.frame] for view in self.views])

    @cached_property
    def _weights(self) -> np.ndarray:
        return _in_slot_order(self.pool.samples, [view.colour_weights() for view in self.views])

    @cached_property
    def _data(self) -> np.ndarray:
        """The data in slot order, with the saturated values replaced by their imputed ones."""
        imputed = [view for view in self.views if view.imputed is not None]
        data = self.pool.data.copy() if imputed else self.pool.data
        for view in imputed:
            assert view.clipped is not None
            colours, pixels = np.divmod(view.clipped[0], view.validity.size)
            data[colours, self.pool.samples.slots[self.pool.spans[view.frame]][pixels]] = view.imputed
        return data

    def sampler(self, planes: np.ndarray) -> Callable[[View], np.ndarray]:
        """Return a function that gives `S planes` at a view's pixels."""
        values = np.empty((len(planes), len(self.pool.samples.slots)), np.float32)
        for plane, target in zip(planes, values, strict=True):
            self.pool.samples.read(plane, target)
        return lambda view: values[:, self.pool.spans[view.frame]].reshape(-1, *view.validity.shape)

    def normal(self, planes: np.ndarray) -> np.ndarray:
        return _normal(self.pool.samples, self._weights, planes)

    def curvature(self, planes: np.ndarray) -> float:
        return sum(map(self.pool.samples.energy, planes, cycle(self._weights)))

    def gradient(self, planes: np.ndarray, mixture: np.ndarray | None = None) -> np.ndarray:
        result = np.empty_like(planes)
        for index, (plane, target) in enumerate(zip(planes, result, strict=True)):
            same_colour = self._data[index % len(self._data), None], np.ones(1, np.float32)
            data, coefficients = same_colour if mixture is None else (self._data, mixture[index])
            self.pool.samples.gradient(plane, self._weights[index % len(self._weights)], data, coefficients, target)
        return result


@dataclass(frozen=True, eq=False)
class AccumulatedTerm:
    """The data term of any number of frames with the same PSF, stored as four samples for each node.

    The individual frames are not kept, so their weights can no longer change.
    """

    grid: SplineGrid
    samples: Scattered
    weights: np.ndarray
    weighted_data: np.ndarray
    """`S'W y`, the back-projected data."""

    def reweighted(self, views: Mapping[Frame, View]) -> Self:
        return self

    def normal(self, planes: np.ndarray) -> np.ndarray:
        return _normal(self.samples, self.weights, planes)

    def curvature(self, planes: np.ndarray) -> float:
        return sum(map(self.samples.energy, planes, cycle(self.weights)))

    def gradient(self, planes: np.ndarray, mixture: np.ndarray | None = None) -> np.ndarray:
        return self.normal(planes) - _mixed(self.weighted_data, mixture)


class Accumulator:
    """Sums pooled terms with the same PSF into one `AccumulatedTerm`.

    The sum's gradient is exact at `blurred_scene`. The normal operator is approximate: it moves each sample to the
    nearest point of a grid with half the nodes' spacing.
    """

    def __init__(self, grid: SplineGrid, blurred_scene: np.ndarray, weight_planes: int) -> None:
        self._grid, self._blurred_scene, self._gradient = grid, blurred_scene, np.zeros_like(blurred_scene)
        self._weights = np.zeros((weight_planes, 2 * grid.shape[0], 2 * grid.shape[1]), np.float32)

    def add(self, term: PooledTerm) -> None:
        places = term.grid.places(term.views)
        for *planes, totals in zip(*(view.colour_weights() for view in term.views), self._weights, strict=True):
            places.tally(planes, 2, totals)
        self._gradient += term.gradient(self._blurred_scene)

    def total(self) -> AccumulatedTerm:
        y, x = np.indices(self._weights.shape[1:], np.float32) / 2
        samples = Scattered(Places([x], [y]), self._grid.shape)
        weights = _in_slot_order(samples, [self._weights])
        return AccumulatedTerm(
            self._grid, samples, weights, _normal(samples, weights, self._blurred_scene) - self._gradient
        )


DataTerm = FrameTerm | PooledTerm | AccumulatedTerm
