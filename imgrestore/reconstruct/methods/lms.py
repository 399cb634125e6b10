"""Least mean squares (Elad and Feuer): one gradient step for each arriving frame, which is then let go."""

from typing import Annotated

import numpy as np

from ...core.registry import Between
from ..problem import Problem


def lms(
    problem: Problem,
    *,
    gain: Annotated[float, Between(0.001, 1.999, "the step, as a multiple of 1 / |D'D|")] = 1.0,
    passes: Annotated[int, Between(1, 10_000, "how often the frames are played")] = 1,
) -> np.ndarray:
    scene = problem.start()
    for index in range(passes):
        for view in problem.each_view():
            cover = view.spread(np.ones_like(view.data[:1]), problem.zeros()[:1])
            view.spread(view.residual(scene) * np.float32(gain / max(cover.max(), 1e-6)), scene)
        problem.advance((index + 1) / passes)
    return scene
