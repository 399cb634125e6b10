"""Least mean squares (Elad and Feuer, 1999): `x += beta A_k'W (y_k - A_k x)`, for each frame k in turn."""

from typing import Annotated

import numpy as np

from ..core.registry import Between
from ..solve.problem import Problem


def lms(
    problem: Problem,
    *,
    gain: Annotated[
        float | None, Between(0.001, 1.999, "the step, in units of 1 / |A'A|; by default from the noise")
    ] = None,
    passes: Annotated[int, Between(1, 10_000, "how often the frames are played")] = 1,
) -> np.ndarray:
    # A long step learns quickly but keeps the last frames' noise.
    gain = gain or max(min(1.0, 0.3 * problem.contrast / problem.noise), min(1.0, 2 / problem.density / passes))
    scene = problem.start()
    for index in range(passes):
        for view in problem.each_view():
            cover = view.add_adjoint(np.ones_like(view.data[:1]), problem.zeros()[:1])
            view.add_adjoint(view.residual(scene) * np.float32(gain / max(cover.max(), 1e-6)), scene)
        problem.advance((index + 1) / passes)
    return scene
