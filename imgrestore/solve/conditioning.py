"""What the learned prior is told about a burst, beside the scene so far and the data step's change to it."""

import math

import numpy as np

from .camera_problem import CameraProblem

_MOST_TRAINED = 40
"""Frames. The prior was trained on no more, and is told no more."""


def uncertainty_map(problem: CameraProblem, coverage: np.ndarray) -> np.ndarray:
    """The expected error at each pixel, which grows with the cube root of how thinly the trusted data lie there."""
    coverage = np.maximum(coverage / np.float32(problem.density), 1 / 30)
    # NumPy's cube root takes ten times as long.
    return np.float32(problem.uncertainty) * np.exp(np.log(coverage) / -3)


def error_levels(problem: CameraProblem) -> np.ndarray:
    """Seven values in working units.

    The first three are the deviations of the noise, of the model's error, and of the error that all frames share. The
    next three are those of JPEG's rounding, in low and middle frequencies of luma and in chroma. The last is the height
    of luma's zero above black, if the solver undoes a tone curve, and else zero.
    """
    burst, root = problem.burst, math.sqrt(problem.density)
    errors = [problem.scatter / root, burst.noise.model_error / root, 3 * burst.noise.shared_error, 0.0, 0.0, 0.0]
    if tables := burst.reference.compression:
        chroma = tables.luma if tables.chroma is None else tables.chroma
        bands = tables.luma[:3, :3], tables.luma[2:6, 2:6] / 3, chroma[:3, :3]
        errors[3:] = [burst.levels.deviation(float(steps.mean()) / math.sqrt(12)) for steps in bands]
    curve = burst.levels.curve
    height = -curve.origin * math.sqrt(problem.shape[0]) if curve and problem.curved else 0
    return np.array([*np.minimum(errors, 4 * problem.uncertainty), height], np.float32)


def camera_facts(problem: CameraProblem, stage: int) -> np.ndarray:
    """Fourteen numbers without units, each of a size near one. `stage` counts the earlier passes of the prior."""
    burst, reference = problem.burst, problem.burst.reference
    luma_share, chroma_share = burst.noise.shares
    facts = (
        math.log2(problem.camera.scale),
        math.log(max(problem.sharpness, 0.003)) / 3,
        1 / math.sqrt(min(len(burst.frames), _MOST_TRAINED)),
        stage == 0,
        min(stage, 3) / 3,
        reference.pattern is not None,
        2 * (1 - min(luma_share, 1)),
        2 * (1 - min(chroma_share, 1.5)),
        2 * reference.psf.sharpening / (1 + reference.psf.sharpening),
        burst.psf_is_estimated,
        # Only an untagged JPEG is likely to have a tone curve that nothing states.
        burst.levels.told_linear or not (burst.levels.curve or reference.compression),
        reference.compression.halving if reference.compression else 0,
        reference.lossy,
        2 * (1 / math.sqrt(burst.distinct_frames) - 1 / math.sqrt(len(burst.frames))),
    )
    return np.array(facts, np.float32)
