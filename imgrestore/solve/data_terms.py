"""The data term `|S U P b - y|^2_W / 2`: how a blurred scene `b` is compared with the frames `y`.

A term is one frame, several that read one spline, or a sum of many. Each has a grid of its own, to which `optics`
takes light. After the tone curve, `prefilter` (P) makes a spline's nodes of that, and `unsharp_mask` (U - I) is what
sharpening adds. S reads the frames' pixels. For planes `p`, (colours, rows, columns) on the grid:

    normal(p) = S'W S p        curvature(p) = p' normal(p)        gradient(p) = S'W (S p - y)

A `mixture` has a row for each plane, if those are sums of the colours.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import accumulate, cycle

import numpy as np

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


class FrameTerm:
    """The grid is the frame's own."""

    prefilter = None

    def __init__(self, view: View, camera: Camera, window: Window) -> None:
        self.shape, psf = view.validity.shape, view.frame.psf
        self.optics = camera.operator(view.frame.motion, psf.lens, *view.area, window)
        self.unsharp_mask = _unsharp_mask(view.validity.shape, psf.sharpening, psf.sharpening_radius / camera.scale)
        self.set_views([view])

    def reader(self, planes: np.ndarray) -> Callable[[View], np.ndarray]:
        return lambda view: planes

    def set_views(self, views: Sequence[View]) -> None:
        self.views, self._weight, self._target = views, views[0].colour_weights(), views[0].target()

    def normal(self, planes: np.ndarray) -> np.ndarray:
        return planes * self._weight

    def curvature(self, planes: np.ndarray) -> float:
        return float(np.vdot(planes, self.normal(planes)))

    def gradient(self, planes: np.ndarray, mixture: np.ndarray | None = None) -> np.ndarray:
        return self.normal(planes - _mixed(self._target, mixture))


class _Spline:
    """A blur that frames share, ending in the nodes of a spline from which samples are read."""

    _samples: Scattered
    _weights: np.ndarray
    """For each slot; one row, or one for each colour of a mosaic."""

    def __init__(self, psf: Psf, camera: Camera, window: Window, *, curved: bool) -> None:
        self.psf, self.shape = psf, window.grown(_SURROUND).shape
        taps = _short_prefilter() if camera.scale >= 2 else spline_prefilter(3)
        # With nothing between them, one filter does the work of two.
        merged = not curved and psf.lens.factors is not None
        self.optics = camera.blurred(psf.lens, window, _SURROUND, taps if merged else _SAME)
        self.prefilter = None if merged else _filter(self.shape, taps)
        self.unsharp_mask = _unsharp_mask(self.shape, psf.sharpening, psf.sharpening_radius)

    def normal(self, planes: np.ndarray) -> np.ndarray:
        result = np.empty_like(planes)
        for index, (plane, target) in enumerate(zip(planes, result, strict=True)):
            self._samples.normal(plane, self._weights[index % len(self._weights)], target)
        return result

    def curvature(self, planes: np.ndarray) -> float:
        return sum(map(self._samples.energy, planes, cycle(self._weights)))


class PooledTerm(_Spline):
    """Frames with one PSF."""

    def __init__(self, views: Sequence[View], camera: Camera, window: Window, *, curved: bool) -> None:
        super().__init__(views[0].frame.psf, camera, window, curved=curved)
        self.views, ends = views, list(accumulate(view.validity.size for view in views))
        self._spans = {view.frame: slice(end - view.validity.size, end) for view, end in zip(views, ends, strict=True)}
        self._samples = Scattered(self.places(), self.shape)
        self._data = np.zeros((len(views[0].data), self._samples.size), np.float32)
        self._weights = np.zeros((1 if views[0].sites is None else 3, self._samples.size), np.float32)
        self._samples.place([view.data for view in views], self._data)

    def places(self) -> Places:
        x, y = zip(*(view.positions for view in self.views), strict=True)
        return Places(x, y, _SURROUND - self.views[0].camera.phase)

    def reader(self, planes: np.ndarray) -> Callable[[View], np.ndarray]:
        values = np.empty((len(planes), len(self._samples.slots)), np.float32)
        for plane, target in zip(planes, values, strict=True):
            self._samples.read(plane, target)
        return lambda view: values[:, self._spans[view.frame]].reshape(-1, *view.validity.shape)

    def set_views(self, views: Sequence[View]) -> None:
        """The same frames, reweighted. Until this is first called, all weights are zero."""
        self.views = views
        self._samples.place([view.colour_weights() for view in views], self._weights)
        for view in views:
            if view.clipped is not None and view.imputed is not None:
                colours, pixels = np.divmod(view.clipped[0], view.validity.size)
                self._data[colours, self._samples.slots[self._spans[view.frame]][pixels]] = view.imputed

    def gradient(self, planes: np.ndarray, mixture: np.ndarray | None = None) -> np.ndarray:
        result = np.empty_like(planes)
        for index, (plane, target) in enumerate(zip(planes, result, strict=True)):
            own = self._data[index % len(self._data), None], np.ones(1, np.float32)
            data, shares = own if mixture is None else (self._data, mixture[index])
            self._samples.gradient(plane, self._weights[index % len(self._weights)], data, shares, target)
        return result


class AccumulatedTerm(_Spline):
    """Any number of frames with one PSF, in the memory of four samples a node.

    What they say about one scene is kept exactly. For a change of that scene, each sample counts as if it lay on the
    nearest half node.
    """

    def __init__(self, psf: Psf, camera: Camera, window: Window, *, curved: bool) -> None:
        super().__init__(psf, camera, window, curved=curved)
        self._half_nodes = 2 * self.shape[0], 2 * self.shape[1]
        self._totals: list[np.ndarray] = []
        self._gradient: np.ndarray | float = 0.0

    def add(self, pool: PooledTerm, on_grids: np.ndarray) -> None:
        """Take in a pool's weighted frames. `on_grids` is the same scene at every call."""
        places, weights = pool.places(), [view.colour_weights() for view in pool.views]
        self._totals = self._totals or [np.zeros(self._half_nodes, np.float32) for _ in weights[0]]
        for *planes, totals in zip(*weights, self._totals, strict=True):
            places.tally(planes, 2, totals)
        self._gradient += pool.gradient(on_grids)
        self._exposed = on_grids

    def close(self) -> None:
        """Call this once all frames are in."""
        y, x = np.indices(self._half_nodes, np.float32) / 2
        self._samples = Scattered(Places([x], [y]), self.shape)
        self._weights = np.zeros((len(self._totals), self._samples.size), np.float32)
        self._samples.place([np.array(self._totals)], self._weights)
        self._sums = self.normal(self._exposed) - self._gradient

    def gradient(self, planes: np.ndarray, mixture: np.ndarray | None = None) -> np.ndarray:
        return self.normal(planes) - _mixed(self._sums, mixture)
