"""Run a reconstruction method over the requested part of the scene."""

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
from ..solve.accumulation import frames_in_memory
from ..solve.options import UNTILED, Options
from ..solve.tiling import solve_in_tiles, solve_whole, window_over

ESTIMATION_SHARE = 0.25
"""The share of the progress bar that estimation takes, before the method starts."""


class Solution(NamedTuple):
    """A restored scene, the window of output pixels that it covers, and the method's findings."""

    scene: np.ndarray
    """An array of (colours, rows, columns), in working values."""
    window: Window
    findings: Sequence[Finding]


def solve(burst: Burst, area: Area, method: Method, progress: Progress) -> Solution:
    """Solve for the scene under an `area` of the reference, in overlapping tiles if the method allows that."""
    window = window_over(burst, area)
    held = frames_in_memory(burst) if method.whole_camera else len(burst.frames)
    run = solve_whole if UNTILED in method.traits else partial(solve_in_tiles, held=held)
    scene, findings = run(
        burst,
        window,
        method.function,
        lambda done: progress("solving", ESTIMATION_SHARE + (1 - ESTIMATION_SHARE) * done),
    )
    return Solution(scene, window, findings)


def method_for(options: Options) -> Method:
    """Return the method to run. `--effort fast` replaces the default method with its faster form."""
    method = options.method
    return method._replace(function=fast) if method.is_default and options.effort == "fast" else method
