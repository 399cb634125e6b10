"""The whole camera's prediction of the frames from one scene, and its Jacobian J there.

Gauss-Newton takes `J'W J` for the normal operator, and `J'W (y - prediction)` for the back-projection.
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
from .problem import THREADED_PIXELS, Linearisation, View, summed_in_halves

if TYPE_CHECKING:
    from .camera_problem import CameraProblem


def _each(operator: Operator | None, planes: np.ndarray) -> np.ndarray:
    if operator is None:
        return planes
    return operator.forward(planes[0])[None] if len(planes) == 1 else np.stack([operator.forward(p) for p in planes])


def _sharpened(unsharp_mask: Callable[[np.ndarray], np.ndarray], planes: np.ndarray) -> np.ndarray:
    """Of three colours, a camera sharpens only the brightness."""
    return planes + (unsharp_mask(mean_of(planes)) if len(planes) == 3 else np.stack([*map(unsharp_mask, planes)]))


def _developed(problem: "CameraProblem", grid: Grid, planes: np.ndarray) -> np.ndarray:
    planes = _each(grid.prefilter, planes)
    return _sharpened(grid.unsharp_mask.forward, planes) if grid.unsharp_mask and not problem.is_chroma else planes


@dataclass(frozen=True, eq=False)
class CameraLinearisation(Linearisation):
    problem: "CameraProblem"
    on_grids: Mapping[Grid, np.ndarray]
    """The scene, blurred and developed, on each data term's grid."""
    slopes: Mapping[Grid | None, np.ndarray]
    """The derivatives of the tone curve on each grid, and under None that of its inverse. Empty without a curve."""

    @classmethod
    def of(cls, problem: "CameraProblem", scene: np.ndarray, curve: Curve | None) -> Self:
        light, on_grids, slopes = scene, {}, dict[Grid | None, np.ndarray]()
        if curve:
            light, slopes[None] = curve.light(scene)
        for grid in (term.grid for term in problem.terms):
            planes = _each(grid.optics, light)
            if curve:
                planes, slopes[grid] = curve.values(planes)
            on_grids[grid] = _developed(problem, grid, planes)
        return cls(problem, scene, on_grids, slopes)

    def predictions(self) -> Iterator[tuple[View, Callable[[], np.ndarray]]]:
        """Each view, with the call that predicts all colours at its pixels."""
        readers: dict[Frame, Callable[[View], np.ndarray]] = {}
        for term in self.problem.terms:
            if not isinstance(term, AccumulatedTerm):
                readers |= dict.fromkeys((view.frame for view in term.views), term.reader(self.on_grids[term.grid]))
        return ((view, partial(readers[view.frame], view)) for view in self.problem.views)

    def _jacobian(self, direction: np.ndarray) -> Callable[[Grid], np.ndarray]:
        light = direction * self.slopes[None] if self.slopes else direction

        def on_grid(grid: Grid) -> np.ndarray:
            planes = _each(grid.optics, light)
            if self.slopes:
                planes *= self.slopes[grid]
            return _developed(self.problem, grid, planes)

        return on_grid

    def _jacobian_adjoint(self, planes_for: Callable[[DataTerm], np.ndarray]) -> np.ndarray:
        def add_up(terms: Sequence[DataTerm]) -> np.ndarray:
            total = self.problem.zeros()
            for term in terms:
                planes, grid = planes_for(term), term.grid
                if grid.unsharp_mask and not self.problem.is_chroma:
                    planes = _sharpened(partial(adjoint, grid.unsharp_mask), planes)
                for colour, (plane, target) in enumerate(zip(planes, total, strict=True)):
                    plane = plane if grid.prefilter is None else adjoint(grid.prefilter, plane)
                    if self.slopes:
                        plane *= self.slopes[grid][colour]
                    grid.optics.add_adjoint(plane, target)
            return total

        total = summed_in_halves(add_up, self.problem.terms, self.scene.size)
        if self.slopes:
            total *= self.slopes[None]
        return total

    def back_projection(self) -> np.ndarray:
        gradient = self._jacobian_adjoint(lambda term: term.gradient(self.on_grids[term.grid], self.problem.mixture))
        return np.negative(gradient, out=gradient)

    def normal(self, direction: np.ndarray) -> np.ndarray:
        on_grid = self._jacobian(direction)
        return self._jacobian_adjoint(lambda term: term.normal(on_grid(term.grid)))

    def curvature(self, direction: np.ndarray) -> float:
        """Without the adjoint, which is more than half of `normal`'s work."""
        on_grid, each = self._jacobian(direction), run_all if direction.size >= THREADED_PIXELS else map
        return sum(each(lambda term: term.curvature(on_grid(term.grid)), self.problem.terms))
