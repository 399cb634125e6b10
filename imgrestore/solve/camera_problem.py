"""The inverse problem under the full camera model, in which blur acts on linear light.

    y_k = S_k U T(B T^-1(x)) + n_k

`x` is the scene, (colours, rows, columns). `T` is the tone curve, `B` the blur of the lens and the sensor, and `U` the
camera's sharpening. `S_k` samples at the positions to which frame k's motion takes its pixels.

The tone curve is pointwise, so it can be applied between the blur and the sampling. The residual is then in the frames'
own values: noise and compression errors stay as uniform as the camera left them, and no frame is converted.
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

_MIN_FRAMES_TO_POOL = 3
"""From this number of frames on, sampling one shared spline is faster than applying an operator for each frame."""
_MIN_SHIFTED_FRAMES_TO_POOL = 24
"""The same number for frames that are only shifted, at a scale near 1, whose own operators are cheap."""


def _has_curve(burst: Burst) -> bool:
    """Whether the tone curve must be modelled. Without blur between them, the curve and its inverse cancel."""
    has_blur = burst.camera.scale > 1 or any(not frame.psf.lens.is_sharp for frame in burst.frames)
    return burst.levels.curve is not None and has_blur


def _terms(burst: Burst, views: Sequence[View], *, pool_all: bool = False) -> list[DataTerm]:
    """Group the views into data terms. Views with the same PSF share a spline if their motion commutes with it, and
    either that is faster or `pool_all` is set.
    """
    views_by_psf: dict[Psf, list[View]] = {}
    for view in views:
        views_by_psf.setdefault(view.frame.psf, []).append(view)
    terms: list[DataTerm] = []
    for psf, group in views_by_psf.items():
        pooled = [view for view in group if view.frame.motion.commutes_with(psf)]
        shifted = burst.camera.scale < 1.5 and all(view.frame.motion.keeps_the_grid for view in group)
        if len(pooled) >= (1 if pool_all else _MIN_SHIFTED_FRAMES_TO_POOL if shifted else _MIN_FRAMES_TO_POOL):
            grid = SplineGrid(psf, burst.camera, group[0].window, curved=_has_curve(burst))
            terms.append(PooledTerm.of(grid, pooled))
            group = [view for view in group if view not in pooled]
        terms += map(FrameTerm.of, group)
    return terms


@dataclass(frozen=True, eq=False)
class CameraProblem(Problem):
    """A `Problem` that also models the tone curve and the camera's sharpening, which can make it nonlinear."""

    terms: Sequence[DataTerm] = ()
    mixture: np.ndarray | None = None
    """If the scene's planes are linear combinations of the colours, their coefficients: one row for luma, or two rows
    for chroma.
    """
    pilot_scene: np.ndarray | None = None
    """If the frames have been accumulated, so that no views remain, the estimate that gave their robust weights."""

    @classmethod
    def of(cls, linear: Problem) -> Self:
        """Build the problem from a linear one, with the reference frame's bad pixels masked.

        They must be masked first, because the robust weights compare every other frame with the reference.
        """
        reference, *others = linear.each_view()
        bad = bad_reference_pixels(linear.burst, reference.area, reference.data)
        views = [replace(reference.without(bad), impulses=bad) if bad.any() else reference, *others]
        return cls(linear.burst, linear.window, linear.advance, linear.report).with_views(views)

    @classmethod
    def of_frames(cls, burst: Burst, window: Window, frames: Sequence[Frame]) -> Self:
        """Build the problem for some of a burst's frames, which share splines wherever they can."""
        views = list(Problem(burst, window).each_view(frames))
        return cls(burst, window, given_views=views, terms=_terms(burst, views, pool_all=True))

    def with_views(self, views: Iterable[View]) -> Self:
        views = list(views)
        return replace(self, given_views=views, terms=_terms(self.burst, views))

    def reweighted(self, views: Sequence[View]) -> Self:
        """Return the problem with `views` that differ from its own only in their weights, reusing its operators."""
        by_frame = {view.frame: view for view in views}
        return replace(self, given_views=views, terms=[term.reweighted(by_frame) for term in self.terms])

    def mixed(self, mixture: np.ndarray | None) -> Self:
        """Return the problem for planes that are the linear combinations `mixture` of the colours."""
        return replace(self, mixture=mixture)

    @property
    def shape(self) -> tuple[int, int, int]:
        return super().shape if self.mixture is None else (len(self.mixture), *self.window.shape)

    @property
    def noise(self) -> float:
        return super().noise / math.sqrt(self.burst.reference.colours if self.shape[0] == 1 else 1)

    @property
    def is_chroma(self) -> bool:
        """Whether the scene is the two chroma planes, which are modelled without tone curve or sharpening."""
        return self.mixture is not None and len(self.mixture) == 2

    @property
    def curved(self) -> bool:
        """Whether the forward model includes a tone curve, and so is nonlinear."""
        return _has_curve(self.burst) and not self.is_chroma

    @property
    def is_single_saturated_frame(self) -> bool:
        """Whether there is only one frame, and it has saturated values.

        Those are lower bounds on the prediction, so their weights must be updated whenever the scene changes.
        """
        return len(self.burst.frames) == 1 and self.views[0].clipped is not None

    def at(self, scene: np.ndarray) -> CameraLinearisation:
        return CameraLinearisation.of(self, scene, self.burst.levels.curve if self.curved else None)

    def coverage(self) -> np.ndarray:
        """Return, as (rows, columns), the total weight of the samples that cover each output pixel."""
        total = np.zeros(self.window.shape, np.float32)
        planes = 3 if self.burst.reference.pattern else 1
        for term in self.terms:
            ones = np.ones((planes, *term.grid.shape), np.float32)
            term.grid.blur_operator.add_adjoint(term.normal(ones).mean(axis=0), total)
        return total
