"""How wide a picture's sharpest edges are: no edge is sharper than the blur allows.

Smoothing a step of width w by s leaves it a peak slope in proportion to `1 / sqrt(w^2 + s^2)`, so the slopes under
two smoothings give w. A third tells steps from lines and texture, which fade faster.
"""

import math
from typing import NamedTuple

import numpy as np

from ...resample.filters import gaussian, gradients
from ...resample.warp import CUBIC6, sample

_FEWEST = 12
_OWN_VARIANCE, _RESPONSE = 0.23, 0.8
"""Fitted on sixteen photographs: what their edges measure unblurred, and how much of an added variance shows."""


class Edges(NamedTuple):
    variances: np.ndarray
    """The squared width of each, in pixels."""
    weights: np.ndarray
    angles: np.ndarray

    def blur_variance(self, chosen: np.ndarray | slice = slice(None)) -> float | None:
        """From the sharpest quarter of the chosen edges; None if there are too few."""
        variances = self.variances[chosen]
        if len(variances) < _FEWEST:
            return None
        order = np.argsort(variances)
        total = np.cumsum(self.weights[chosen][order])
        return float(variances[order][np.searchsorted(total, total[-1] / 4)] - _OWN_VARIANCE) / _RESPONSE

    def by_direction(self) -> list[float]:
        """`blur_variance` in each of six directions, sorted, and infinite where edges are lacking."""
        sector = (self.angles * 6 / np.pi + 0.5).astype(int) % 6
        found = (self.blur_variance(sector == index) for index in range(6))
        return sorted(math.inf if variance is None else variance for variance in found)


def find_edges(grey: np.ndarray, noise: float, probe: float) -> Edges:
    """The isolated steps of a plane. `probe`, the least smoothing, should be near their width."""
    sigmas = probe * np.array([1, 2, 3.5])
    slopes = [gradients(gaussian(grey, sigma)) for sigma in sigmas.tolist()]
    size, border = np.hypot(*slopes[1]), math.ceil(2 * sigmas[1])
    strong = size > max(np.quantile(size, 0.7), 1.2 * noise / probe**2, 1e-4)
    rows, cols = (axis + border for axis in np.nonzero(strong[border:-border, border:-border]))
    if not len(rows):
        return Edges(*np.zeros((3, 0)))
    nx, ny = (part[rows, cols] / size[rows, cols] for part in slopes[1])

    def along(plane: np.ndarray, distance: np.ndarray | float) -> np.ndarray:
        return sample(
            plane, (cols + distance * nx).astype(np.float32), (rows + distance * ny).astype(np.float32), CUBIC6
        )

    behind, here, ahead = along(size, -1), size[rows, cols], along(size, 1)
    offset = np.clip((ahead - behind) / np.maximum(2 * (2 * here - ahead - behind), 1e-9), -0.5, 0.5)
    fine, middle, coarse = (
        np.maximum(along(gx, offset) * nx + along(gy, offset) * ny, 1e-9).astype(float) for gx, gy in slopes
    )
    ratio = np.maximum((fine / middle) ** 2, 1.02)
    variances = (sigmas[1] ** 2 - ratio * sigmas[0] ** 2) / (ratio - 1)
    expected = middle * np.sqrt(
        np.maximum(variances + sigmas[1] ** 2, 0) / np.maximum(variances + sigmas[2] ** 2, 1e-9)
    )
    steps = (here >= behind) & (here > ahead) & (coarse > 0.85 * expected) & (coarse < 1.15 * expected)
    return Edges(variances[steps], fine[steps] ** 2, np.arctan2(ny, nx)[steps] % np.pi)


def measure_edges(grey: np.ndarray, noise: float, finest: float) -> tuple[Edges, float]:
    """The edges under a probe that suits their width, and the least probe that noise allows, from `finest` up."""
    least = max(finest, math.sqrt(1.2 * noise / max(np.quantile(np.hypot(*gradients(gaussian(grey, 2.0))), 0.9), 1e-6)))
    probe = least
    for _ in range(5):
        edges = find_edges(grey, noise, min(probe, min(grey.shape) / 16 + 0.5))
        variance = edges.blur_variance()
        wanted = 1.6 * probe if variance is None else max(least, 0.8 * math.sqrt(max(variance, 0)))
        if abs(wanted - probe) < 0.04 * probe:
            break
        probe = min(wanted, 2.5 * probe)
    return edges, least
