"""The picture network on one tile: `x = y + correction(y)`, or at 2x and 4x, `x = cubic(y + correction(y)) + detail`.

A piece is (colours, rows, columns) in working values, with one colour or three, and sides that are multiples of 8.
The network's first output is the correction. Its last layers give the detail, and are run only to enlarge.
"""

from typing import NamedTuple

import numpy as np

from ..core.colour import from_opponent
from ..model.compression import Compression, codec_conditioning
from ..resample import kernels
from ..resample.bands import apply_bands
from ..resample.grid import Axis, kernel_band
from .networks import BYTE_STEP, is_flat, network
from .planes import luma_and_chroma, pixel_shuffle

SCALES = (2, 4)
"""Those that the network gives directly."""
_SHORTFALL = 1.15
"""The greatest factor that interpolation adds to a doubling. Beyond it, the fourfold result is reduced instead."""


class Conditioning(NamedTuple):
    """What the network is told about a piece."""

    noise: np.ndarray | float = 0.0
    """(2, rows / 2, columns / 2): the noise's standard deviation in luma and in chroma."""
    compression: Compression | None = None
    """The JPEG whose blocks begin at the piece's corner."""
    blind: bool = False
    """Whether to remove other faults too, which the network finds by itself: those of earlier or other codecs."""
    lossy: bool = False
    """Whether the file says that a lossy codec other than JPEG made it."""


def scale_for(factor: float) -> int:
    """The one of `SCALES` from which an enlargement by this factor is best resampled."""
    return 2 if factor <= 2 * _SHORTFALL else 4


def _inputs(piece: np.ndarray, given: Conditioning) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    conditioning = np.empty((5, piece.shape[1] // 2, piece.shape[2] // 2), np.float32)
    conditioning[:2], conditioning[2], conditioning[3], conditioning[4] = (
        given.noise,
        BYTE_STEP,
        given.blind,
        given.blind and given.lossy,
    )
    return luma_and_chroma(piece), conditioning, codec_conditioning(given.compression, len(piece))


def _as_colours(phases: np.ndarray, piece: np.ndarray, scale: int) -> np.ndarray:
    colours, used = len(piece), phases[: len(piece) * scale**2]
    if colours == 3 and np.array_equal(piece[0], piece[1]) and np.array_equal(piece[0], piece[2]):
        # Grey stays exactly grey.
        return pixel_shuffle(used[: scale**2] / np.float32(3**0.5), scale).repeat(3, 0)
    return pixel_shuffle(from_opponent(used.reshape(colours, -1)).reshape(used.shape), scale)


def correction(piece: np.ndarray, given: Conditioning) -> np.ndarray:
    """What is to be added to the piece."""
    has_faults = given.blind or given.compression or np.any(given.noise)
    if not has_faults or is_flat(piece, np.atleast_1d(given.noise)[0]):
        return np.zeros_like(piece)
    return _as_colours(network("restorer", 1)(*_inputs(piece, given))[0], piece, 2)


def enlarged(piece: np.ndarray, given: Conditioning, scale: int) -> np.ndarray:
    """The piece without its faults, at one of `SCALES`. Enlarging is always blind."""
    if is_flat(piece, 0):
        return piece.repeat(scale, 1).repeat(scale, 2)
    change, *details = network("restorer")(*_inputs(piece, given._replace(blind=True)))
    result = _as_colours(details[SCALES.index(scale)], piece, scale)
    down, across = (
        kernel_band(kernels.cubic(), Axis.between(size, scale * size, "centres")) for size in piece.shape[1:]
    )
    for plane, target in zip(piece + _as_colours(change, piece, 2), result, strict=True):
        apply_bands(np.ascontiguousarray(plane), down, across, target, accumulate=True)
    return result
