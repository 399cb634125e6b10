"""What a reader is asked for."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, BinaryIO, TypeVar

from ..core.errors import InputError
from ..core.provenance import Digests
from .limits import MAX_PIXELS, Limits, Memory, bytes_to_read
from .picture import ALL_PAGES, Crop, Header, chosen_pages

_WINDOW_BYTES, _LEAST_MARGIN = 320e6, 32
"""Frames that take more bytes are cut to the region, but keep at least so many pixels around it for motion."""
_WINDOW_STEP = 4
"""A window that starts at a multiple of this has the frame's colour pattern, and its fields."""
Parsed = TypeVar("Parsed")


@dataclass
class OpenFile:
    """A file whose pages are read in several requests, and what its reader keeps from one to the next."""

    stream: BinaryIO
    parsed: dict[str, Any] = field(default_factory=dict)
    page_count: int = 1


@dataclass
class Request:
    """Serves one reading, whose warnings it gathers."""

    pages: slice = field(default_factory=lambda: ALL_PAGES)
    max_pixels: float = MAX_PIXELS
    check: Callable[[Header], None] | None = None
    """Called before any pixel is decoded, in place of the check of free memory; it raises to refuse the file."""
    mosaic: bool = False
    """Whether a raw file's mosaic is wanted, if it has Bayer's pattern, rather than the developed picture."""
    region: tuple[int, int, int, int] | None = None
    """X, Y, width and height of all that is needed of a video."""
    max_memory: Memory | None = None
    warnings: list[str] = field(default_factory=list)
    file: OpenFile | None = None
    digests: Digests | None = None
    """If given, it gets the hash of a pipe, which cannot be read again for that."""

    def once(self, name: str, parse: Callable[[], Parsed]) -> Parsed:
        """The result of `parse`, which is called only for the first request to an open file."""
        parsed = self.file.parsed if self.file else {}
        if name not in parsed:
            parsed[name] = parse()
        return parsed[name]

    def choose(self, count: int) -> range:
        """The wanted pages of a file that has `count`."""
        if self.file:
            self.file.page_count = count
        if count == 1 and not range(1)[self.pages]:
            self.warnings.append("it has only one page, so the range was ignored")
        return chosen_pages(count, self.pages)

    @property
    def limits(self) -> Limits:
        return Limits(self.max_pixels, self.max_memory)

    def admit(self, header: Header) -> None:
        """Every source calls this before it decodes, and again if it finds that the file holds more."""
        self.limits.require_source(header)
        if self.check:
            self.check(header)
        else:
            self.limits.require_memory(bytes_to_read(header))

    def admit_still(self, header: Header) -> None:
        self.choose(1)
        self.admit(header)

    def admit_frames(self, header: Header) -> Crop | None:
        """The part of each frame to keep, unless all: the fewer the frames, the wider the margin for motion."""
        if self.region is None or header.bytes <= _WINDOW_BYTES:
            self.admit(header)
            return None
        self.limits.require_source(header)
        x, y, width, height = self.region
        if x + width > header.cols or y + height > header.rows:
            raise InputError(
                f"the region {x},{y},{width},{height} reaches beyond the {header.cols}x{header.rows} frames; "
                "check --roi"
            )
        pixels = _WINDOW_BYTES / header._replace(rows=1, cols=1).bytes
        margin = max(int((math.sqrt((width - height) ** 2 + 4 * pixels) - width - height) / 4), _LEAST_MARGIN)
        rows, cols = (
            slice(max(start - margin, 0) // _WINDOW_STEP * _WINDOW_STEP, min(start + length + margin, size))
            for start, length, size in ((y, height, header.rows), (x, width, header.cols))
        )
        window = Crop(rows, cols, margin)
        self.admit(header._replace(rows=window.shape[0], cols=window.shape[1]))
        return None if window.shape == header[:2] else window
