"""A problem under the whole camera: blur acts on light, and the frames are compared in their own values.

    y_k = S_k U T(B T^-1(x)) + n_k

`x` is the scene, (colours, rows, columns); T is the tone curve, B the lens and the sensor's blur, U the camera's
sharpening, and S_k reads frame k's pixels where its motion puts them.

The tone curve acts on each point alone, so it can stand between the blur and the reading of the pixels. Noise and
compression then stay as even as the camera left them, and the frames need no conversion.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..model.burst import Burst, Frame
from ..model.camera import Window
from ..model.psf import Psf
from .data_terms import DataTerm, FrameTerm, PooledTerm, SplineGrid
from .linearisation import CameraLinearisation
from .outliers import bad_reference_pixels
from .problem import Problem, View

_FEWEST_POOLED, _MOST_SHIFTED = 3, 24
"""Numbers of frames from which one spline for all is quicker than an operator for each: in general, and where they are
only shifted on a grid as coarse as their own."""


def _has_curve(burst: Burst) -> bool:
    """With no blur between them, the curve and its inverse cancel."""
    blurs = burst.camera.scale > 1 or any(not frame.psf.lens.is_sharp for frame in burst.frames)
    return burst.levels.curve is not None and blurs


def _terms(burst: Burst, views: Sequence[View], *, pool_all: bool = False) -> list[DataTerm]:
    alike: dict[Psf, list[View]] = {}
    for view in views:
        alike.setdefault(view.frame.psf, []).append(view)
    terms: list[DataTerm] = []
    for psf, group in alike.items():
        pooled = [view for view in group if view.frame.motion.commutes_with(psf)]
        shifted = burst.camera.scale < 1.5 and all(view.frame.motion.keeps_the_grid for view in group)
        if len(pooled) >= (1 if pool_all else _MOST_SHIFTED if shifted else _FEWEST_POOLED):
            grid = SplineGrid(psf, burst.camera, group[0].window, curved=_has_curve(burst))
            terms.append(PooledTerm.of(grid, pooled))
            group = [view for view in group if view not in pooled]
        terms += map(FrameTerm.of, group)
    return terms


@dataclass(frozen=True, eq=False)
class CameraProblem(Problem):
    terms: Sequence[DataTerm] = ()
    mixture: np.ndarray | None = None
    """If the scene's planes are sums of the colours, a row of weights for each: luma's, or the two of chroma."""
    settled: np.ndarray | None = None
    """Once the frames are accumulated, and no views are left: the scene by which they were weighed."""

    @classmethod
    def of(cls, plain: Problem) -> Self:
        """The robust weights judge every frame by the reference, so its own bad pixels are set aside first."""
        reference, *others = plain.each_view()
        bad = bad_reference_pixels(plain.burst, reference.area, reference.data)
        views = [replace(reference.without(bad), impulses=bad) if bad.any() else reference, *others]
        return cls(plain.burst, plain.window, plain.advance, plain.report).with_views(views)

    @classmethod
    def of_frames(cls, burst: Burst, window: Window, frames: Sequence[Frame]) -> Self:
        """For some of a burst's frames, pooled wherever they can be."""
        views = list(Problem(burst, window).each_view(frames))
        return cls(burst, window, given_views=views, terms=_terms(burst, views, pool_all=True))

    def with_views(self, views: Iterable[View]) -> Self:
        views = list(views)
        return replace(self, given_views=views, terms=_terms(self.burst, views))

    def reweighted(self, views: Sequence[View]) -> Self:
        """As `with_views`, for views that differ from its own only in their weights. It keeps the geometry."""
        by_frame = {view.frame: view for view in views}
        return replace(self, given_views=views, terms=[term.reweighted(by_frame) for term in self.terms])

    def mixed(self, mixture: np.ndarray | None) -> Self:
        return replace(self, mixture=mixture)

    @property
    def shape(self) -> tuple[int, int, int]:
        return super().shape if self.mixture is None else (len(self.mixture), *self.window.shape)

    @property
    def noise(self) -> float:
        return super().noise / math.sqrt(self.burst.reference.colours if self.shape[0] == 1 else 1)

    @property
    def is_chroma(self) -> bool:
        """Chroma is taken to pass through neither the tone curve nor the sharpening."""
        return self.mixture is not None and len(self.mixture) == 2

    @property
    def curved(self) -> bool:
        return _has_curve(self.burst) and not self.is_chroma

    @property
    def has_bounds(self) -> bool:
        """Whether a lone frame has clipped values, whose weights must follow the scene closely."""
        return len(self.burst.frames) == 1 and self.views[0].clipped is not None

    def at(self, scene: np.ndarray) -> CameraLinearisation:
        return CameraLinearisation.of(self, scene, self.burst.levels.curve if self.curved else None)

    def coverage(self) -> np.ndarray:
        """The sum of the weights of the samples that lie over each pixel."""
        total = np.zeros(self.window.shape, np.float32)
        planes = 3 if self.burst.reference.pattern else 1
        for term in self.terms:
            ones = np.ones((planes, *term.grid.shape), np.float32)
            term.grid.optics.add_adjoint(term.normal(ones).mean(axis=0), total)
        return total
