"""The data term `|S U P b - y|^2_W / 2`: how a blurred scene `b` is compared with the frames `y`.

A term is one frame, several that read one spline, or a sum of many. Each has a grid of its own, to which `optics`
takes light. After the tone curve, `prefilter` (P) makes a spline's nodes of that, and `unsharp_mask` (U - I) is what
sharpening adds. S reads the frames' pixels. For planes `p`, (colours, rows, columns) on the grid:

    normal(p) = S'W S p        curvature(p) = p' normal(p)        gradient(p) = S'W (S p - y)

A `mixture` has a row for each plane, if those are sums of the colours.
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

_SURROUND = 4
"""The spline reads two nodes beyond the window, and pixels just outside it are still predicted."""
_SAME = np.ones(1)


@cache
def _short_prefilter() -> np.ndarray:
    """Enough for a picture that a sensor's pixels have blurred, which has little detail near the grid's limit."""
    frequencies = np.linspace(0, np.pi, 64)
    response, weights = (2 + np.cos(frequencies)) / 3, np.exp(-1.5 * frequencies)
    waves = np.cos(np.outer(frequencies, np.arange(1, 4))) - 1
    sides = np.linalg.lstsq(2 * waves * (response * weights)[:, None], (1 - response) * weights)[0]
    return np.r_[sides[::-1], 1 - 2 * sides.sum(), sides]


def _filter(shape: tuple[int, int], taps: np.ndarray, gain: float = 1.0) -> Operator:
    return Separable(Band.filter(taps * gain, shape[0]), Band.filter(taps, shape[1]))


def _unsharp_mask(shape: tuple[int, int], amount: float, radius: float) -> Operator | None:
    return Sum(_filter(shape, _SAME, amount), _filter(shape, gaussian_taps(radius), -amount)) if amount else None


def _mixed(planes: np.ndarray, mixture: np.ndarray | None) -> np.ndarray:
    return planes if mixture is None else np.tensordot(mixture, planes, 1)


class FrameGrid:
    """One frame's own pixels."""

    prefilter = None

    def __init__(self, view: View) -> None:
        self.shape, psf, camera = view.validity.shape, view.frame.psf, view.camera
        self.optics = camera.operator(view.frame.motion, psf.lens, *view.area, view.window)
        self.unsharp_mask = _unsharp_mask(view.validity.shape, psf.sharpening, psf.sharpening_radius / camera.scale)


class SplineGrid:
    """The nodes of a spline through the blurred scene, which all frames with one PSF can read."""

    def __init__(self, psf: Psf, camera: Camera, window: Window, *, curved: bool) -> None:
        self.psf, self.shape, self.offset = psf, window.grown(_SURROUND).shape, _SURROUND - camera.phase
        taps = _short_prefilter() if camera.scale >= 2 else spline_prefilter(3)
        # With nothing between them, one filter does the work of two.
        merged = not curved and psf.lens.factors is not None
        self.optics = camera.blurred(psf.lens, window, _SURROUND, taps if merged else _SAME)
        self.prefilter = None if merged else _filter(self.shape, taps)
        self.unsharp_mask = _unsharp_mask(self.shape, psf.sharpening, psf.sharpening_radius)

    def places(self, views: Sequence[View]) -> Places:
        x, y = zip(*(view.positions for view in views), strict=True)
        return Places(x, y, self.offset)


Grid = FrameGrid | SplineGrid


@dataclass(frozen=True, eq=False)
class FrameTerm:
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

    def reader(self, planes: np.ndarray) -> Callable[[View], np.ndarray]:
        return lambda view: planes

    def normal(self, planes: np.ndarray) -> np.ndarray:
        return planes * self._weights

    def curvature(self, planes: np.ndarray) -> float:
        return float(np.vdot(planes, self.normal(planes)))

    def gradient(self, planes: np.ndarray, mixture: np.ndarray | None = None) -> np.ndarray:
        return self.normal(planes - _mixed(self.views[0].target(), mixture))


def _slotted(samples: Scattered, frames: Sequence[np.ndarray]) -> np.ndarray:
    slotted = np.zeros((len(frames[0]), samples.size), np.float32)
    samples.place(frames, slotted)
    return slotted


