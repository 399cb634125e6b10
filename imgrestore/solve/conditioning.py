"""The conditioning inputs of the learned prior, which describe a burst's errors and its camera."""

import math

import numpy as np

from .camera_problem import CameraProblem

_MAX_TRAINED_FRAMES = 40
"""The greatest number of frames on which the prior was trained. Longer bursts are reported to it as this long."""


def uncertainty_map(problem: CameraProblem, coverage: np.ndarray) -> np.ndarray:
    """Return the expected error at each pixel, in working values. It varies as `coverage^(-1/3)`."""
    coverage = np.maximum(coverage / np.float32(problem.density), 1 / 30)
    # NumPy's cube root takes ten times as long.
    return np.float32(problem.uncertainty) * np.exp(np.log(coverage) / -3)


def error_levels(problem: CameraProblem) -> np.ndarray:
    """Return seven conditioning values in working units. All but the last are capped at 4 times the uncertainty.

    By index, they are:

        0, 1    the standard deviations of an inlier's residual and of the model error, after averaging the frames
        2       three times the standard deviation of the error that all frames share
        3 to 5  JPEG's quantisation error in luma's low frequencies, its middle frequencies (a third of it) and chroma
        6       the height of luma's zero above the tone curve's origin, or zero if no tone curve is modelled
    """
    burst, sqrt_density = problem.burst, math.sqrt(problem.density)
    errors = [
        problem.scatter / sqrt_density,
        burst.noise.model_error / sqrt_density,
        3 * burst.noise.shared_error,
        0.0,
        0.0,
        0.0,
    ]
    if compression := burst.reference.compression:
        chroma = compression.luma if compression.chroma is None else compression.chroma
        bands = compression.luma[:3, :3], compression.luma[2:6, 2:6] / 3, chroma[:3, :3]
        errors[3:] = [burst.levels.deviation(float(steps.mean()) / math.sqrt(12)) for steps in bands]
    curve = burst.levels.curve
    luma_offset = -curve.origin * math.sqrt(problem.shape[0]) if curve and problem.curved else 0
    return np.array([*np.minimum(errors, 4 * problem.uncertainty), luma_offset], np.float32)


def camera_conditioning(problem: CameraProblem, stage: int) -> np.ndarray:
    """Return fourteen dimensionless conditioning values of order one. `stage` is the number of earlier passes."""
    burst, reference = problem.burst, problem.burst.reference
    luma_noise, chroma_noise = burst.noise.shares
    values = (
        math.log2(problem.camera.scale),
        math.log(max(problem.sharpness, 0.003)) / 3,
        1 / math.sqrt(min(len(burst.frames), _MAX_TRAINED_FRAMES)),
        stage == 0,
        min(stage, 3) / 3,
        reference.pattern is not None,
        2 * (1 - min(luma_noise, 1)),
        2 * (1 - min(chroma_noise, 1.5)),
        2 * reference.psf.sharpening / (1 + reference.psf.sharpening),
        burst.psf_is_estimated,
        # Whether the values are taken as linear. Only an untagged JPEG is likely to have an unstated tone curve.
        burst.levels.given_linear or not (burst.levels.curve or reference.compression),
        reference.compression.halving if reference.compression else 0,
        reference.lossy,
        2 * (1 / math.sqrt(burst.distinct_frames) - 1 / math.sqrt(len(burst.frames))),
    )
    return np.array(values, np.float32)
