"""A grid of kernels as one float TIFF: the kernels side by side, with the layout as JSON in its description."""

import json
import math

import numpy as np

from ...core.errors import InputError
from ...metadata.record import Metadata
from ...model import psf
from ...model.kernel_grid import KernelGrid
from ...model.psf import Psf
from ..picture import Picture

VERSION = 1
_KEY, _DESCRIPTION = "imgrestore_psf_grid", 270


def as_picture(grid: KernelGrid[Psf]) -> Picture:
    side = max(max(each.kernel.shape) for each in grid.kernels)
    squares = np.array([psf.padded(each.kernel, side) for each in grid.kernels], np.float32)[grid.choice]
    layout = json.dumps({_KEY: VERSION, "side": side, "step": grid.step})
    page = squares.swapaxes(1, 2).reshape(len(squares) * side, -1)
    return Picture([page], metadata=Metadata(tiff_tags={_DESCRIPTION: layout}))


def _trimmed(kernel: np.ndarray) -> np.ndarray:
    rim = len(kernel) // 2 - int(np.abs(np.argwhere(kernel) - len(kernel) // 2).max(initial=0))
    return kernel[rim : len(kernel) - rim, rim : len(kernel) - rim]


def grid_in(picture: Picture, path: str) -> KernelGrid[Psf] | None:
    """None if the picture does not say that it is one."""
    if _KEY not in (description := picture.metadata.tiff_tags.get(_DESCRIPTION, "")):
        return None
    try:
        layout, (page,) = json.loads(description), picture.pages
        version, side, step = layout[_KEY], int(layout["side"]), float(layout["step"])
        squares = page.reshape(len(page) // side, side, page.shape[1] // side, side).swapaxes(1, 2)
        if side % 2 == 0 or not 0 < step < math.inf:
            raise ValueError(description)
    except (ValueError, KeyError, TypeError, ZeroDivisionError) as error:
        raise InputError(
            f"{path}: this saved PSF is damaged: its description does not fit its kernels; save it again"
        ) from error
    if version != VERSION:
        raise InputError(
            f"{path}: this saved PSF is of version {version}, but this release reads version {VERSION}; save it again"
        )
    numbers: dict[bytes, int] = {}
    choice = np.array([[numbers.setdefault(square.tobytes(), len(numbers)) for square in row] for row in squares])
    kernels = (_trimmed(np.frombuffer(each, page.dtype).reshape(side, side)) for each in numbers)
    return KernelGrid(tuple(psf.from_array(kernel, path) for kernel in kernels), choice, step)