def _normal(samples: Scattered, weights: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """`weights` are in slots: one row, or one for each colour of a mosaic."""
    result = np.empty_like(planes)
    for plane, row, target in zip(planes, cycle(weights), result):
        samples.normal(plane, row, target)
    return result


@dataclass(frozen=True, eq=False)
class _Pool:
    """Some frames' pixels, sorted by the nodes of a spline. That takes time, so it waits until it is needed."""

    grid: SplineGrid
    views: Sequence[View]

    @cached_property
    def samples(self) -> Scattered:
        return Scattered(self.grid.places(self.views), self.grid.shape)

    @cached_property
    def data(self) -> np.ndarray:
        return _slotted(self.samples, [view.data for view in self.views])

    @cached_property
    def spans(self) -> dict[Frame, slice]:
        """Where each frame's pixels stand among the samples."""
        ends = pairwise(accumulate((view.validity.size for view in self.views), initial=0))
        return {view.frame: slice(*span) for view, span in zip(self.views, ends, strict=True)}


@dataclass(frozen=True, eq=False)
class PooledTerm:
    """Frames with one PSF."""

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
        return _slotted(self.pool.samples, [view.colour_weights() for view in self.views])

    @cached_property
    def _data(self) -> np.ndarray:
        """With the stand-ins for clipped values."""
        imputed = [view for view in self.views if view.imputed is not None]
        data = self.pool.data.copy() if imputed else self.pool.data
        for view in imputed:
            assert view.clipped is not None
            colours, pixels = np.divmod(view.clipped[0], view.validity.size)
            data[colours, self.pool.samples.slots[self.pool.spans[view.frame]][pixels]] = view.imputed
        return data

    def reader(self, planes: np.ndarray) -> Callable[[View], np.ndarray]:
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
            own = self._data[index % len(self._data), None], np.ones(1, np.float32)
            data, shares = own if mixture is None else (self._data, mixture[index])
            self.pool.samples.gradient(plane, self._weights[index % len(self._weights)], data, shares, target)
        return result


@dataclass(frozen=True, eq=False)
class AccumulatedTerm:
    """Any number of frames with one PSF, in the memory of four samples a node. Their weights are final."""

    grid: SplineGrid
    samples: Scattered
    weights: np.ndarray
    weighted_data: np.ndarray
    """`S'W y`."""

    def reweighted(self, views: Mapping[Frame, View]) -> Self:
        return self

    def normal(self, planes: np.ndarray) -> np.ndarray:
        return _normal(self.samples, self.weights, planes)

    def curvature(self, planes: np.ndarray) -> float:
        return sum(map(self.samples.energy, planes, cycle(self.weights)))

    def gradient(self, planes: np.ndarray, mixture: np.ndarray | None = None) -> np.ndarray:
        return self.normal(planes) - _mixed(self.weighted_data, mixture)


class Accumulator:
    """Adds up pooled terms with one PSF.

    Their gradient at one scene, `on_grid`, is kept exactly. For a change of that scene, each sample counts as if it lay
    on the nearest half node.
    """

    def __init__(self, grid: SplineGrid, on_grid: np.ndarray, weight_planes: int) -> None:
        self._grid, self._on_grid, self._gradient = grid, on_grid, np.zeros_like(on_grid)
        self._weights = np.zeros((weight_planes, 2 * grid.shape[0], 2 * grid.shape[1]), np.float32)

    def add(self, term: PooledTerm) -> None:
        places = term.grid.places(term.views)
        for *planes, totals in zip(*(view.colour_weights() for view in term.views), self._weights, strict=True):
            places.tally(planes, 2, totals)
        self._gradient += term.gradient(self._on_grid)

    def total(self) -> AccumulatedTerm:
        y, x = np.indices(self._weights.shape[1:], np.float32) / 2
        samples = Scattered(Places([x], [y]), self._grid.shape)
        weights = _slotted(samples, [self._weights])
        return AccumulatedTerm(self._grid, samples, weights, _normal(samples, weights, self._on_grid) - self._gradient)


DataTerm = FrameTerm | PooledTerm | AccumulatedTerm
