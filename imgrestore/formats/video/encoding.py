"""Frames to a segment: a file of encoded pictures alone, each stamped with its number."""

import math
import os
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import InputError, import_extra
from ...core.parallel import budget
from ...core.pixels import cast, with_channels
from ...metadata.colour import BT601, BT709, RGB_MATRIX, UNSTATED, Colour
from ..atomic import replacing
from ..footage import Footage
from . import levels
from .codecs import CODECS, codec_name, encoder_options
from .frames import filter_graph

FIRST_STAMP = 16
"""Frame 0 has this stamp, so that no frame is decoded before time begins."""
_STANDARD_DEFINITION = (RGB_MATRIX, UNSTATED, 5, BT601)
"""Matrices that are replaced by the one that players assume for the result's size, if they ignore its tag."""
_DEEP_BITS, _FASTEST_RATE = 10, 240


class Encoding(NamedTuple):
    """How the frames of one video are stored."""

    codec: str
    quality: int | None
    shape: tuple[int, int]
    bits: int
    chroma: str
    colour: Colour
    pixel_shape: Fraction
    rate: Fraction

    @classmethod
    def of(cls, footage: Footage, extension: str, codec: str | None, quality: int | None) -> "Encoding":
        """For frames such as `footage` describes."""
        (rows, cols, _, itemsize, *_), colour = footage.header, footage.colour
        name = codec_name(extension, codec, (rows, cols) if itemsize > 1 else None)
        chroma = footage.chroma if footage.chroma in CODECS[name].chromas else CODECS[name].chromas[0]
        is_deep = itemsize > 1 or CODECS[name].always_deep
        if not CODECS[name].takes_odd_sides:
            rows, cols = rows + rows % 2 * (chroma == "420"), cols + cols % 2 * (chroma != "444")
        usual = BT709 if levels.is_high_definition(rows, cols) else BT601
        matrix = usual if colour.matrix in _STANDARD_DEFINITION else colour.matrix
        full_range = colour.full_range and colour.matrix != RGB_MATRIX and not CODECS[name].always_deep
        colour = colour._replace(matrix=matrix, full_range=full_range)
        rate = min(footage.rate, Fraction(_FASTEST_RATE)).limit_denominator(1001) or Fraction(1, 1001)
        return cls(name, quality, (rows, cols), _DEEP_BITS if is_deep else 8, chroma, colour, footage.pixel_shape, rate)

    @property
    def pixel_format(self) -> str:
        return f"yuv{self.chroma}p{f'{self.bits}le' * (self.bits > 8)}"

    def describe(self, context: Any) -> None:
        """Tell a codec's context what the pixels mean."""
        context.color_primaries, context.color_trc, context.colorspace = self.colour[:3]
        context.color_range = levels.FULL if self.colour.full_range else levels.LIMITED
        context.sample_aspect_ratio = self.pixel_shape.limit_denominator(1000)


def require_encoder(encoding: Encoding) -> None:
    av = import_extra("av", "video", "writing a video")
    try:
        av.Codec(CODECS[encoding.codec].encoder, "w")
    except (av.FFmpegError, ValueError) as error:
        raise InputError(
            f"the installed video library (PyAV) has no encoder for {encoding.codec}; choose another with --codec"
        ) from error
    if not CODECS[encoding.codec].takes(*encoding.shape):
        rows, cols = CODECS[encoding.codec].least_shape
        raise InputError(f"{encoding.codec} needs frames of at least {cols}x{rows}; choose another with --codec")


class _Packer:
    """From grey or RGB of 8 or 16 bits to the encoder's planes."""

    def __init__(self, encoding: Encoding) -> None:
        self._encoding, self._av = encoding, import_extra("av", "video", "writing a video")
        self._graph: Any = None

    def __call__(self, page: np.ndarray) -> Any:
        encoding, page = self._encoding, with_channels(page)
        colour, wanted = encoding.colour, levels.range_name(encoding.colour)
        if page.shape[:2] != encoding.shape:
            page = np.pad(
                page, [(0, a - b) for a, b in zip((*encoding.shape, page.shape[2]), page.shape, strict=True)], "edge"
            )
        page = np.ascontiguousarray(np.broadcast_to(page, (*encoding.shape, 3)))
        if encoding.bits == 8:
            frame, given = self._av.VideoFrame.from_numpy_buffer(page, "rgb24"), "full"
        else:
            frame, given = self._av.VideoFrame(*encoding.shape[::-1], f"yuv444p{encoding.bits}le"), wanted
            for plane, codes in zip(
                levels.planes_of(frame), levels.deep_codes(page, colour, encoding.bits), strict=True
            ):
                plane[...] = cast(codes.clip(0, 2**encoding.bits - 1), np.uint16)
        if self._graph is None:
            matrix = levels.matrix_name(colour)
            scale = f"flags=bicubic+accurate_rnd:threads=1:in_range={given}:out_range={wanted}:in_color_matrix={matrix}"
            scale += f":out_color_matrix={matrix}:out_chroma_loc={CODECS[encoding.codec].chroma_siting}"
            self._graph = filter_graph(frame, ("scale", scale), ("format", encoding.pixel_format))
        self._graph.push(frame)
        packed = self._graph.pull()
        # ProRes states the colours in each frame.
        packed.color_primaries, packed.color_trc, packed.colorspace = colour[:3]
        return packed


def write_segment(path: str, frames: Iterable[tuple[int, np.ndarray]], encoding: Encoding) -> int:
    """It begins with a key frame, and appears whole or not at all. Returns how many frames it was given."""
    av, pack, count = import_extra("av", "video", "writing a video"), _Packer(encoding), 0
    os.environ.setdefault("SVT_LOG", "0")
    options = encoder_options(encoding.codec, encoding.quality, math.prod(encoding.shape), budget(), encoding.chroma)
    with replacing(path) as stream, av.open(stream, "w", format=CODECS[encoding.codec].segment_muxer) as container:
        track = container.add_stream(CODECS[encoding.codec].encoder, encoding.rate, options)
        context = track.codec_context
        (context.height, context.width), context.pix_fmt = encoding.shape, encoding.pixel_format
        context.thread_count, context.thread_type, context.time_base = budget(), "AUTO", 1 / encoding.rate
        encoding.describe(context)
        try:
            context.open()
        except av.FFmpegError as error:
            size = f"{encoding.shape[1]}x{encoding.shape[0]}"
            raise InputError(
                f"{encoding.codec} cannot encode {size} in {encoding.pixel_format}; try another --codec or --depth"
            ) from error

        def packets() -> Iterator[Any]:
            nonlocal count
            for number, page in frames:
                frame, count = pack(page), count + 1
                frame.pts, frame.time_base = number + FIRST_STAMP, context.time_base
                yield from track.encode(frame)
            yield from track.encode(None)

        for index, packet in enumerate(packets()):
            # For fewer than three frames, x265 gives garbage as the time of decoding. Joining sets its own.
            packet.dts = index
            container.mux(packet)
    return count
