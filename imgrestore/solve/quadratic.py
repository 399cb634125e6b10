"""Least squares with a quadratic penalty, by conjugate gradients: the data step of the iterative methods."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .preconditioner import Spectrum, preconditioner
from .problem import Problem


class Penalty(NamedTuple):
    """A symmetric operator, with the half spectrum of the convolution closest to it."""

    apply: Callable[[np.ndarray], np.ndarray]
    spectrum: Spectrum


def proximity(weight: float) -> Penalty:
    """`weight * |scene - target|^2`."""
    return Penalty(lambda scene: np.float32(weight) * scene, lambda shape: np.array(weight))


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.vdot(a, b))


class ConjugateGradients:
    """Solves `(A'WA + P) x = A'W y + prior_side` again and again as `prior_side` changes, each time from the last x.

    The back-projected residual `A'W (y - A x)` is carried along, so such a change costs no pass over the frames.
    All are (colours, rows, columns). Preconditioned as in Hestenes and Stiefel (1952).
    """

    def __init__(
        self, problem: Problem, scene: np.ndarray, penalty: Penalty, back_projection: np.ndarray | None = None
    ) -> None:
        self.problem, self.scene = problem, scene.copy()
        self.back_projection = problem.back_projection(scene) if back_projection is None else back_projection
        """`problem.back_projection(self.scene)`: whoever changes the views' weights must renew it."""
        self.set_penalty(penalty)

    def set_penalty(self, penalty: Penalty) -> None:
        self._penalty = penalty
        problem = self.problem
        # Scattered frames are only roughly a convolution, so nothing is gained by inverting that exactly.
        tolerance = 0.4 if problem.fills_the_grid else 0.1
        self._precondition = preconditioner(
            lambda shape: problem.power(shape) + penalty.spectrum(shape), problem.shape[1:], tolerance
        )

    def solve(self, prior_side: np.ndarray | float, steps: int, tolerance: float = 0.0) -> np.ndarray:
        """Up to `steps` steps, or until the error has fallen to `tolerance` of what it was."""
        residual = self.back_projection + prior_side
        residual -= self._penalty.apply(self.scene)
        direction, previous, first = residual, 0.0, 0.0
        for step in range(steps):
            guess = self._precondition(residual)
            size = _dot(guess, residual)
            first = first or size
            if size <= max(tolerance**2 * first, 1e-30):
                break
            if step:
                guess += np.float32(size / previous) * direction
            direction, previous = guess, size
            seen, penalised = self.problem.normal(direction), self._penalty.apply(direction)
            length = np.float32(size / max(_dot(direction, seen) + _dot(direction, penalised), 1e-30))
            self.scene += length * direction
            seen *= length
            self.back_projection -= seen
            if step + 1 < steps:
                residual -= seen
                residual -= length * penalised
        return self.scene
