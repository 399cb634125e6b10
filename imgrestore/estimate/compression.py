"""A JPEG's grid and tables from its pixels, once it has been cropped, saved as something else, or saved again.

Only on the true grid do the blocks' DCT coefficients lie on multiples of the table's steps (Fan and de Queiroz, 2003).
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core.colour import dct_basis
from ..model.burst import Frame
from ..model.compression import BLOCK, TO_YCC, Compression

_STANDARD_LUMA = np.array(
    [
        [16, 11, 10, 16, 24, 40, 51, 61],
        [12, 12, 14, 19, 26, 58, 60, 55],
        [14, 13, 16, 24, 40, 57, 69, 56],
        [14, 17, 22, 29, 51, 87, 80, 62],
        [18, 22, 37, 56, 68, 109, 103, 77],
        [24, 35, 55, 64, 81, 104, 113, 92],
        [49, 64, 78, 87, 103, 121, 120, 101],
        [72, 92, 95, 98, 112, 100, 103, 99],
    ]
)
_STANDARD_CHROMA = np.pad(
    [[17, 18, 24, 47], [18, 21, 26, 66], [24, 26, 56, 99], [47, 66, 99, 99]], (0, 4), constant_values=99
)
"""The tables of T.81, annex K, which most encoders scale."""
_COARSEST = 255
"""The greatest step that a baseline JPEG's table can hold."""
_PATCHES_FOR_GRID, _BLOCKS_FOR_TABLE, _FEWEST_BLOCKS = 400, 3000, 9
"""The patches that are sampled for the grid, the blocks that are for the table, and the least that a picture needs."""
_JITTER = 0.75
"""In levels: the deviation that rounding, and saving again at a high quality, add to a coefficient."""
_STRAY_SHARE = 0.08
"""The share of the coefficients that clipping is taken to have moved off their multiples."""
_SURE_STEP, _FEWEST_SURE = 9.0, 2
"""A step is accepted from these log odds, and a table needs so many accepted steps."""
_LEAST_AGREEMENT = 0.6
"""The share of the non-zero coefficients that the finished table must explain."""
_CLEAR_GRID = 4.0
"""In standard deviations: how much sparser the true grid is than the grids that share no line with it."""
_EARLIER = 1.5
"""A table that is coarser than the file's own by this factor is that of an earlier saving."""


def _dct(blocks: np.ndarray) -> np.ndarray:
    """(..., 8, 8) pixels as (..., 64) DCT coefficients."""
    basis = np.kron(dct_basis(BLOCK), dct_basis(BLOCK))
    return (blocks.reshape(-1, BLOCK**2) @ basis.T).reshape(*blocks.shape[:-2], BLOCK**2)


def _squares(pixels: np.ndarray, origin: tuple[int, int], side: int, count: int) -> np.ndarray:
    """(squares, colours, side, side): about `count`, evenly spread, with their corners on the blocks' grid."""
    windows = sliding_window_view(pixels[origin[0] :, origin[1] :], (side, side), (0, 1))[::BLOCK, ::BLOCK]
    total = windows.shape[0] * windows.shape[1]
    return windows[np.divmod(np.linspace(0, total - 1, min(count, total)).astype(int), windows.shape[1])]


def _level_of(values: np.ndarray) -> float | None:
    """The step between the values, if they are no more than a JPEG's 256."""
    distinct = np.unique(values).astype(float)
    if not 1 < len(distinct) <= _COARSEST + 1 or not np.isfinite(distinct).all():
        return None
    span, step = float(np.ptp(distinct)), float(np.diff(distinct).min())
    # Single precision cannot count more steps.
    return span / round(span / step) if span < step * 2**24 else None


def _in_levels(squares: np.ndarray, level: float) -> np.ndarray:
    """(squares, colours, side, side) as (Y or YCbCr, squares, side, side), in units of one 8-bit level."""
    values = np.moveaxis((squares - float(squares.min())) / level, 1, 0).astype(np.float32)
    return np.tensordot(TO_YCC, values, 1) if len(values) == 3 else values


def _grid(patches: np.ndarray) -> tuple[int, int] | None:
    """The offset at which the DCTs of some 15x15 patches are sparsest, if one stands out."""
    coefficients = _dct(sliding_window_view(patches, (BLOCK, BLOCK), (1, 2)))[..., 1:]
    sizes = np.log(np.abs(coefficients) + np.float32(_JITTER)).mean(axis=(0, 3))
    top, left = map(int, np.unravel_index(sizes.argmin(), sizes.shape))
    others = np.delete(np.delete(sizes, top, 0), left, 1)
    return (top, left) if others.mean() - sizes[top, left] > _CLEAR_GRID * others.std() else None


