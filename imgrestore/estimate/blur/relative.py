"""One frame's blur kernel, by non-negative least squares against a scene that was solved from sharper frames."""

import math

import numpy as np

from ...core.statistics import deviation, inlier_weights
from ...model import psf
from ...model.psf import Psf
from ...resample.warp import CUBIC, sample

_SMOOTHING, _SUM_WEIGHT = 2e-4, 10
"""The penalties on a kernel's roughness and on its sum's distance from one, over the normal matrix's mean diagonal."""
_FAINT = 0.03
"""Values below this share of a kernel's peak are noise."""
_ELONGATED = 1.5
"""From this ratio of its variances along and across, a kernel is a shake and not a round blur."""


def _non_negative(normal: np.ndarray, right_side: np.ndarray, side: int) -> np.ndarray:
    """`minimise |X k - y|^2 + smoothing (|D k|^2 + |k|^2 / 10) + weight (sum k - 1)^2` over `k >= 0`."""
    from scipy.optimize import nnls

    steps = np.diff(np.eye(side), axis=0)
    roughness = np.kron(steps.T @ steps, np.eye(side)) + np.kron(np.eye(side), steps.T @ steps)
    size = np.trace(normal) / len(normal) + 1e-20
    root = np.linalg.cholesky(normal / size + _SMOOTHING * (roughness + 0.1 * np.eye(side**2)) + _SUM_WEIGHT)
    kernel = nnls(root.T, np.linalg.solve(root, right_side / size + _SUM_WEIGHT), maxiter=30 * side**2)[0]
    return kernel * (kernel > _FAINT * kernel.max())


def _on_output_grid(kernel: np.ndarray, spacing: float) -> np.ndarray:
    """A kernel whose taps are `spacing` output pixels apart, interpolated linearly and cropped."""
    reach = len(kernel) // 2
    places = np.arange(-math.ceil((reach + 1) * spacing), math.ceil((reach + 1) * spacing) + 1)
    tents = np.maximum(1 - np.abs(places[:, None] / spacing - np.arange(-reach, reach + 1)), 0)
    fine = tents @ kernel @ tents.T
    spare = min(min(axis.min(), len(fine) - 1 - axis.max()) for axis in np.nonzero(fine))
    return fine[spare : len(fine) - spare, spare : len(fine) - spare]


def own_blur(
    scene: np.ndarray, x: np.ndarray, y: np.ndarray, values: np.ndarray, weights: np.ndarray, scale: float, guess: Psf
) -> Psf:
    """The kernel `k` in `values = (k * scene)(x, y)`, if it is elongated as a shake is; else the round `guess`.

    `scene` is a plane in output pixels, `scale` of them to a frame's pixel. The other arrays have one entry a sample.
    """
    spacing = max(1, scale / 2)
    reach = min(8, math.ceil(3 + 2.2 * guess.width / spacing))
    down, across = (spacing * axis.ravel() for axis in np.mgrid[-reach : reach + 1, -reach : reach + 1])
    seen = sample(scene, (x[:, None] - across).astype(np.float32), (y[:, None] - down).astype(np.float32), CUBIC)
    # A kernel sums to one, so the local mean says nothing; without it the equations are far better conditioned.
    local = seen.mean(axis=1)
    seen -= local[:, None]
    values, trust = values - local, np.ones_like(weights)
    values -= np.average(values - seen[:, len(down) // 2], weights=weights)
    for _ in range(2):
        weighted = seen.T * (weights * trust)
        free = _non_negative((weighted @ seen).astype(float), (weighted @ values).astype(float), 2 * reach + 1)
        free /= free.sum()
        residuals = (values - seen @ free.astype(np.float32)) * np.sqrt(weights)
        trust = inlier_weights(residuals, 1.5 * deviation(residuals))

    # Aliasing in the scene roughens a free form, so a Gaussian is better wherever it fits.
    narrow, wide = np.linalg.eigvalsh(np.cov([down, across], aweights=free, bias=True))
    if wide < _ELONGATED * narrow + 0.1 * scale**2:
        return guess
    return psf.from_array(_on_output_grid(free.reshape(2 * reach + 1, -1), spacing), "shake")
