"""Between a video's code values and full-range RGB or grey.

FFmpeg does this exactly at 8 bits. Above, its white is 65283 or 65472, and it takes all grey for full range.
"""

from typing import Any

import numpy as np

from ...core.parallel import run_all, spans
from ...core.pixels import cast
from ...metadata.colour import BT601, BT709, RGB_MATRIX, UNSTATED, Colour
from ...metadata.ycbcr import BT601_WEIGHTS, rgb_from_ycbcr

LIMITED, FULL = 1, 2
"""FFmpeg's numbers for ranges; 0 is unstated."""
_BT2020, _BT2020_CONSTANT_LUMINANCE = 9, 10
_MATRICES = {
    1: ("bt709", (0.2126, 0.0722)),
    4: ("fcc", (0.30, 0.11)),
    **dict.fromkeys((5, BT601), ("bt601", BT601_WEIGHTS)),
    7: ("smpte240m", (0.212, 0.087)),
    **dict.fromkeys((_BT2020, _BT2020_CONSTANT_LUMINANCE), ("bt2020", (0.2627, 0.0593))),
}
"""FFmpeg's name, and the shares of red and blue in luma, by their code in ITU-T H.273."""
_BLACK, _LUMA_SPAN, _CHROMA_SPAN, _NEUTRAL = 16, 219, 224, 128
"""The limited range at 8 bits; each further bit doubles them."""
_STRIP_PIXELS = 50_000
"""Keeps a strip's floats in the cache."""


def is_grey(kind: Any) -> bool:
    return not kind.has_palette and sum(not component.is_alpha for component in kind.components) == 1


def is_ycbcr(kind: Any) -> bool:
    return not (kind.is_rgb or kind.has_palette or is_grey(kind))


def is_high_definition(rows: int, cols: int) -> bool:
    """Where a video states no matrix, players take this for BT.709 and anything smaller for BT.601."""
    return cols >= 1280 or rows > 576


def colour_of(frame: Any) -> Colour:
    """Grey is in full range unless it says otherwise, and YCbCr in limited range."""
    kind = frame.format
    if is_ycbcr(kind):
        matrix = frame.colorspace if frame.colorspace in _MATRICES else UNSTATED
        full = frame.color_range == FULL or kind.name.startswith("yuvj")
    else:
        matrix, full = RGB_MATRIX, not (is_grey(kind) and frame.color_range == LIMITED)
    return Colour(frame.color_primaries, frame.color_trc, matrix, full)


def matrix_name(colour: Colour) -> str:
    """A video that states none is taken for BT.601, as FFmpeg takes it."""
    return _MATRICES.get(colour.matrix, _MATRICES[BT601])[0]


def range_name(colour: Colour) -> str:
    return "full" if colour.full_range else "limited"


def with_full_grey(page: np.ndarray, bits: int) -> np.ndarray:
    """From limited-range values of `bits` that FFmpeg has spread over their type as if they were full."""
    white = np.iinfo(page.dtype).max
    codes = np.rint(np.arange(white + 1) * ((2**bits - 1) / white)) / 2 ** (bits - 8)
    result = cast((codes - _BLACK) * (white / _LUMA_SPAN), page.dtype)[page]
    return np.dstack([result[..., :-1], page[..., -1]]) if page.ndim == 3 else result


def _to_rgb(colour: Colour, bits: int, channels: int) -> tuple[np.ndarray, np.ndarray]:
    """`matrix @ (codes - zero)` is RGB or RGBA on 0..65535."""
    unit, top = 2 ** (bits - 8), 2**bits - 1
    ranges = [top] * 3 if colour.full_range else [_LUMA_SPAN * unit, _CHROMA_SPAN * unit, _CHROMA_SPAN * unit]
    matrix, zero = np.eye(4), np.multiply([0 if colour.full_range else _BLACK, _NEUTRAL, _NEUTRAL, 0], unit)
    matrix[:3, :3] = rgb_from_ycbcr(_MATRICES.get(colour.matrix, _MATRICES[BT601])[1])
    return (matrix * 65535 / [*ranges, top])[:channels, :channels], zero[:channels]


def deep_codes(page: np.ndarray, colour: Colour, bits: int) -> np.ndarray:
    """(3, rows, columns), unrounded, from RGB of 16 bits."""
    matrix, zero = _to_rgb(colour, bits, 3)
    codes = np.tensordot(np.linalg.inv(matrix).astype(np.float32), page.astype(np.float32), (1, 2))
    return codes + zero.astype(np.float32)[:, None, None]


def planes_of(frame: Any) -> list[np.ndarray]:
    """Views of a frame with 16-bit planes of one size."""
    return [np.frombuffer(plane, "<u2").reshape(frame.height, -1)[:, : frame.width] for plane in frame.planes]


def deep_rgb(frame: Any, colour: Colour) -> np.ndarray:
    """From planar 4:4:4 of more than 8 bits."""
    planes = planes_of(frame)
    matrix, zero = (each.astype(np.float32) for each in _to_rgb(colour, frame.format.components[0].bits, len(planes)))
    result = np.empty((*planes[0].shape, len(planes)), np.uint16)

    def fill(strip: slice) -> None:
        codes = np.stack([plane[strip] for plane in planes]) - zero[:, None, None]
        result[strip] = cast(np.tensordot(codes, matrix, (0, 1)), np.uint16)

    run_all(fill, spans(frame.height, _STRIP_PIXELS // frame.width))
    return result


def as_players_take_it(frame: Any) -> Any:
    """With a matrix that FFmpeg can undo. A frame of high definition that states none has BT.709's."""
    if is_ycbcr(frame.format):
        matrix = colour_of(frame).matrix
        is_709 = matrix == UNSTATED and is_high_definition(frame.height, frame.width)
        frame.colorspace = BT709 if is_709 else _BT2020 if matrix == _BT2020_CONSTANT_LUMINANCE else matrix
    return frame
