"""Run a method over the wanted part of the scene."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.area import Area
from ..core.findings import Finding
from ..core.parallel import Progress
from ..core.registry import Method
from ..methods.auto import fast
from ..model.burst import Burst
from ..model.camera import Window
from ..solve.accumulation import frames_at_once
from ..solve.options import UNTILED, Options
from ..solve.tiling import solve_in_tiles, solve_whole, window_over

ESTIMATING = 0.25
"""The share of the progress bar that comes before the method."""


class Solution(NamedTuple):
    scene: np.ndarray
    """(colours, rows, columns), in working values."""
    window: Window
    findings: Sequence[Finding]


def solve(burst: Burst, area: Area, method: Method, progress: Progress) -> Solution:
    window = window_over(burst, area)
    held = frames_at_once(burst) if method.whole_camera else len(burst.frames)
    run = solve_whole if UNTILED in method.traits else partial(solve_in_tiles, held=held)
    scene, findings = run(
        burst, window, method.function, lambda done: progress("solving", ESTIMATING + (1 - ESTIMATING) * done)
    )
    return Solution(scene, window, findings)


def method_for(options: Options) -> Method:
    """`--effort` chooses between the default method's two forms."""
    method = options.method
    return method._replace(function=fast) if method.is_default and options.effort == "fast" else method