def _distances(values: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The distance to the nearest multiple other than zero, in units of the jitter."""
    return (values - steps * np.maximum(np.rint(values / steps), 1)) / np.float32(_JITTER)


def _likeliest_step(coefficients: np.ndarray) -> tuple[int, float]:
    """The maximum-likelihood step, and its log odds against no quantisation. Zeros fit any step and are ignored."""
    sizes, counts = np.unique(
        np.rint(4 * np.abs(coefficients[np.abs(coefficients) > 3.5 * _JITTER])) / 4, return_counts=True
    )
    steps = np.arange(2, _COARSEST + 1, dtype=np.float32)[:, None]
    # Without rounding, small values are common too, so a step earns no more than the size of the value that it fits.
    density = np.exp(-0.5 * np.square(_distances(sizes, steps))) / (_JITTER * math.sqrt(2 * math.pi))
    odds = np.log(_STRAY_SHARE + (1 - _STRAY_SHARE) * np.minimum(steps, sizes / 1.5) * density) @ counts
    return int(steps[odds.argmax(), 0]), float(odds.max())


def _explains(table: np.ndarray, coefficients: np.ndarray) -> bool:
    """Whether most of the (blocks, 64) coefficients that are not zero lie near multiples of the table's steps."""
    sizes, steps = np.abs(coefficients[:, 1:]), table.ravel()[1:]
    # Small coefficients are ignored, since clipping makes many.
    counted = sizes > np.maximum(3.5 * _JITTER, steps / 4)
    near = np.abs(_distances(sizes, steps)) < 2 + steps / 30
    return bool(counted.sum() >= _FEWEST_BLOCKS and near[counted].mean() > _LEAST_AGREEMENT)


def _scaled(standard: np.ndarray, factor: float) -> np.ndarray:
    return np.clip(np.floor(standard * factor + 0.5), 1, _COARSEST)


def _luma_table(coefficients: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The table, and its scale relative to the standard one, which supplies the steps that left only zeros."""
    # A picture's offset is unknown, but it cancels between blocks.
    columns = [np.diff(coefficients[:, 0]), *coefficients.T[1:]]
    steps, odds = np.reshape(np.transpose([_likeliest_step(column) for column in columns]), (2, BLOCK, BLOCK))
    sure = odds > _SURE_STEP
    if sure.ravel()[1:].sum() < _FEWEST_SURE:
        return None
    fits = []
    for standard in (_STANDARD_LUMA, _STANDARD_LUMA.T):
        ratios = steps[sure] / standard[sure]
        fits.append((np.abs(ratios - np.median(ratios)).mean(), float(np.median(ratios)), standard))
    _, factor, standard = min(fits, key=lambda fit: fit[0])
    table = np.where(sure, steps, _scaled(standard, factor))
    return (table, factor) if _explains(table, coefficients) else None


def _from_pixels(pixels: np.ndarray) -> Compression | None:
    rows, cols, colours = pixels.shape
    if colours not in (1, 3) or min(rows, cols) < 2 * BLOCK or (rows // BLOCK) * (cols // BLOCK) < _FEWEST_BLOCKS:
        return None
    patches = _squares(pixels, (0, 0), 2 * BLOCK - 1, _PATCHES_FOR_GRID)
    if (level := _level_of(patches)) is None or (origin := _grid(_in_levels(patches, level)[0])) is None:
        return None
    blocks = _squares(pixels, origin, BLOCK, _BLOCKS_FOR_TABLE)
    if (level := _level_of(blocks)) is None:
        return None
    clipped = ((blocks == blocks.min()) | (blocks == blocks.max())).any(axis=(1, 2, 3))
    coefficients = _dct(_in_levels(blocks if clipped.mean() > 0.9 else blocks[~clipped], level))
    if (found := _luma_table(coefficients[0])) is None:
        return None
    chroma = _scaled(_STANDARD_CHROMA, found[1]) if colours == 3 else None
    # Only chroma that was not reduced shares luma's blocks.
    step = 1 if chroma is None or _likeliest_step(coefficients[1:, :, [1, BLOCK]].ravel())[1] > _SURE_STEP else 2
    return Compression(found[0], chroma, (step, step), origin, stated=False).scaled(level)


def find_compression(pixels: np.ndarray, stated: Compression | None = None) -> Compression | None:
    """The coarsest JPEG that (rows, columns, colours) has been through, in its own units; `stated` is its file's."""
    found = _from_pixels(pixels)
    if stated is None or (found is not None and np.median(found.luma / stated.luma) > _EARLIER):
        return found
    return stated


def compression_in(frame: Frame) -> Compression | None:
    """A frame's JPEG compression, in working values. A mosaic has none, nor has a frame with a dark or flat applied."""
    if frame.pattern or frame.layer.dark is not None or frame.layer.gain is not None:
        return None
    found = find_compression(frame.pixels, frame.compression)
    return found and found.scaled(1 / frame.levels.unit)


def quality_of(compression: Compression) -> int:
    """The setting of libjpeg, from 1 to 100, whose luma table is nearest to this one."""
    factors = [50 / quality if quality < 50 else 2 - quality / 50 for quality in range(1, 101)]
    tables = compression.level * np.array([_scaled(_STANDARD_LUMA, factor) for factor in factors])
    return 1 + int(np.abs(np.log(tables / compression.luma)).mean(axis=(1, 2)).argmin())
