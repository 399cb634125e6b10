"""Least squares with a quadratic penalty, by conjugate gradients. This is the iterative methods' data step."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .preconditioner import Spectrum, preconditioner
from .problem import Linearisation, Problem


class Penalty(NamedTuple):
    """The symmetric operator `P` of a quadratic penalty, and the half spectrum of the convolution closest to it."""

    apply: Callable[[np.ndarray], np.ndarray]
    spectrum: Spectrum


def proximal_penalty(weight: float) -> Penalty:
    """Return `P = weight I`, for the penalty `weight |x - target|^2`. The target belongs in the right-hand side."""
    return Penalty(lambda scene: np.float32(weight) * scene, lambda shape: np.array(weight))


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.vdot(a, b))


class ConjugateGradients:
    """Solves `(A'W A + P) x = A'W y + right_side` by preconditioned conjugate gradients (Hestenes and Stiefel, 1952).

    `solve` may be called repeatedly with different right-hand sides, and each call starts from the previous `x`, which
    is `scene`. The back-projected residual `A'W (y - A x)` can be kept between calls, so that a new right-hand side
    costs no pass over the frames. All arrays are (colours, rows, columns).
    """

    def __init__(self, problem: Problem, scene: np.ndarray, penalty: Penalty) -> None:
        self.problem, self.scene = problem, scene.copy()
        self._cached: tuple[Linearisation, np.ndarray] | None = None
        self.set_penalty(penalty)

    def restart(self, linearisation: Linearisation) -> None:
        """Continue with a new linearisation about `self.scene`, whose problem may have other weights."""
        self.problem, self._cached = linearisation.problem, (linearisation, linearisation.back_projection())

    def set_penalty(self, penalty: Penalty) -> None:
        self._penalty = penalty
        problem = self.problem
        # With samples at scattered positions, `A'W A` is only roughly a convolution, so a rough inverse is enough.
        tolerance = 0.4 if problem.is_nearly_convolution else 0.1
        self._precondition = preconditioner(
            lambda shape: problem.power(shape) + penalty.spectrum(shape), problem.shape[1:], tolerance
        )

    def solve(
        self, right_side: np.ndarray | float, steps: int, tolerance: float = 0.0, *, carry: bool = False
    ) -> np.ndarray:
        """Take up to `steps` steps, and return the scene, which is updated in place.

        The solve ends early once the preconditioned residual's norm has fallen to `tolerance` times its initial value.
        With `carry`, the back-projected residual is kept up to date for the next call. Without it, the last step needs
        only its step size, which can be cheaper.
        """
        if self._cached is None:
            self.restart(self.problem.at(self.scene))
        assert self._cached is not None
        linearisation, back_projection = self._cached
        residual = back_projection + right_side
        residual -= self._penalty.apply(self.scene)
        direction, previous_error, initial_error = residual, 0.0, 0.0
        for step in range(steps):
            preconditioned = self._precondition(residual)
            error = _dot(preconditioned, residual)
            initial_error = initial_error or error
            if error <= max(tolerance**2 * initial_error, 1e-30):
                break
            if step:
                preconditioned += np.float32(error / previous_error) * direction
            direction, previous_error = preconditioned, error
            penalty_part = self._penalty.apply(direction)
            data_part = linearisation.normal(direction) if carry or step + 1 < steps else None
            curvature = linearisation.curvature(direction) if data_part is None else _dot(direction, data_part)
            step_size = np.float32(error / max(curvature + _dot(direction, penalty_part), 1e-30))
            self.scene += step_size * direction
            if data_part is None:
                break
            data_part *= step_size
            back_projection -= data_part
            if step + 1 < steps:
                residual -= data_part
                residual -= step_size * penalty_part
        self._cached = (linearisation, back_projection) if carry else None
        return self.scene


def proximal_step(linearisation: Linearisation, weight: float, steps: int) -> np.ndarray:
    """Approximate `argmin_z |A z - y|^2_W + weight |z - x|^2` by `steps` steps from the linearisation's scene `x`."""
    solver = ConjugateGradients(linearisation.problem, linearisation.scene, proximal_penalty(weight))
    solver.restart(linearisation)
    return solver.solve(np.float32(weight) * linearisation.scene, steps)
