"""A decoded video frame to an upright array at its own depth."""

import struct
from fractions import Fraction
from typing import Any

import numpy as np

from ...metadata.geometry import flipped_axes, swaps_axes, upright
from ..picture import Crop, Header
from . import levels
from .demuxing import Margins

STEREO_LAYOUT = "stereo 3D layout"
_SIDE_DATA = {
    "MASTERING_DISPLAY_METADATA": "HDR mastering data",
    "CONTENT_LIGHT_LEVEL": "HDR light levels",
    "DYNAMIC_HDR_PLUS": "HDR10+ data",
    "DOVI_METADATA": "Dolby Vision data",
    "A53_CC": "closed captions",
    "SPHERICAL": "spherical projection",
    "STEREO3D": STEREO_LAYOUT,
}
_NO_MARGINS = Margins()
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


class FieldOrder:
    """Which field a stored frame's flags put first: top or bottom, or None if they call it progressive."""

    def __init__(self) -> None:
        self._kind: tuple = ()
        self._graph: Any = None

    def __call__(self, frame: Any) -> str | None:
        if not frame.interlaced_frame:
            return None
        if kind_of(frame) != self._kind:
            # PyAV does not show the frame's flag, but this filter can test it.
            self._kind, self._graph = kind_of(frame), filter_graph(frame, ("select", "eq(interlace_type,TOPFIRST)"))
        self._graph.push(frame)
        try:
            self._graph.pull()
        except BlockingIOError:
            return "bottom"
        return "top"


def field_order(frame: Any, orientation: int) -> str | None:
    """Which rows of the upright frame came first; None if it is not interlaced, or if its fields are columns."""
    if swaps_axes(orientation) or (stored := FieldOrder()(frame)) is None:
        return None
    return "top" if (stored == "top") != (orientation in (3, 4) and frame.height % 2 == 0) else "bottom"


def side_data_names(frame: Any) -> tuple[str, ...]:
    """What the frame carries beside its pixels that no result keeps."""
    return tuple(name for kind, name in _SIDE_DATA.items() if kind in frame.side_data)


def layout(frame: Any) -> tuple[int, int]:
    """The channels of its array, and the bytes of a sample."""
    kind = frame.format
    alpha = any(component.is_alpha for component in kind.components)
    channels = 3 if kind.has_palette else 4 if alpha else 1 if len(kind.components) == 1 else 3
    return channels, 1 + (kind.components[0].bits > 8)


def _shown_area(frame: Any, margins: Margins) -> tuple[slice, slice]:
    """The rows and columns of the stored frame. Margins that would leave nothing are ignored, as FFmpeg does."""
    left, right, top, bottom = margins
    if left + right >= frame.width or top + bottom >= frame.height:
        return slice(0, frame.height), slice(0, frame.width)
    return slice(top, frame.height - bottom), slice(left, frame.width - right)


def header_of(frame: Any, orientation: int, margins: Margins, pages: int) -> Header:
    """Of the upright, cropped frame."""
    rows, cols = (span.stop - span.start for span in _shown_area(frame, margins))
    return Header(*((cols, rows) if swaps_axes(orientation) else (rows, cols)), *layout(frame), pages)


def kind_of(frame: Any) -> tuple:
    """What a filter is built for, and may change in mid-stream."""
    return frame.width, frame.height, frame.format.name, frame.colorspace, frame.color_range


def _is_deep_ycbcr(frame: Any) -> bool:
    return levels.is_ycbcr(frame.format) and frame.format.components[0].bits > 8


class Converter:
    """Only the window is converted, which for a small one saves most of the time."""

    def __init__(self, orientation: int, window: Crop | None, *, margins: Margins = _NO_MARGINS) -> None:
        from av.video.reformatter import Interpolation, VideoReformatter

        self._orientation, self._window, self._margins = orientation, window, margins
        self._reformatter = VideoReformatter()
        self._interpolation = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
        self._kind: tuple = ()
        self._graph: Any = None

    def _stored_area(self, frame: Any) -> tuple[slice, ...]:
        shown = _shown_area(frame, self._margins)
        if self._window is None:
            return shown
        order, flipped = -1 if swaps_axes(self._orientation) else 1, flipped_axes(self._orientation)
        return tuple(
            slice(whole.stop - span.stop, whole.stop - span.start)
            if axis in flipped
            else slice(whole.start + span.start, whole.start + span.stop)
            for axis, (span, whole) in enumerate(zip(self._window[:2], shown[::order], strict=True))
        )[::order]

    def _cropped(self, frame: Any, top: int, left: int, bottom: int, right: int) -> Any:
        if kind_of(frame) != self._kind:
            size = f"{min(right, frame.width) - left}:{min(bottom, frame.height) - top}"
            self._kind, self._graph = kind_of(frame), filter_graph(frame, ("crop", f"{size}:{left}:{top}:exact=1"))
        self._graph.push(frame)
        return self._graph.pull()

    def _as_array(self, frame: Any) -> np.ndarray:
        """Unlike the scale filter, the reformatter believes where the frame says that its chroma is sited.

        It enlarges each field's chroma by itself in an interlaced frame, and leaves the tone curve alone.
        """
        (channels, itemsize), colour, bits = layout(frame), levels.colour_of(frame), frame.format.components[0].bits
        name = {1: ("gray", "gray16le"), 3: ("rgb24", "rgb48le"), 4: ("rgba", "rgba64le")}[channels][itemsize - 1]
        stored = levels.LIMITED if levels.is_ycbcr(frame.format) and not colour.full_range else levels.FULL
        if is_deep := _is_deep_ycbcr(frame):
            name = f"{'yuva' if channels == 4 else 'yuv'}444p{bits}le"
        converted = self._reformatter.reformat(
            frame,
            format=name,
            interpolation=self._interpolation,
            src_color_range=stored,
            dst_color_range=stored if is_deep else levels.FULL,
            threads=1,
        )
        page = levels.deep_rgb(converted, colour) if is_deep else converted.to_ndarray()
        return levels.with_full_grey(page, bits) if levels.is_grey(frame.format) and not colour.full_range else page

    def __call__(self, frame: Any) -> np.ndarray:
        """The result may be a view of FFmpeg's memory."""
        rows, cols = self._stored_area(frame)
        top = left = 0
        if self._window:
            top, left = (max(span.start - _CROP_MARGIN, 0) // _CROP_STEP * _CROP_STEP for span in (rows, cols))
            bottom, right = (-(-(span.stop + _CROP_MARGIN) // _CROP_STEP) * _CROP_STEP for span in (rows, cols))
            frame = self._cropped(frame, top, left, bottom, right)
        page = self._as_array(frame)[rows.start - top : rows.stop - top, cols.start - left : cols.stop - left]
        return upright(page, self._orientation)
