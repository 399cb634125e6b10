"""The contents of an image file, whatever its format."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InputError

ALL_PAGES = slice(None)


class Header(NamedTuple):
    """What a file says about itself before it is decoded; `pages` counts those that will be read."""

    rows: int
    cols: int
    channels: int
    itemsize: int
    pages: int = 1

    @property
    def bytes(self) -> int:
        return self.rows * self.cols * self.channels * self.itemsize * self.pages


Admit = Callable[[Header], None]
"""Called before any pixel is decoded; it raises to refuse the file."""


@dataclass(frozen=True)
class Metadata:
    icc: bytes | None = None
    exif: bytes | None = None
    """A TIFF structure, without the "Exif" prefix that JPEG adds."""
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    durations: tuple[int, ...] = ()
    """For an animation, each page's milliseconds."""
    loop: int = 0
    png_chunks: tuple[tuple[bytes, bytes], ...] = ()
    """Colour-space and text chunks."""
    tiff_tags: dict[int, str] = field(default_factory=dict)
    imagej: dict[str, Any] | None = None
    """ImageJ's description; a calibrated pixel's size is one over `density`, in its unit."""
    density: tuple[float, float] | None = None
    ome: str | None = None
    geo: dict[int, Any] = field(default_factory=dict)
    """GeoTIFF's tags."""
    transfer: str | None = None
    """srgb or linear, where the kind of file settles it."""


@dataclass
class Picture:
    """Upright pages, each `(rows, columns)` or `(rows, columns, channels)`. Alpha is last and not premultiplied."""

    pages: list[np.ndarray]
    alpha: bool = False
    metadata: Metadata = field(default_factory=Metadata)
    warnings: list[str] = field(default_factory=list)
    format: str = "png"
    stored_type: np.dtype | None = None
    """The file's pixel type, where the pages have become floats to hold NaN."""


def chosen_pages(count: int, wanted: slice) -> range:
    """A range applies to files with several pages; a still image is always read."""
    chosen = range(count)[wanted] if count > 1 else range(count)
    if not chosen:
        raise InputError(f"the range picks none of its {count} frames")
    return chosen
