"""Blur that differs by region, undone in one pass of a network that is told each region's width.

Where a sharp thing stands before a soft one, no blend of kernels is true of the border, and solving for one rings.
"""

import numpy as np

from ..core.area import Area
from ..learned.networks import BYTE_STEP, corrected, network
from ..model.kernel_grid import KernelGrid
from ..model.psf import Psf


def widths_over(grid: KernelGrid[Psf], area: Area) -> np.ndarray:
    return grid.spread(np.array([each.width for each in grid.kernels]), area)


def refocused(scene: np.ndarray, grid: KernelGrid[Psf], area: Area) -> np.ndarray:
    """For (colours, rows, columns) without noise, over that area of the frame. What has no blur stays as it is."""

    def run(planes: np.ndarray, widths: np.ndarray) -> list[np.ndarray]:
        return network("refocuser")(planes, np.concatenate([np.full_like(widths, BYTE_STEP), widths / BYTE_STEP]))

    change = corrected(run, [scene], BYTE_STEP * widths_over(grid, area)) - scene
    return scene + change * grid.spread(np.array([not each.is_sharp for each in grid.kernels]), area)
