"""`--psf local`: a disc for each region, as wide as the picture looks blurred there."""

import math

import numpy as np

from ...learned.tiles import CELL
from ...model import psf
from ...model.kernel_grid import KernelGrid
from ...model.psf import Psf
from ...resample.warp import LINEAR, sample
from .regions import BlurMap

_MOST_NODES, _LEAST_STEP = 64, 2 * CELL
"""The grid of kernels has at most so many nodes along the longer side, at least so many pixels apart."""
_LOCAL_WIDTHS = (0.0, 0.6, 0.9, 1.3, 1.9, 2.8, 4.0)
"""The widths, in pixels, to which each node's is rounded."""
_RIM_SHARE = 0.4
"""The width of a disc's soft rim, as a share of the kernel's."""
_LOCAL_SHARE = 0.25
"""Too wide a kernel is far worse than too narrow, so a region's width is this quantile of its distribution."""


def _defocus(width: float) -> Psf:
    """A disc with a soft rim, since its radius is known only roughly."""
    if width <= 1:
        return psf.gaussian_of_width(width)
    rim = psf.gaussian_of_width(_RIM_SHARE * width)
    return psf.combined(psf.disk(2 * math.sqrt(width**2 - rim.width**2)), rim, "defocus")


def local_psf(regions: BlurMap, corner: tuple[int, int], shape: tuple[int, int]) -> Psf:
    """A grid of disc kernels for a frame of `shape`. `corner` is where the first cell of `regions` begins in it."""
    widths = regions.width(_LOCAL_SHARE).astype(np.float32)
    step = max(_LEAST_STEP, math.ceil(max(shape) / _MOST_NODES))
    y, x = (
        np.clip((np.arange(0, size + step - 1, step) - start + 0.5) / CELL - 0.5, 0, cells - 1).astype(np.float32)
        for size, start, cells in zip(shape, corner, widths.shape, strict=True)
    )
    x, y = map(np.ascontiguousarray, np.meshgrid(x, y))
    nodes = sample(widths, x, y, LINEAR)
    used, choice = np.unique(np.abs(nodes[..., None] - _LOCAL_WIDTHS).argmin(axis=2), return_inverse=True)
    blurs = tuple(_defocus(_LOCAL_WIDTHS[index]) for index in used)
    return psf.varying(KernelGrid(blurs, choice.reshape(nodes.shape), step), "local") if used.any() else psf.NONE
