"""The check of a deblurred picture, region by region.

    doubt = log(cost with the kernel / cost with no blur) + weight * log(result's gradient / input's gradient)

The cost is `shake.cost_map`. The first term shows a kernel that does not fit the region, and the second ringing. Belief
falls from one to zero as the doubt rises, and is the weight of the result against the picture left blurred.
"""

from typing import NamedTuple

import numpy as np

from ...core.area import Area
from ...core.parallel import run_all
from ...core.statistics import ramp
from ...model.kernel_grid import KernelGrid
from ...model.psf import Psf
from ...resample import kernels
from ...resample.filters import gaussian
from ...resample.resize import resize
from .imprint import REGION_STEP, squared_slopes
from .shake import BlurPyramid, cost_map, level_for, shrunk, spanning

_KERNEL_SIDE, _LONGEST_SIDE = 32, 860
"""In pixels: the picture is reduced until the kernel's side and its own mean side are at most these."""
_REGION = 16.0
"""The sigma of a region, in the reduced picture's pixels."""
_RINGING = 0.3
"""The weight of the gradients' log ratio, beside that of the costs."""
_DOUBTED = 0.25, 0.45
"""A region fades from the result to the plain picture as its doubt rises between these."""
_BELIEVED_SHARES = 0.5, 0.7
"""The whole result fades in as the believed share of the picture's detail rises between these."""
_FEWEST_SHARP, _SHARP_BELIEVED = 6, (0.2, 0.5)
"""If so many cells look sharp, it also fades in as the belief there rises between these: blur around a sharp subject
is intended."""
_LOCAL_CONFIDENCE = 0.65
"""The greatest belief under `--psf local`, whose kernels are rough."""
_LEAST_COST, _LEAST_SLOPE = 1e-5, 0.002
"""The cost and the mean gradient of a plain region, on 0..1. They keep the ratios finite."""


class Confidence(NamedTuple):
    regions: np.ndarray
    """From zero to one, on a coarse grid that spans the picture."""
    doubted: float
    """The share of the picture's detail that is not believed."""


def _pooled(plane: np.ndarray) -> np.ndarray:
    return gaussian(gaussian(plane, REGION_STEP / 2, REGION_STEP), _REGION / REGION_STEP)


def _doubts(given: np.ndarray, result: np.ndarray, blur: Psf, noise: float) -> tuple[np.ndarray, ...]:
    """For each region: the doubt, the input's mean gradient, and the result's."""
    level_index = max(level_for(2 * blur.radius + 1, _KERNEL_SIDE), level_for(given.size**0.5, _LONGEST_SIDE))
    small, change = (BlurPyramid(plane, noise).plane(level_index) for plane in (given, result - given))
    noise *= len(small) / len(given)
    given, factor = spanning(small)
    result, noise = given + np.float32(factor) * change, noise * factor
    before, after = squared_slopes(given), squared_slopes(result)
    detail, new_detail = _pooled(np.sqrt(before)), _pooled(np.sqrt(after))
    doubts = _RINGING * np.log((new_detail + _LEAST_SLOPE) / (detail + _LEAST_SLOPE))
    # Any Gaussian makes edges cheaper, whether it is the true one or not.
    if not blur.grid and not blur.is_gaussian:
        kernel = shrunk(blur.kernel, level_index)
        ours, none = run_all(lambda each: _pooled(cost_map(given, each, noise)), [kernel, np.ones((1, 1), np.float32)])
        doubts += np.log((ours + _LEAST_COST) / (none + _LEAST_COST))
    return doubts, detail, new_detail


def _stretched(plane: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return resize(plane.astype(np.float32), (shape[0], shape[1]), kernels.linear())


def _local_confidence(grid: KernelGrid[Psf], area: Area, shape: tuple[int, ...]) -> np.ndarray:
    """The greatest belief in each region under a grid of kernels: zero where its kernel is no blur."""
    blurred = np.array([not each.is_sharp for each in grid.kernels])
    return _LOCAL_CONFIDENCE * _stretched(grid.spread(blurred, area), shape)


def confidence_by_region(
    given: np.ndarray, result: np.ndarray, blur: Psf, noise: float, sharp: np.ndarray | None, area: Area
) -> Confidence:
    """The confidence in each region of a deblurred area, from the grey input and the grey result.

    `sharp` marks the cells that the focus network read as sharp.
    """
    doubts, detail, new_detail = _doubts(given, result, blur, noise)
    confidence = np.interp(doubts, _DOUBTED, [1, 0]).astype(np.float32)
    share = float(np.average(confidence, weights=detail + 1e-9))
    if blur.grid:
        return Confidence(confidence * _local_confidence(blur.grid, area, confidence.shape), 1 - share)
    whole = ramp(share, _BELIEVED_SHARES)
    if sharp is not None and sharp.sum() >= _FEWEST_SHARP:
        whole *= ramp(_stretched(confidence, sharp.shape)[sharp].mean(), _SHARP_BELIEVED)
    # Where the result is featureless, the plain picture is no safer, and is not worth making.
    confidence = np.maximum(confidence, 1 - np.clip(new_detail / _LEAST_SLOPE - 1, 0, 1))
    return Confidence(confidence * np.float32(whole), 1 - share * whole)


def faded(result: np.ndarray, plain: np.ndarray, confidence: Confidence) -> np.ndarray:
    """`plain + belief * (result - plain)`, in `result`; both are (colours, rows, columns)."""
    result -= plain
    result *= _stretched(confidence.regions, result.shape[1:])
    result += plain
    return result
