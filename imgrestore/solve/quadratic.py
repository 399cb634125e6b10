"""Least squares with a quadratic penalty, by conjugate gradients: the data step of the iterative methods."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .preconditioner import Spectrum, preconditioner
from .problem import Linearisation, Problem


class Penalty(NamedTuple):
    """A symmetric operator, with the half spectrum of the convolution closest to it."""

    apply: Callable[[np.ndarray], np.ndarray]
    spectrum: Spectrum


def proximal_penalty(weight: float) -> Penalty:
    """`weight * |scene - target|^2`."""
    return Penalty(lambda scene: np.float32(weight) * scene, lambda shape: np.array(weight))


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.vdot(a, b))


class ConjugateGradients:
    """Solves `(A'WA + P) x = A'W y + right_side` again and again as `right_side` changes, each time from the last x.

    The back-projected residual `A'W (y - A x)` is carried along, so such a change costs no pass over the frames.
    All are (colours, rows, columns). Preconditioned as in Hestenes and Stiefel (1952).
    """

    def __init__(self, problem: Problem, scene: np.ndarray, penalty: Penalty) -> None:
        self.problem, self.scene = problem, scene.copy()
        self._carried: tuple[Linearisation, np.ndarray] | None = None
        self.set_penalty(penalty)

    def restart(self, local: Linearisation) -> None:
        """Go on with a problem whose weights may differ. `local` is its linearisation about `self.scene`."""
        self.problem, self._carried = local.problem, (local, local.back_projection())

    def set_penalty(self, penalty: Penalty) -> None:
        self._penalty = penalty
        problem = self.problem
        # Scattered frames are only roughly a convolution, so nothing is gained by inverting that exactly.
        tolerance = 0.4 if problem.fills_the_grid else 0.1
        self._precondition = preconditioner(
            lambda shape: problem.power(shape) + penalty.spectrum(shape), problem.shape[1:], tolerance
        )

    def solve(
        self, right_side: np.ndarray | float, steps: int, tolerance: float = 0.0, *, carry: bool = False
    ) -> np.ndarray:
        """Up to `steps` steps, or until the error has fallen to `tolerance` of what it was.

        Unless the back-projection is to `carry` on to another solve, the last step needs only its length.
        """
        if self._carried is None:
            self.restart(self.problem.at(self.scene))
        assert self._carried is not None
        local, known = self._carried
        residual = known + right_side
        residual -= self._penalty.apply(self.scene)
        direction, previous, first = residual, 0.0, 0.0
        for step in range(steps):
            preconditioned = self._precondition(residual)
            error = _dot(preconditioned, residual)
            first = first or error
            if error <= max(tolerance**2 * first, 1e-30):
                break
            if step:
                preconditioned += np.float32(error / previous) * direction
            direction, previous = preconditioned, error
            penalty_part = self._penalty.apply(direction)
            data_part = local.normal(direction) if carry or step + 1 < steps else None
            curvature = local.curvature(direction) if data_part is None else _dot(direction, data_part)
            step_size = np.float32(error / max(curvature + _dot(direction, penalty_part), 1e-30))
            self.scene += step_size * direction
            if data_part is None:
                break
            data_part *= step_size
            known -= data_part
            if step + 1 < steps:
                residual -= data_part
                residual -= step_size * penalty_part
        self._carried = (local, known) if carry else None
        return self.scene


def proximal_step(local: Linearisation, weight: float, steps: int) -> np.ndarray:
    """`argmin |A z - y|^2_W + weight |z - x|^2`, by so many steps from the scene `x` of the linearisation."""
    solver = ConjugateGradients(local.problem, local.scene, proximal_penalty(weight))
    solver.restart(local)
    return solver.solve(np.float32(weight) * local.scene, steps)
