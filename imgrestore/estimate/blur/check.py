"""Whether a deblurred picture is to be believed, region by region.

Three things speak against it, each as the logarithm of a ratio: the kernel explains the region at a greater cost than
no blur does; the result varies more than the input, as ringing makes it; and the input holds detail that the kernel
would have erased.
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
from .imprint import REGION_STEP, squared_slopes, unerased
from .shake import BlurPyramid, cost_map, level_for, shrunk, spanning

_KERNEL_SIDE, _LONGEST_SIDE = 32, 860
"""The check is made on a picture so reduced that the kernel, and its own mean side, are at most so long."""
_REGION = 16.0
"""In that picture's pixels: the sigma of a region."""
_RINGING, _STRUCTURE, _USUAL_EXCESS = 0.3, 0.25, 2.5
"""The weights of the second and third doubt, beside the first; and the ratio from which the third counts."""
_DOUBTED = 0.25, 0.45
"""A region fades from the result to the plain picture as the sum of the doubts rises between these."""
_BELIEVED_SHARES = 0.5, 0.7
"""Nothing is kept unless this much of the picture's detail is believed: the kernel is then not the whole frame's."""
_FEWEST_SHARP, _SHARP_BELIEVED = 6, (0.2, 0.5)
"""Nor if so many regions look sharp, and are believed less than this: the blur elsewhere is then meant."""
_LOCAL_BELIEF = 0.65
_LEAST_COST, _LEAST_SLOPE = 1e-5, 0.002
"""What plain regions have, on 0..1."""


class Belief(NamedTuple):
    regions: np.ndarray
    """From zero to one, on a coarse grid that spans the picture."""
    doubted: float
    """The share of the picture's detail that is not believed."""


def _pooled(plane: np.ndarray) -> np.ndarray:
    return gaussian(gaussian(plane, REGION_STEP / 2, REGION_STEP), _REGION / REGION_STEP)


def _doubts(given: np.ndarray, result: np.ndarray, blur: Psf, noise: float) -> tuple[np.ndarray, ...]:
    """Their weighted sum; and each region's mean gradient, in the input and in the result."""
    level_index = max(level_for(2 * blur.radius + 1, _KERNEL_SIDE), level_for(given.size**0.5, _LONGEST_SIDE))
    small, change = (BlurPyramid(plane, noise).plane(level_index) for plane in (given, result - given))
    noise *= len(small) / len(given)
    given, factor = spanning(small)
    result, noise = given + np.float32(factor) * change, noise * factor
    before, after = squared_slopes(given), squared_slopes(result)
    detail, new_detail = _pooled(np.sqrt(before)), _pooled(np.sqrt(after))
    doubts = _RINGING * np.log((new_detail + _LEAST_SLOPE) / (detail + _LEAST_SLOPE))
    if blur.grid:
        return doubts, detail, new_detail
    kernel = shrunk(blur.kernel, level_index)
    doubts += _STRUCTURE * np.log(np.maximum(gaussian(unerased(given, before, kernel, noise), 1.0) / _USUAL_EXCESS, 1))
    # Any Gaussian makes edges cheaper, whether it is the true one or not.
    if not blur.is_gaussian:
        ours, none = run_all(lambda each: _pooled(cost_map(given, each, noise)), [kernel, np.ones((1, 1), np.float32)])
        doubts += np.log((ours + _LEAST_COST) / (none + _LEAST_COST))
    return doubts, detail, new_detail


def _stretched(plane: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return resize(plane.astype(np.float32), (shape[0], shape[1]), kernels.linear())


def _local_belief(grid: KernelGrid[Psf], area: Area, shape: tuple[int, ...]) -> np.ndarray:
    """None where there is no blur to undo; and never all, since a region's kernel is a rough one."""
    blurred = np.array([not each.is_sharp for each in grid.kernels])
    return _LOCAL_BELIEF * _stretched(grid.spread(blurred, area), shape)


def belief_by_region(
    given: np.ndarray, result: np.ndarray, blur: Psf, noise: float, sharp: np.ndarray | None, area: Area
) -> Belief:
    """For two grey planes over an area of the frame. `sharp` marks the cells that looked so from the start."""
    doubts, detail, new_detail = _doubts(given, result, blur, noise)
    belief = np.interp(doubts, _DOUBTED, [1, 0]).astype(np.float32)
    share = float(np.average(belief, weights=detail + 1e-9))
    if blur.grid:
        return Belief(belief * _local_belief(blur.grid, area, belief.shape), 1 - share)
    whole = ramp(share, _BELIEVED_SHARES)
    if sharp is not None and sharp.sum() >= _FEWEST_SHARP:
        whole *= ramp(_stretched(belief, sharp.shape)[sharp].mean(), _SHARP_BELIEVED)
    # Where the result is featureless, the plain picture is no safer, and is not worth making.
    belief = np.maximum(belief, 1 - np.clip(new_detail / _LEAST_SLOPE - 1, 0, 1))
    return Belief(belief * np.float32(whole), 1 - share * whole)


def faded(result: np.ndarray, plain: np.ndarray, belief: Belief) -> np.ndarray:
    """`plain + belief * (result - plain)`, in `result`; both are (colours, rows, columns)."""
    result -= plain
    result *= _stretched(belief.regions, result.shape[1:])
    result += plain
    return result
