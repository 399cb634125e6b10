"""All that a file says about its pixels, as one frozen value."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .colour import Colour
from .flags import FlagPlane
from .resolution import Resolution


class Sensor(NamedTuple):
    """How a raw mosaic's counts relate to light."""

    black: np.ndarray
    """(2, 2): the count of darkness at each site of the pattern."""
    span: float
    """From black to clipping, in counts."""
    gains: np.ndarray
    """(2, 2): the white balance at each site; the least is 1."""
    matrix: np.ndarray
    """(3, 3): from balanced red, green and blue on 0..1 to linear sRGB."""


class Fusion(NamedTuple):
    """How many frames went into a result, and sentences on how."""

    frames: int
    history: tuple[str, ...]


@dataclass(frozen=True)
class Metadata:
    """Each field has a row in `pieces.py`, which says what it is called and how it follows a change of geometry."""

    colour: Colour | None = None
    """Where the file has codes for it, or its kind settles it. It overrides `icc`."""
    icc: bytes | None = None
    exif: bytes | None = None
    """A TIFF structure, without the "Exif" prefix that JPEG adds."""
    xmp: bytes | None = None
    iptc: bytes | None = None
    resolutions: tuple[Resolution | None, ...] = ()
    """Each page's, or one for all."""
    durations: tuple[int, ...] = ()
    """For an animation, each page's milliseconds."""
    loop: int = 0
    png_chunks: tuple[tuple[bytes, bytes], ...] = ()
    """Text, and the older chunks for colour."""
    tiff_tags: dict[int, str] = field(default_factory=dict)
    imagej: dict[str, Any] | None = None
    """ImageJ's description; a calibrated pixel's size is one over its resolution, in the unit that this names."""
    display_table: np.ndarray | None = None
    """(3, entries): the colours in which ImageJ shows the values."""
    inverted: bool = False
    """Whether ImageJ shows the least value as white."""
    ome: str | None = None
    page_channels: tuple[int, ...] = ()
    """Where channels take turns in the pages: that of every page in the file, read or not."""
    page_depths: tuple[int, ...] = ()
    """Likewise, where the file says that they are a z-stack: the slice of every page."""
    geo: dict[int, Any] = field(default_factory=dict)
    """GeoTIFF's tags, and the RPC model."""
    no_data: float | None = None
    """The value that stands for a gap."""
    fits: tuple[Any, ...] = ()
    """Each page's Astropy header; the planes of a cube share one. They are copied, never changed."""
    fits_primary: Any = None
    """The primary header, if it has no image of its own."""
    fits_scale: tuple[float, float] | None = None
    """BZERO and BSCALE, for pages that have been rounded for writing."""
    flag_pages: tuple[int, ...] = ()
    """The pages that hold codes, not light."""
    flags: tuple[FlagPlane, ...] = ()
    """Those pages, once they have been set aside."""
    bits: int | None = None
    """How many of 16 bits the source had."""
    bayer: str | None = None
    """The colour filter's pattern at the top left, if the pages are mosaics."""
    sensor: Sensor | None = None
    """For the mosaic of a raw file."""
    sensor_orientation: int | None = None
    """For a raw file: EXIF's code for the turn that its pixels have been given since the sensor."""
    white: float | None = None
    """The value of full intensity, where it is below the type's."""
    field_order: str | None = None
    """For an interlaced video, the earlier field: top (rows 0, 2, ...) or bottom."""
    fusion: Fusion | None = None
    """For a stacked result. FITS states it."""
    unkept: tuple[str, ...] = ()
    """Names of what the file holds besides, which no result can."""

    @property
    def dpi(self) -> tuple[float, float] | None:
        """The first page's, unless its resolution is in ImageJ's unit."""
        first = self.resolutions[0] if self.resolutions else None
        return first.dpi if first and "unit" not in (self.imagej or {}) else None
