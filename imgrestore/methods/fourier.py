"""The inverse and Wiener filters for one picture: `X = G Y`, where capitals are Fourier transforms.

The picture is first extended beyond its border, so that the FFT's periodicity causes no ringing.
"""

from collections.abc import Callable
from typing import Annotated

import numpy as np

from ..core.registry import Between
from ..model.operators import fast_length, irfft2, laplacian_spectrum, otf, rfft2
from ..solve.problem import Problem
from .tikhonov import tikhonov

_PADDING = 32
"""The least extension beyond each border, in pixels."""


def made_periodic(planes: np.ndarray) -> np.ndarray:
    """Extend (colours, rows, columns) below and to the right, so that they wrap around smoothly.

    The extension fades from the mirror image of one end to that of the other.
    """
    for axis in (1, 2):
        size = planes.shape[axis]
        extra = fast_length(size + 2 * _PADDING) - size
        mirrored = np.pad(planes, [(extra, extra) if n == axis else (0, 0) for n in range(3)], "symmetric")
        before, _, after = np.split(mirrored, [extra, extra + size], axis)
        fade = (0.5 - 0.5 * np.cos(np.linspace(0, np.pi, extra, dtype=np.float32))).reshape(-1, *[1] * (2 - axis))
        planes = np.concatenate([planes, after + fade * (before - after)], axis)
    return planes


def noise_over_signal(noise: float, contrast: float, shape: tuple[int, ...]) -> np.ndarray:
    """The ratio of power spectra `Sn / Sx` over the half spectrum, for white noise and a scene with `Sx ~ f^-2.6`."""
    return np.float32(0.04 * (noise / contrast) ** 2) * laplacian_spectrum(shape) ** 1.3


def _filtered(problem: Problem, gain: Callable[[np.ndarray, tuple[int, ...]], np.ndarray]) -> np.ndarray:
    """Filter the frame by `gain(H, shape)`, where `H` is the blur's transfer function.

    Beyond the border and in gaps, the missing data are taken from the blur of a Tikhonov estimate.
    """
    (view,), first = problem.views, tikhonov(problem)
    periodic = made_periodic(first)
    shape = periodic.shape[1:]
    blur, unexplained = otf(view.frame.psf.kernel, shape), np.zeros_like(periodic)
    top, left = view.area[0].start - problem.window.top, view.area[1].start - problem.window.left
    unexplained[:, top : top + view.data.shape[1], left : left + view.data.shape[2]] = (
        view.residual(first) * view.weight
    )
    observed = blur * rfft2(periodic) + rfft2(unexplained)
    return irfft2(observed * gain(blur, shape), shape)[:, : problem.shape[1], : problem.shape[2]]


def inverse(
    problem: Problem,
    *,
    threshold: Annotated[
        float | None, Between(1e-6, 1, "drop frequencies at which the blur's gain is lower; by default from the noise")
    ] = None,
) -> np.ndarray:
    """The truncated inverse filter: `G = 1 / H` where `|H| >= threshold`, and zero elsewhere."""
    least = min(0.5, 0.35 * (problem.noise / problem.contrast) ** 0.8) if threshold is None else threshold
    return _filtered(
        problem, lambda blur, shape: np.divide(1, blur, out=np.zeros_like(blur), where=np.abs(blur) >= least * 0.9999)
    )


def wiener(
    problem: Problem,
    *,
    ratio: Annotated[
        float | None, Between(1e-12, 1e3, "a constant Sn / Sx; by default it follows the noise and a natural spectrum")
    ] = None,
) -> np.ndarray:
    """The Wiener filter: `G = conj(H) / (|H|^2 + Sn / Sx)`."""

    def gain(blur: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        damping = (
            noise_over_signal(problem.noise, problem.contrast, shape)
            if ratio is None
            else np.full(blur.shape, ratio, np.float32)
        )
        # The mean is never in doubt, and damping it would make the result depend on the black level.
        damping[0, 0] = 0
        return blur.conj() / (np.abs(blur) ** 2 + damping)

    return _filtered(problem, gain)
