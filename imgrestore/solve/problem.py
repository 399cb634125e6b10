"""One window of the scene and the frames' views of it: all that a method needs.

A scene is float32 (colours, rows, columns), in working values.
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
THREADED_PIXELS = 100_000
_LEAST_NOISE = 3e-4
"""Even without noise, no camera follows the model more closely than this."""
_FEW_CLIPPED, _MOST_CLIPPED, _CLIPPED_REACH = 0.02, 0.8, 1.5
"""The share of clipped values that is negligible in a view, and that which silences a neighbourhood of this sigma."""


@dataclass(frozen=True, eq=False)
class View:
    """The pixels of one frame that look at the window. A mosaic's data are one plane."""

    frame: Frame
    trust: float
    camera: Camera
    window: Window
    footprint: Footprint
    data: np.ndarray
    validity: np.ndarray
    """Each pixel's weight before any is judged an outlier."""
    weight: np.ndarray
    """One plane, or one for each colour."""
    impulses: np.ndarray | None = None
    """Pixels that hold data, but bad ones."""
    imputed: np.ndarray | None = None
    """What the clipped values are taken to have been, if not what was recorded."""

    def reweighted(self, weight: np.ndarray, imputed: np.ndarray | None = None) -> "View":
        """A copy that keeps what has been worked out of the geometry and the clipping."""
        other = copy(self)
        vars(other).update(weight=weight, imputed=self.imputed if imputed is None else imputed)
        return other

    def without(self, pixels: np.ndarray) -> "View":
        """As if these held no data."""
        validity = self.validity * ~pixels
        return replace(self, validity=validity, weight=validity)

    def in_grey(self) -> "View":
        """The mean of its colours, in which clipping is no bound."""
        other = replace(self, data=mean_of(self.data)[None])
        vars(other).update(clipped=None)
        return other

    @property
    def area(self) -> tuple[slice, slice]:
        return self.footprint.rows, self.footprint.cols

    @property
    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """(x, y) of the pixels within the window."""
        return self.footprint.positions or self.camera.positions(self.frame.motion, *self.area, self.window)

    @cached_property
    def operator(self) -> Operator:
        return self.camera.operator(self.frame.motion, self.frame.psf, *self.area, self.window)

    @cached_property
    def sites(self) -> np.ndarray | None:
        """For a mosaic, which pixels record each colour."""
        return mosaic.sites(self.frame.pattern, *self.area) if self.frame.pattern else None

    @cached_property
    def clipped(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The places in the flattened data of the clipped values, if there are any, and what was recorded there."""
        levels, pixels = self.frame.levels, self.frame.pixels[self.area]
        if levels.white == np.inf or not len(found := np.flatnonzero(levels.is_white(pixels))):
            return None
        pixel, colour = np.divmod(found, pixels.shape[2])
        places = colour * self.validity.size + pixel
        return places, self.data.take(places)

    def shows_noise(self) -> np.ndarray:
        """False where the frame is clipped to black or white all around."""
        pixels, levels = self.frame.pixels[self.area], self.frame.levels
        flat = levels.is_black(pixels) | levels.is_white(pixels)
        if np.count_nonzero(flat) < _FEW_CLIPPED * flat.size:
            return np.ones(self.validity.shape, bool)
        return gaussian(mean_of(np.moveaxis(flat, 2, 0)), _CLIPPED_REACH) < _MOST_CLIPPED

    def target(self) -> np.ndarray:
        """The data, with the stand-ins for its clipped values."""
        if self.clipped is None or self.imputed is None:
            return self.data
        data = self.data.copy()
        data.put(self.clipped[0], self.imputed)
        return data

    def colour_weights(self) -> np.ndarray:
        """(1 or colours, rows, columns); a mosaic is zeros in them."""
        return self.weight.reshape(-1, *self.validity.shape) if self.sites is None else self.weight * self.sites

    def recorded(self, colours: np.ndarray) -> np.ndarray:
        """What the frame keeps of values in every colour."""
        return colours if self.sites is None else (colours * self.sites).sum(axis=0, keepdims=True)

    def in_colour(self) -> np.ndarray:
        """The data, demosaiced if need be."""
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
        """Add the weighted adjoint of `samples` to `total`, and return that."""
        for plane, target in zip(samples * self.colour_weights(), total, strict=True):
            self.operator.add_adjoint(plane, target)
        return total


@dataclass(frozen=True, eq=False)
class Problem:
    """Find the scene `x` over a window from the frames `y_k = A_k x + n_k`, whose pixels have the weights `W`."""

    burst: Burst
    window: Window
    advance: Callable[[float], None] = lambda done: None
    """Is told what share of the method is done."""
    report: Callable[[Finding], None] = lambda finding: None
    """Is told what the method has to say to the user."""
    given_views: Sequence[View] | None = None
    """In place of the frames' own."""

    @property
    def camera(self) -> Camera:
        return self.burst.camera

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.burst.reference.colours, *self.window.shape

    @property
    def scatter(self) -> float:
        """The standard deviation of a sound pixel about the model."""
        levels = self.burst.levels
        return max(self.burst.noise.scatter, levels.step / levels.unit / math.sqrt(12), _LEAST_NOISE)

    @property
    def noise(self) -> float:
        """The deviation of independent noise that would do the same harm: what a prior must be weighed against."""
        return math.hypot(self.scatter, self.burst.noise.shared_error * math.sqrt(self.density))

    @property
    def contrast(self) -> float:
        """The mean gradient of the reference's luma."""
        return max(self.burst.contrast, self.noise / 4)

    @property
    def colour_contrast(self) -> float:
        """That of luma or chroma, whichever has more."""
        return max(self.burst.contrast * self.burst.colour_excess, self.contrast)

    def each_view(self, frames: Sequence[Frame] | None = None) -> Iterator[View]:
        """Build the views one at a time, the reference first; or those of some frames."""
        for frame in frames or self.burst.frames:
            footprint = self.camera.footprint(frame.motion, frame.psf, frame.shape, self.window)
            if footprint is None:
                continue
            area = footprint.rows, footprint.cols
            data = frame.planes(area)
            trust = self.burst.noise.trust(frame.index)
            validity = np.full(data.shape[1:], trust, np.float32)
            for mask in (footprint.inside, frame.usable(area)):
                if mask is not None:
                    validity *= mask
            yield View(frame, trust, self.camera, self.window, footprint, data, validity, validity)

    @cached_property
    def views(self) -> Sequence[View]:
        return list(self.each_view()) if self.given_views is None else self.given_views

    def with_views(self, views: Iterable[View]) -> Self:
        """The same problem, with other data or weights."""
        return replace(self, given_views=list(views))

    def _samples(self, frame: Frame) -> float:
        """The trusted samples that a frame gives each value of the scene."""
        return self.burst.noise.trust(frame.index) * frame.fill / self.camera.scale**2

    @cached_property
    def density(self) -> float:
        """Trusted samples for each value of the scene, where all frames overlap."""
        return sum(map(self._samples, self.burst.frames))

    @property
    def sharpness(self) -> float:
        """The share of white noise's power that lens and sensor pass."""
        return float(np.mean(self.power((32, 32)))) / self.density

    @property
    def has_nothing_to_undo(self) -> bool:
        """Whether the reference differs from the scene by noise alone."""
        return self.camera.scale == 1 and self.burst.reference.psf.is_sharp and not self.burst.reference.pattern

    @cached_property
    def uncertainty(self) -> float:
        """The error that a linear estimate would leave in a scene with a natural spectrum."""
        shape = (64, 64)
        precision = self.power(shape) / self.noise**2 + laplacian_spectrum(shape) ** 1.2 / self.colour_contrast**2
        return math.sqrt(float(np.mean(1 / precision)))

    @property
    def fills_the_grid(self) -> bool:
        """Whether several frames share the finest detail, so that the normal operator is nearly a convolution."""
        variances = np.array([frame.psf.lens.width**2 for frame in self.burst.frames]) / self.camera.scale**2
        return int(np.count_nonzero(variances < variances.min() + 0.3)) > 2

    def power(self, shape: tuple[int, ...]) -> np.ndarray:
        """The half spectrum, for planes of `shape`, of the convolution that is closest to `normal`."""
        shares: dict[Psf, float] = {}
        for frame in self.burst.frames:
            shares[frame.psf] = shares.get(frame.psf, 0) + self._samples(frame)
        return np.sum([self.camera.power(psf, shape) * np.float32(share) for psf, share in shares.items()], axis=0)

    def zeros(self) -> np.ndarray:
        return np.zeros(self.shape, np.float32)

    def at(self, scene: np.ndarray) -> "Linearisation":
        return Linearisation(self, scene)

    def back_projection(self, scene: np.ndarray) -> np.ndarray:
        """`A'W (y - A scene)`: the direction in which the data want the scene to move."""
        return self.at(scene).back_projection()

    def rms_residual(self, scene: np.ndarray) -> float:
        """The root mean square residual, which for the true scene is the noise."""
        squares = sum(float(np.vdot(residual := view.residual(scene), residual * view.weight)) for view in self.views)
        return math.sqrt(
            squares / max(1, self.shape[0] * sum(float(view.weight.sum()) / view.trust for view in self.views))
        )

    def enlarged(self, planes: np.ndarray, area: tuple[slice, slice]) -> np.ndarray:
        """Cubic interpolation, over the window, of planes that lie on `area` of the reference."""
        bands = []
        for edge, size, span in zip(self.window[:2], self.window.shape, area, strict=True):
            positions = (np.arange(edge, edge + size) - self.camera.centre) / self.camera.scale - span.start
            first = np.floor(positions).astype(np.intp) - 1
            weights = kernels.cubic().response((first - positions)[:, None] + np.arange(4))
            bands.append(Band.folded(first, weights, span.stop - span.start, "reflect"))
        return np.stack([apply_bands(plane, bands[0], bands[1]) for plane in planes])

    def start(self) -> np.ndarray:
        """The reference frame enlarged: where the classical iterations begin."""
        reference = next(self.each_view())
        return self.enlarged(reference.in_colour(), reference.area)

    def positions_in(self, view: View) -> tuple[np.ndarray, np.ndarray]:
        """(x, y) within a view's data of every pixel of the window."""
        top, left, rows, cols = self.window
        y, x = (
            (axis - self.camera.centre) / self.camera.scale for axis in np.ogrid[top : top + rows, left : left + cols]
        )
        u, v = view.frame.motion.to_frame(x, y)
        return (u - view.area[1].start).astype(np.float32), (v - view.area[0].start).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The data term `|A x - y|^2_W / 2` about one scene: all that conjugate gradients need."""

    problem: Problem
    scene: np.ndarray

    def _adjoint(self, samples_of: Callable[[View], np.ndarray]) -> np.ndarray:
        def add_up(views: Sequence[View]) -> np.ndarray:
            total = self.problem.zeros()
            for view in views:
                view.add_adjoint(samples_of(view), total)
            return total

        return summed_in_halves(add_up, self.problem.views, self.scene.size)

    def back_projection(self) -> np.ndarray:
        """`A'W (y - A scene)`, the negative gradient."""
        return self._adjoint(lambda view: view.residual(self.scene))

    def normal(self, direction: np.ndarray) -> np.ndarray:
        """`A'W A direction`."""
        return self._adjoint(lambda view: view.predict(direction))

    def curvature(self, direction: np.ndarray) -> float:
        """`direction' A'W A direction`."""
        return float(np.vdot(direction, self.normal(direction)))


def summed_in_halves(add_up: Callable[[Sequence[Part]], np.ndarray], parts: Sequence[Part], size: int) -> np.ndarray:
    """Two threads share a sum of `size` values. The halves are fixed, so that rounding does not depend on threads."""
    if len(parts) < 2 or size < THREADED_PIXELS:
        return add_up(parts)
    even, odd = run_all(add_up, [parts[::2], parts[1::2]])
    even += odd
    return even
