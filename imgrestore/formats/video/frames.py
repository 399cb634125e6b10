"""A decoded video frame to an upright array at its own depth, through FFmpeg's filters."""

import struct
from fractions import Fraction
from typing import Any

import numpy as np

from ...metadata.geometry import flipped_axes, swaps_axes, upright
from ..picture import Crop
from . import levels

_CHROMA_ON_THE_LEFT = ("h264", "hevc", "vvc", "mpeg2video", "mpeg4", "vc1")
"""These put a chroma sample on the first of its two pixels, and the others between them. PyAV does not show which."""
EXACT_SCALING = "flags=bicubic+accurate_rnd+full_chroma_int:threads=1"
_CROP_STEP, _CROP_MARGIN = 4, 8
"""A crop starts where chroma samples and fields do, and leaves room for the filter that enlarges chroma."""


def orientation_of(frame: Any) -> int:
    """EXIF's code for the frame's display matrix."""
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return 1
    a, b, _, c, d = struct.unpack_from("=5i", bytes(matrix))
    if abs(a) >= abs(b):
        return ((1, 2), (4, 3))[d < 0][a < 0]
    return ((5, 6), (8, 7))[b < 0][c < 0]


def filter_graph(frame: Any, *filters: tuple[str, str]) -> Any:
    from av.filter import Graph

    graph = Graph()
    graph.threads = 1
    source = graph.add_buffer(width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1, 25))
    graph.link_nodes(source, *(graph.add(*each) for each in filters), graph.add("buffersink")).configure()
    return graph


def field_order(frame: Any, orientation: int) -> str | None:
    """Which rows of the upright frame came first; None if it is not interlaced, or if its fields are columns."""
    if not frame.interlaced_frame or swaps_axes(orientation):
        return None
    # PyAV does not show the frame's flag, but this filter can test it.
    graph = filter_graph(frame, ("select", "eq(interlace_type,TOPFIRST)"))
    graph.push(frame)
    try:
        top_first = graph.pull() is not None
    except BlockingIOError:
        top_first = False
    return "top" if top_first != (orientation in (3, 4) and frame.height % 2 == 0) else "bottom"


def chroma_siting(codec: str) -> str:
    return "left" if codec in _CHROMA_ON_THE_LEFT else "center"


def layout(frame: Any) -> tuple[int, int]:
    """The channels of its array, and the bytes of a sample."""
    kind = frame.format
    alpha = any(component.is_alpha for component in kind.components)
    channels = 3 if kind.has_palette else 4 if alpha else 1 if len(kind.components) == 1 else 3
    return channels, 1 + (kind.components[0].bits > 8)


def kind_of(frame: Any) -> tuple:
    """What a filter is built for, and may change in mid-stream."""
    return frame.width, frame.height, frame.format.name, frame.colorspace, frame.color_range


def _is_deep_ycbcr(frame: Any) -> bool:
    return levels.is_ycbcr(frame.format) and frame.format.components[0].bits > 8


class Converter:
    """Only the window is converted, which for a small one saves most of the time."""

    def __init__(self, orientation: int, window: Crop | None, codec: str) -> None:
        self._orientation, self._window = orientation, window
        self._siting = chroma_siting(codec)
        self._kind: tuple = ()
        self._graph: Any = None

    def _stored_area(self, frame: Any) -> tuple[slice, slice]:
        if self._window is None:
            return slice(0, frame.height), slice(0, frame.width)
        turned = swaps_axes(self._orientation)
        sizes = (frame.width, frame.height) if turned else (frame.height, frame.width)
        flips = (axis in flipped_axes(self._orientation) for axis in (0, 1))
        rows, cols = (
            slice(size - span.stop, size - span.start) if flipped else span
            for span, size, flipped in zip(self._window[:2], sizes, flips, strict=True)
        )
        return (cols, rows) if turned else (rows, cols)

    def _filters(self, frame: Any, crop: str | None) -> list[tuple[str, str]]:
        (channels, itemsize), colour = layout(frame), levels.colour_of(frame)
        name = {1: ("gray", "gray16le"), 3: ("rgb24", "rgb48le"), 4: ("rgba", "rgba64le")}[channels][itemsize - 1]
        # `interl=-1` enlarges each field's chroma on its own, in the frames that are flagged as interlaced.
        scale = f"{EXACT_SCALING}:interl=-1:in_chroma_loc={self._siting}:in_color_matrix={levels.matrix_name(colour)}"
        stored = levels.range_name(colour) if levels.is_ycbcr(frame.format) else "full"
        if _is_deep_ycbcr(frame):
            name = f"{'yuva' if channels == 4 else 'yuv'}444p{frame.format.components[0].bits}le"
            scale += f":in_range={stored}:out_range={stored}:out_color_matrix={levels.matrix_name(colour)}"
        else:
            scale += f":in_range={stored}:out_range=full"
        return [*([("crop", crop)] if crop else []), ("scale", scale), ("format", name)]

    def __call__(self, frame: Any) -> np.ndarray:
        """The result may be a view of FFmpeg's memory."""
        rows, cols = self._stored_area(frame)
        top, left = (max(span.start - _CROP_MARGIN, 0) // _CROP_STEP * _CROP_STEP for span in (rows, cols))
        bottom, right = (-(-(span.stop + _CROP_MARGIN) // _CROP_STEP) * _CROP_STEP for span in (rows, cols))
        size = f"{min(right, frame.width) - left}:{min(bottom, frame.height) - top}"
        if kind_of(frame) != self._kind:
            crop = f"{size}:{left}:{top}:exact=1" if self._window else None
            self._kind, self._graph = kind_of(frame), filter_graph(frame, *self._filters(frame, crop))
        self._graph.push(frame)
        converted, colour = self._graph.pull(), levels.colour_of(frame)
        page = levels.deep_rgb(converted, colour) if _is_deep_ycbcr(frame) else converted.to_ndarray()
        if levels.is_grey(frame.format) and not colour.full_range:
            page = levels.with_full_grey(page, frame.format.components[0].bits)
        page = page[rows.start - top : rows.stop - top, cols.start - left : cols.stop - left]
        return upright(page, self._orientation)
