"""Which network is a burst's prior, and what it is told about the burst."""

import math

import numpy as np

from ..model.compression import Compression
from .camera_problem import CameraProblem
from .luma_alone import luma_suffices

HINTS = {"prior": 13, "jpeg_prior": 19}
"""How many each network reads."""
_MOST_TRAINED = 40
"""The number of frames beyond which the prior has learned no difference."""


def prior_for(problem: CameraProblem) -> str:
    """The network's name. `jpeg_prior` runs once, and is for bursts in which compression limits the result.

    It has not learned shake, and expects a tone curve even where none is stated. With few frames, or in grey on a fine
    grid, repeated passes of `prior` win more.
    """
    reference, frames = problem.burst.reference, problem.burst.frames
    if not reference.compression or reference.pattern or reference.levels.told_linear or not problem.fills_the_grid:
        return "prior"
    is_steady = all(frame.psf.is_round for frame in frames)
    return "jpeg_prior" if is_steady and (problem.shape[0] == 3 or problem.camera.scale < 3) else "prior"


def _jpeg_hints(problem: CameraProblem, compression: Compression, level: float) -> list[float]:
    """What the tables round to zero is missing from every frame alike, so their error does not average out."""
    luma, chroma = compression.luma, compression.luma if compression.chroma is None else compression.chroma
    bands = luma[:3, :3], luma[2:6, 2:6] / 3, chroma[:3, :3]
    errors = (problem.burst.levels.deviation(float(steps.mean()) / 12**0.5) for steps in bands)
    facts, curve = (compression.halving, luma_suffices(problem)), problem.burst.levels.curve
    # How far the luma plane's zero lies above the tone curve's foot.
    foot = -curve.origin * math.sqrt(problem.shape[0]) if curve and problem.curved else 0
    return [*np.multiply(facts, level), foot, *(min(error, 4 * level) for error in errors)]


def hints_for(problem: CameraProblem, level: float, stage: int) -> np.ndarray:
    """What the prior is told about the whole window, beside the map of its uncertainty; all in working values."""
    noise, reference, root = problem.burst.noise, problem.burst.reference, math.sqrt(problem.density)
    luma_share, chroma_share = noise.shares
    facts = (
        math.log2(problem.camera.scale),
        math.log(max(problem.sharpness, 0.003)) / 3,
        1 / math.sqrt(min(len(problem.burst.frames), _MOST_TRAINED)),
        stage == 0,
        min(stage, 3) / 3,
        reference.pattern is not None,
        2 * (1 - min(luma_share, 1)),
        2 * (1 - min(chroma_share, 1.5)),
        2 * reference.psf.sharpening / (1 + reference.psf.sharpening),
    )
    errors = problem.scatter / root, noise.model_error / root, 3 * noise.shared_error
    hints = [*np.minimum(errors, 4 * level), *np.multiply(facts, level)]
    if reference.compression and prior_for(problem) == "jpeg_prior":
        hints += _jpeg_hints(problem, reference.compression, level)
    return np.array(hints, np.float32)
