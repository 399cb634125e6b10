"""The inverse problem for one window of the scene: the frames' data, weights and forward operators.

    y_k = A_k x + n_k

`x` is the scene, a float32 array of (colours, rows, columns) in working values, which span about 0..1. `y_k` holds
frame k's pixels, `A_k` is the camera model for that frame, and `n_k` is noise. Throughout this package, `A` stacks all
`A_k`, `A'` is its adjoint, `W` is the diagonal matrix of the pixels' weights, and `|r|^2_W = r'W r`.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from ..core.colour import mean_of
from ..core.findings import Finding
from ..core.parallel import run_all
from ..model import mosaic
from ..model.burst import Burst, Frame
from ..model.camera import Camera, Footprint, Window
from ..model.operators import Operator, laplacian_spectrum
from ..model.psf import Psf
from ..resample import kernels
from ..resample.bands import Band, apply_bands
from ..resample.filters import gaussian

Part = TypeVar("Part")
MIN_PIXELS_FOR_THREADS = 100_000
"""Arrays with fewer values than this are processed on one thread."""
_MIN_NOISE = 3e-4
"""The lowest standard deviation that is assumed, in working values. Even without noise, no camera follows the model
more closely.
"""
_NEGLIGIBLE_CLIPPED_FRACTION = 0.02
"""If less than this fraction of a view's values is clipped, `unclipped_mask` ignores the clipping."""
_MAX_LOCAL_CLIPPED_FRACTION = 0.8
"""A neighbourhood says nothing about the noise if at least this fraction of its values is clipped."""
_CLIPPED_SIGMA = 1.5
"""The Gaussian sigma of that neighbourhood, in input pixels."""


