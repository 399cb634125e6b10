"""The full camera model's prediction of the frames from one scene, and its Jacobian `J` at that scene.

The Gauss-Newton method uses `J'W J` as the normal operator, and `J'W (y - prediction)` as the back-projection.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np

from ..core.colour import mean_of
from ..core.parallel import run_all
from ..model.burst import Frame
from ..model.operators import Operator, adjoint
from ..model.tone import Curve
from .data_terms import AccumulatedTerm, DataTerm, Grid
from .problem import MIN_PIXELS_FOR_THREADS, Linearisation, View, parallel_sum

if TYPE_CHECKING:
    from .camera_problem import CameraProblem


def _apply_to_planes(operator: Operator | None, planes: np.ndarray) -> np.ndarray:
    if operator is None:
        return planes
    return operator.forward(planes[0])[None] if len(planes) == 1 else np.stack([operator.forward(p) for p in planes])


def _sharpened(unsharp_mask: Callable[[np.ndarray], np.ndarray], planes: np.ndarray) -> np.ndarray:
    """Add the unsharp mask's output to `planes`. Of three colours, a camera sharpens only luma."""
    return planes + (unsharp_mask(mean_of(planes)) if len(planes) == 3 else np.stack([*map(unsharp_mask, planes)]))


def _prefiltered_and_sharpened(problem: "CameraProblem", grid: Grid, planes: np.ndarray) -> np.ndarray:
    planes = _apply_to_planes(grid.prefilter, planes)
    return _sharpened(grid.unsharp_mask.forward, planes) if grid.unsharp_mask and not problem.is_chroma else planes


@dataclass(frozen=True, eq=False)
class CameraLinearisation(Linearisation):
    problem: "CameraProblem"
    blurred_scenes: Mapping[Grid, np.ndarray]
    """The scene on each data term's grid, after the blur, the tone curve, the spline prefilter and sharpening."""
    derivatives: Mapping[Grid | None, np.ndarray]
    """The tone curve's derivative on each grid. The key None holds its inverse's derivative at the scene. The mapping
    is empty if there is no tone curve.
    """

    @classmethod
    def of(cls, problem: "CameraProblem", scene: np.ndarray, curve: Curve | None) -> Self:
        light, blurred_scenes, derivatives = scene, {}, dict[Grid | None, np.ndarray]()
        if curve:
            light, derivatives[None] = curve.light(scene)
        for grid in (term.grid for term in problem.terms):
            planes = _apply_to_planes(grid.blur_operator, light)
            if curve:
                planes, derivatives[grid] = curve.values(planes)
            blurred_scenes[grid] = _prefiltered_and_sharpened(problem, grid, planes)
        return cls(problem, scene, blurred_scenes, derivatives)

    def predictions(self) -> Iterator[tuple[View, Callable[[], np.ndarray]]]:
        """Yield each view, with a function that predicts all colours at its pixels."""
        samplers: dict[Frame, Callable[[View], np.ndarray]] = {}
        for term in self.problem.terms:
            if not isinstance(term, AccumulatedTerm):
                samplers |= dict.fromkeys(
                    (view.frame for view in term.views), term.sampler(self.blurred_scenes[term.grid])
                )
        return ((view, partial(samplers[view.frame], view)) for view in self.problem.views)

    def _jacobian(self, direction: np.ndarray) -> Callable[[Grid], np.ndarray]:
        """Return a function that gives `J direction` on a grid, before it is sampled at the frames' pixels."""
        light = direction * self.derivatives[None] if self.derivatives else direction

        def on_grid(grid: Grid) -> np.ndarray:
            planes = _apply_to_planes(grid.blur_operator, light)
            if self.derivatives:
                planes *= self.derivatives[grid]
            return _prefiltered_and_sharpened(self.problem, grid, planes)

        return on_grid

    def _jacobian_adjoint(self, planes_for: Callable[[DataTerm], np.ndarray]) -> np.ndarray:
        """Apply the adjoint of `_jacobian` to `planes_for(term)`, and sum over all data terms."""

        def partial_sum(terms: Sequence[DataTerm]) -> np.ndarray:
            total = self.problem.zeros()
            for term in terms:
                planes, grid = planes_for(term), term.grid
                if grid.unsharp_mask and not self.problem.is_chroma:
                    planes = _sharpened(partial(adjoint, grid.unsharp_mask), planes)
                for colour, (plane, target) in enumerate(zip(planes, total, strict=True)):
                    plane = plane if grid.prefilter is None else adjoint(grid.prefilter, plane)
                    if self.derivatives:
                        plane *= self.derivatives[grid][colour]
                    grid.blur_operator.add_adjoint(plane, target)
            return total

        total = parallel_sum(partial_sum, self.problem.terms, self.scene.size)
        if self.derivatives:
            total *= self.derivatives[None]
        return total

    def back_projection(self) -> np.ndarray:
        gradient = self._jacobian_adjoint(
            lambda term: term.gradient(self.blurred_scenes[term.grid], self.problem.mixture)
        )
        return np.negative(gradient, out=gradient)

    def normal(self, direction: np.ndarray) -> np.ndarray:
        on_grid = self._jacobian(direction)
        return self._jacobian_adjoint(lambda term: term.normal(on_grid(term.grid)))

    def curvature(self, direction: np.ndarray) -> float:
        """Return `|J direction|^2_W`. This avoids the adjoint, which is more than half of `normal`'s work."""
        on_grid, map_terms = self._jacobian(direction), run_all if direction.size >= MIN_PIXELS_FOR_THREADS else map
        return sum(map_terms(lambda term: term.curvature(on_grid(term.grid)), self.problem.terms))
