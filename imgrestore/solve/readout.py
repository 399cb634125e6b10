"""The two ways in which a blurred scene is compared with frames: one frame directly, or many gathered once.

Either has a grid of its own. `optics` takes light there; after the tone curve, `finish` sharpens; `weigh` is then the
normal operator of reading the frames' pixels from it, and `sums` is the adjoint of their weighted data.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from .._native import loops
from ..model.camera import Camera, Window, spline_prefilter, spline_table
from ..model.operators import Operator, Separable, Sum
from ..model.psf import Psf
from ..resample.bands import Band
from ..resample.filters import gaussian_taps
from ..resample.warp import sample
from .problem import View

_SURROUND = 5
"""The spline reads two nodes beyond the window, and the loops keep three more free."""
_SAME = np.ones(1)


@cache
def _short_prefilter() -> np.ndarray:
    """Enough for a picture that a sensor's pixels have blurred, which has little detail near the grid's limit."""
    frequencies = np.linspace(0, np.pi, 64)
    response, weights = (2 + np.cos(frequencies)) / 3, np.exp(-1.5 * frequencies)
    waves = np.cos(np.outer(frequencies, np.arange(1, 4))) - 1
    sides = np.linalg.lstsq(2 * waves * (response * weights)[:, None], (1 - response) * weights)[0]
    return np.r_[sides[::-1], 1 - 2 * sides.sum(), sides]


def _filter(shape: tuple[int, int], taps: np.ndarray, amount: float, radius: float) -> Operator | None:
    """`taps` along both axes, and an unsharp mask."""
    if not amount:
        return Separable(*(Band.filter(taps, size) for size in shape)) if len(taps) > 1 else None
    terms = (taps, 1 + amount), (np.convolve(taps, gaussian_taps(radius)), -amount)
    return Sum(*(Separable(Band.filter(each * gain, shape[0]), Band.filter(each, shape[1])) for each, gain in terms))


class Direct:
    """The grid is the frame's own."""

    def __init__(self, view: View, camera: Camera, window: Window) -> None:
        self.views, psf = [view], view.frame.psf
        self.optics = camera.operator(view.frame.motion, psf.lens, *view.area, window)
        self.finish = _filter(view.validity.shape, _SAME, psf.sharpening, psf.sharpening_radius / camera.scale)
        self.gather()

    def reader(self, planes: np.ndarray) -> Callable[[View], np.ndarray]:
        return lambda view: planes

    def gather(self) -> None:
        (view,) = self.views
        self._weight = view.colour_weights()
        self.sums = view.data * self._weight

    def weigh(self, planes: np.ndarray) -> np.ndarray:
        return planes * self._weight


class Pool:
    """Frames with one PSF, which read one spline. Once they are gathered, no step grows with their number."""

    def __init__(self, views: Sequence[View], psf: Psf, camera: Camera, window: Window, *, curved: bool) -> None:
        self.views, grid = views, window.grown(_SURROUND)
        self._shape = grid.shape
        prefilter = _short_prefilter() if camera.scale >= 2 else spline_prefilter(3)
        # With nothing between them, one filter does the work of two.
        merged = not curved and psf.factors is not None
        self.optics = camera.blurred(psf.lens, window, _SURROUND, prefilter if merged else _SAME)
        self.finish = None if merged else _filter(grid.shape, prefilter, psf.sharpening, psf.sharpening_radius)
        self._x, self._y = (
            np.concatenate([view.positions[axis].ravel() for view in views]) + np.float32(_SURROUND - camera.phase)
            for axis in (0, 1)
        )
        self._data = np.concatenate([view.data.reshape(len(view.data), -1) for view in views], axis=1)
        self._places, end = {}, 0
        for view in views:
            self._places[view] = place = slice(end, end := end + view.validity.size)
            view.data = self._data[:, place].reshape(view.data.shape)
        self._stencils: list[np.ndarray] = []

    def reader(self, planes: np.ndarray) -> Callable[[View], np.ndarray]:
        # Up to four colours side by side take hardly longer to read than one.
        groups = [np.stack(list(planes[first : first + 4]), axis=2) for first in range(0, len(planes), 4)]

        def read(view: View) -> np.ndarray:
            x, y = (axis[self._places[view]].reshape(view.validity.shape) for axis in (self._x, self._y))
            return np.stack(
                [each for group in groups for each in np.moveaxis(sample(group, x, y, spline_table(3)), 2, 0)]
            )

        return read

    def gather(self) -> None:
        each = [view.colour_weights() for view in self.views]
        weights = np.concatenate([weight.reshape(len(weight), -1) for weight in each], axis=1)
        rows, cols = self._shape
        self._stencils = self._stencils or [np.empty((rows, 28, cols), np.float32) for _ in weights]
        self.sums = np.empty((math.prod([len(weights), len(self._data)]), rows, cols), np.float32)
        for weight, stencil, sums in zip(weights, self._stencils, np.split(self.sums, len(weights)), strict=True):
            loops.gather(self._x, self._y, weight, self._data, spline_table(3).weights, stencil, sums)

    def weigh(self, planes: np.ndarray) -> np.ndarray:
        result, count = np.zeros_like(planes), len(self._stencils)
        for stencil, source, target in zip(
            self._stencils, np.split(planes, count), np.split(result, count), strict=True
        ):
            loops.apply_stencil(stencil, source, target)
        return result
