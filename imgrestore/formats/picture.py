"""The contents of an image file, whatever its format."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..core.errors import InputError
from ..metadata.record import Metadata
from ..model.compression import Compression

ALL_PAGES = slice(None)


class Header(NamedTuple):
    """What a file says about itself before it is decoded; `pages` counts those that will be read."""

    rows: int
    cols: int
    channels: int
    itemsize: int
    pages: int = 1
    complete: bool = True
    """False while the file may turn out to have more pages."""

    @property
    def bytes(self) -> int:
        return self.rows * self.cols * self.channels * self.itemsize * self.pages


@dataclass
class Picture:
    """Upright pages, each `(rows, columns)` or `(rows, columns, channels)`. Alpha is last and not premultiplied."""

    pages: list[np.ndarray]
    alpha: bool = False
    metadata: Metadata = field(default_factory=Metadata)
    warnings: list[str] = field(default_factory=list)
    format: str = "png"
    stored_type: np.dtype | None = None
    """The file's pixel type, where the pages have become floats in its units, with NaN for gaps."""
    masks: list[np.ndarray] | None = None
    """Which pixels of each page hold data, where the file marks gaps so."""
    window: "Crop | None" = None
    """Set if the pages are only part of the file's frames."""
    compression: Compression | None = None
    """As a JPEG states it, for the pages as they were read."""
    lossy: bool = False
    """Whether the file says that a lossy codec other than JPEG made it."""
    coded_shares: Sequence[float] = ()
    """For a lossy video, each page's size in the file over its key frame's. The codec copied the rest."""
    span: tuple[float, float, float] | None = None
    """Black, white and full opacity for a change of type, if the picture must share them with others."""

    def drop(self, name: str) -> None:
        """For a sink that finds it must leave something out; the one warning then names it."""
        self.metadata = replace(self.metadata, unkept=(*self.metadata.unkept, name))


class Crop(NamedTuple):
    """The part of the frames that is kept: a region, and `margin` pixels around it where the frames have them."""

    rows: slice
    cols: slice
    margin: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.stop - self.rows.start, self.cols.stop - self.cols.start


def chosen_pages(count: int, wanted: slice) -> range:
    """A range applies to files with several pages; a still image is always read."""
    chosen = range(count)[wanted] if count > 1 else range(count)
    if not chosen:
        raise InputError(f"the range picks none of its {count} frames")
    return chosen