@dataclass(frozen=True, eq=False)
class View:
    """The pixels of one frame that depend only on the scene within the window, with their weights."""

    frame: Frame
    frame_weight: float
    """The frame's inverse noise variance, relative to the reference frame's."""
    camera: Camera
    window: Window
    footprint: Footprint
    data: np.ndarray
    """(colours, rows, columns) in working values. A mosaic has one plane."""
    validity: np.ndarray
    """(rows, columns): each pixel's weight before outlier rejection. It is `frame_weight`, or zero without data."""
    weight: np.ndarray
    """The current diagonal of `W`: (rows, columns), or (colours, rows, columns) if the colours' weights differ."""
    impulses: np.ndarray | None = None
    """A mask of the pixels that were found to be impulse noise, such as hot pixels."""
    imputed: np.ndarray | None = None
    """Estimates that replace the saturated values, in the order of `clipped`."""

    def reweighted(self, weight: np.ndarray, imputed: np.ndarray | None = None) -> "View":
        """Return a copy with new weights, which keeps the cached operator and list of saturated values."""
        other = copy(self)
        vars(other).update(weight=weight, imputed=self.imputed if imputed is None else imputed)
        return other

    def without(self, pixels: np.ndarray) -> "View":
        """Return a copy in which the masked `pixels` count as missing."""
        validity = self.validity * ~pixels
        return replace(self, validity=validity, weight=validity)

    def as_grey(self) -> "View":
        """Return a view of the mean over the colours. No value of that mean is treated as saturated."""
        other = replace(self, data=mean_of(self.data)[None])
        vars(other).update(clipped=None)
        return other

    @property
    def area(self) -> tuple[slice, slice]:
        return self.footprint.rows, self.footprint.cols

    @property
    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """The (x, y) of the pixels' centres within the window, in output pixels."""
        return self.footprint.positions or self.camera.positions(self.frame.motion, *self.area, self.window)

    @cached_property
    def operator(self) -> Operator:
        return self.camera.operator(self.frame.motion, self.frame.psf, *self.area, self.window)

    @cached_property
    def sites(self) -> np.ndarray | None:
        """For a mosaic, a mask for each colour of the pixels that record it."""
        return mosaic.sites(self.frame.pattern, *self.area) if self.frame.pattern else None

    @cached_property
    def clipped(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The saturated values' indices in the flattened `data`, and their recorded values; None if there are none."""
        levels, pixels = self.frame.levels, self.frame.pixels[self.area]
        if levels.white == np.inf or not len(found := np.flatnonzero(levels.is_white(pixels))):
            return None
        pixel, colour = np.divmod(found, pixels.shape[2])
        indices = colour * self.validity.size + pixel
        return indices, self.data.take(indices)

    def unclipped_mask(self) -> np.ndarray:
        """Return a mask that is False where most nearby values are clipped to black or white, which hides noise."""
        pixels, levels = self.frame.pixels[self.area], self.frame.levels
        is_clipped = levels.is_black(pixels) | levels.is_white(pixels)
        if np.count_nonzero(is_clipped) < _NEGLIGIBLE_CLIPPED_FRACTION * is_clipped.size:
            return np.ones(self.validity.shape, bool)
        return gaussian(mean_of(np.moveaxis(is_clipped, 2, 0)), _CLIPPED_SIGMA) < _MAX_LOCAL_CLIPPED_FRACTION

    def target(self) -> np.ndarray:
        """Return the data, with the saturated values replaced by `imputed`."""
        if self.clipped is None or self.imputed is None:
            return self.data
        data = self.data.copy()
        data.put(self.clipped[0], self.imputed)
        return data

    def colour_weights(self) -> np.ndarray:
        """Return the weights as (1 or colours, rows, columns). In a mosaic, unrecorded colours have weight zero."""
        return self.weight.reshape(-1, *self.validity.shape) if self.sites is None else self.weight * self.sites

    def recorded(self, colours: np.ndarray) -> np.ndarray:
        """Apply the colour filter array, if there is one, to (colours, rows, columns) at this view's pixels."""
        return colours if self.sites is None else (colours * self.sites).sum(axis=0, keepdims=True)

    def in_colour(self) -> np.ndarray:
        """Return the data, demosaiced if the frame is a mosaic."""
        if not self.frame.pattern:
            return self.data
        pattern = mosaic.pattern_from(self.frame.pattern, self.footprint.rows.start, self.footprint.cols.start)
        return np.ascontiguousarray(np.moveaxis(mosaic.demosaic(self.data[0], pattern, follow_edges=True), 2, 0))

    def predict(self, scene: np.ndarray) -> np.ndarray:
        if len(scene) == 1:
            return self.operator.forward(scene[0])[None]
        return self.recorded(np.stack([self.operator.forward(plane) for plane in scene]))

    def residual(self, scene: np.ndarray) -> np.ndarray:
        return self.data - self.predict(scene)

    def add_adjoint(self, samples: np.ndarray, total: np.ndarray) -> np.ndarray:
        """Add `A_k'W samples` to `total` in place, and return `total`."""
        for plane, target in zip(samples * self.colour_weights(), total, strict=True):
            self.operator.add_adjoint(plane, target)
        return total


@dataclass(frozen=True, eq=False)
class Problem:
    """The linear problem of finding the scene `x` in a window from the frames `y_k = A_k x + n_k`, with weights `W`."""

    burst: Burst
    window: Window
    advance: Callable[[float], None] = lambda done: None
    """A progress callback, which receives the fraction of the method that is done."""
    report: Callable[[Finding], None] = lambda finding: None
    """A callback that receives the method's findings for the user."""
    given_views: Sequence[View] | None = None
    """Views to use instead of those that would be built from the burst's frames."""

    @property
    def camera(self) -> Camera:
        return self.burst.camera

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.burst.reference.colours, *self.window.shape

    @property
    def scatter(self) -> float:
        """The standard deviation of an inlier's residual: noise and model error, but at least the rounding error."""
        levels = self.burst.levels
        return max(self.burst.noise.scatter, levels.step / levels.unit / math.sqrt(12), _MIN_NOISE)

    @property
    def noise(self) -> float:
        """The standard deviation of independent noise that is equivalent to all errors in the data.

        It includes the error that all frames share, which does not average out. Regularisation weights are set from it.
        """
        return math.hypot(self.scatter, self.burst.noise.shared_error * math.sqrt(self.density))

    @property
    def contrast(self) -> float:
        """The mean gradient of the reference frame's luma, but at least a quarter of `noise`."""
        return max(self.burst.contrast, self.noise / 4)

    @property
    def colour_contrast(self) -> float:
        """The mean gradient of luma or of chroma, whichever is greater."""
        return max(self.burst.contrast * self.burst.colour_excess, self.contrast)

    def each_view(self, frames: Sequence[Frame] | None = None) -> Iterator[View]:
        """Yield a view of each of `frames` that overlaps the window; by default of all, with the reference first."""
        for frame in frames or self.burst.frames:
            footprint = self.camera.footprint(frame.motion, frame.psf, frame.shape, self.window)
            if footprint is None:
                continue
            area = footprint.rows, footprint.cols
            data = frame.planes(area)
            frame_weight = self.burst.noise.frame_weight(frame.index)
            validity = np.full(data.shape[1:], frame_weight, np.float32)
            for mask in (footprint.inside, frame.usable(area)):
                if mask is not None:
                    validity *= mask
            yield View(frame, frame_weight, self.camera, self.window, footprint, data, validity, validity)

    @cached_property
    def views(self) -> Sequence[View]:
        return list(self.each_view()) if self.given_views is None else self.given_views

    def with_views(self, views: Iterable[View]) -> Self:
        """Return the same problem with other data or weights."""
        return replace(self, given_views=list(views))

    def _frame_density(self, frame: Frame) -> float:
        """One frame's contribution to `density`."""
        return self.burst.noise.frame_weight(frame.index) * frame.fill / self.camera.scale**2

    @cached_property
    def density(self) -> float:
        """The number of samples for each value of the scene where all frames overlap, weighted by inverse variance."""
        return sum(map(self._frame_density, self.burst.frames))

    @property
    def sharpness(self) -> float:
        """The fraction of white noise's power that passes through the blur of the lens and the sensor."""
        return float(np.mean(self.power((32, 32)))) / self.density

    @property
    def is_denoising_only(self) -> bool:
        """Whether the reference frame differs from the scene only by noise: no subsampling, blur or mosaic."""
        return self.camera.scale == 1 and self.burst.reference.psf.is_sharp and not self.burst.reference.pattern

    @cached_property
    def uncertainty(self) -> float:
        """The root mean square error of a Wiener filter, in working values, for a scene with a power-law spectrum."""
        shape = (64, 64)
        precision = self.power(shape) / self.noise**2 + laplacian_spectrum(shape) ** 1.2 / self.colour_contrast**2
        return math.sqrt(float(np.mean(1 / precision)))

    @property
    def is_nearly_convolution(self) -> bool:
        """Whether at least three frames are about as sharp as the sharpest, so that `A'W A` is nearly a convolution."""
        variances = np.array([frame.psf.lens.width**2 for frame in self.burst.frames]) / self.camera.scale**2
        return int(np.count_nonzero(variances < variances.min() + 0.3)) > 2

    def power(self, shape: tuple[int, ...]) -> np.ndarray:
        """Return the transfer function of the convolution closest to `A'W A`, as a half spectrum for `shape`."""
        densities: dict[Psf, float] = {}
        for frame in self.burst.frames:
            densities[frame.psf] = densities.get(frame.psf, 0) + self._frame_density(frame)
        return np.sum(
            [self.camera.power(psf, shape) * np.float32(density) for psf, density in densities.items()], axis=0
        )

    def zeros(self) -> np.ndarray:
        return np.zeros(self.shape, np.float32)

    def at(self, scene: np.ndarray) -> "Linearisation":
        """Return the data term linearised about `scene`."""
        return Linearisation(self, scene)

    def back_projection(self, scene: np.ndarray) -> np.ndarray:
        """Return `A'W (y - A scene)`, the negative gradient of the data term."""
        return self.at(scene).back_projection()

    def rms_residual(self, scene: np.ndarray) -> float:
        """Return the weighted root mean square of `y - A scene`. For the true scene, it equals the noise level."""
        squares = sum(float(np.vdot(residual := view.residual(scene), residual * view.weight)) for view in self.views)
        return math.sqrt(
            squares / max(1, self.shape[0] * sum(float(view.weight.sum()) / view.frame_weight for view in self.views))
        )

    def enlarged(self, planes: np.ndarray, area: tuple[slice, slice]) -> np.ndarray:
        """Resample planes that cover `area` of the reference frame onto the window, by cubic interpolation."""
        bands = []
        for edge, size, span in zip(self.window[:2], self.window.shape, area, strict=True):
            positions = (np.arange(edge, edge + size) - self.camera.centre) / self.camera.scale - span.start
            first = np.floor(positions).astype(np.intp) - 1
            weights = kernels.cubic().response((first - positions)[:, None] + np.arange(4))
            bands.append(Band.folded(first, weights, span.stop - span.start, "reflect"))
        return np.stack([apply_bands(plane, bands[0], bands[1]) for plane in planes])

    def start(self) -> np.ndarray:
        """Return the enlarged reference frame, which is the classical methods' initial estimate."""
        reference = next(self.each_view())
        return self.enlarged(reference.in_colour(), reference.area)

    def positions_in(self, view: View) -> tuple[np.ndarray, np.ndarray]:
        """Return the (x, y) within a view's data of every pixel of the window."""
        top, left, rows, cols = self.window
        y, x = (
            (axis - self.camera.centre) / self.camera.scale for axis in np.ogrid[top : top + rows, left : left + cols]
        )
        u, v = view.frame.motion.to_frame(x, y)
        return (u - view.area[1].start).astype(np.float32), (v - view.area[0].start).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The data term `|A x - y|^2_W / 2` about one scene, with the gradient and Hessian for conjugate gradients."""

    problem: Problem
    scene: np.ndarray

    def _adjoint(self, samples_of: Callable[[View], np.ndarray]) -> np.ndarray:
        def partial_sum(views: Sequence[View]) -> np.ndarray:
            total = self.problem.zeros()
            for view in views:
                view.add_adjoint(samples_of(view), total)
            return total

        return parallel_sum(partial_sum, self.problem.views, self.scene.size)

    def back_projection(self) -> np.ndarray:
        """Return `A'W (y - A scene)`, the negative gradient."""
        return self._adjoint(lambda view: view.residual(self.scene))

    def normal(self, direction: np.ndarray) -> np.ndarray:
        """Return `A'W A direction`, the normal operator applied to `direction`."""
        return self._adjoint(lambda view: view.predict(direction))

    def curvature(self, direction: np.ndarray) -> float:
        """Return `direction' A'W A direction`."""
        return float(np.vdot(direction, self.normal(direction)))


def parallel_sum(partial_sum: Callable[[Sequence[Part]], np.ndarray], parts: Sequence[Part], size: int) -> np.ndarray:
    """Return `partial_sum(parts)`, an array of `size` values, on two threads if it is large.

    The parts are always split in the same way, so that rounding does not depend on the number of threads.
    """
    if len(parts) < 2 or size < MIN_PIXELS_FOR_THREADS:
        return partial_sum(parts)
    even, odd = run_all(partial_sum, [parts[::2], parts[1::2]])
    even += odd
    return even
