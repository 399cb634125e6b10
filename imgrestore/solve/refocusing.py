"""Remove spatially varying blur in one pass of a network that is given a map of the blur's width.

Where a sharp object stands in front of a blurred one, no blend of kernels describes the boundary, so deconvolution
would ring there.
"""

import numpy as np

from ..core.area import Area
from ..learned.networks import BYTE_STEP, corrected, network
from ..model.kernel_grid import KernelGrid
from ..model.psf import Psf


def blur_width_map(grid: KernelGrid[Psf], area: Area) -> np.ndarray:
    """Return the PSF's standard deviation at each pixel of `area`, in pixels."""
    return grid.spread(np.array([each.width for each in grid.kernels]), area)


def refocused(scene: np.ndarray, grid: KernelGrid[Psf], area: Area) -> np.ndarray:
    """Deblur a noise-free `scene` of (colours, rows, columns) that covers `area`. Sharp regions are unchanged."""

    def run(planes: np.ndarray, widths: np.ndarray) -> list[np.ndarray]:
        return network("refocuser")(planes, np.concatenate([np.full_like(widths, BYTE_STEP), widths / BYTE_STEP]))

    change = corrected(run, [scene], BYTE_STEP * blur_width_map(grid, area)) - scene
    return scene + change * grid.spread(np.array([not each.is_sharp for each in grid.kernels]), area)
