"""Keeping metadata true as the pixels are turned upright, scaled or rotated."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from . import exif, fits_cards, geotiff, ome
from .record import Metadata

Pair = tuple[float, float]
_XMP_PICTURES = re.compile(
    rb"<(xmp:Thumbnails|xap:Thumbnails|G?Container:Directory|hdrgm:\w+|G(?:Image|Depth):Data)\b.*?</\1>"
    rb'|\s(?:hdrgm:\w+|G(?:Image|Depth):Data)="[^"]*"',
    re.DOTALL,
)
_OF_ONE_IMAGE = re.compile(r"[yv]?unit|[xy]origin|cf|c\d|zeroclip|min|max|Info")
"""ImageJ's keys that do not describe the stack."""


def upright(page: np.ndarray, orientation: int) -> np.ndarray:
    if not 2 <= orientation <= 8:
        return page
    page = page.swapaxes(0, 1) if orientation >= 5 else page
    return np.ascontiguousarray(
        page[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]
    )


def _swapped(metadata: Metadata) -> Metadata:
    dpi, density = (pair and (pair[1], pair[0]) for pair in (metadata.dpi, metadata.density))
    imagej = metadata.imagej
    if imagej and "yunit" in imagej and "unit" in imagej:
        imagej = imagej | {"unit": imagej["yunit"], "yunit": imagej["unit"]}
    return replace(metadata, dpi=dpi, density=density, imagej=imagej, ome=metadata.ome and ome.swapped(metadata.ome))


def made_upright(metadata: Metadata, orientation: int) -> Metadata:
    """The metadata of pixels to which `orientation` has been applied."""
    if metadata.xmp:
        metadata = replace(metadata, xmp=re.sub(rb'(tiff:Orientation(?:="|>))[2-8]', rb"\g<1>1", metadata.xmp))
    return _swapped(metadata) if 5 <= orientation <= 8 else metadata


def without_previews(metadata: Metadata) -> Metadata:
    """Thumbnails would show what was cropped away, and pointers to further pictures would lead nowhere."""
    metadata = replace(metadata, xmp=metadata.xmp and _XMP_PICTURES.sub(b"", metadata.xmp))
    if metadata.exif and not exif.is_readable(metadata.exif):
        return replace(metadata, exif=None, unkept=(*metadata.unkept, "malformed EXIF block"))
    return replace(metadata, exif=metadata.exif and exif.without_thumbnail(metadata.exif))


def _origin(imagej: dict[str, Any] | None) -> np.ndarray | None:
    """Where ImageJ's coordinates are zero, in pixels from the corner, if the file says."""
    if not imagej or not {"xorigin", "yorigin"} & imagej.keys():
        return None
    return np.array([imagej.get("xorigin", 0), imagej.get("yorigin", 0)], float)


def _with_origin(metadata: Metadata, origin: np.ndarray) -> Metadata:
    x, y = origin.round(9).tolist()
    return replace(metadata, imagej=(metadata.imagej or {}) | {"xorigin": x, "yorigin": y})


def scaled(metadata: Metadata, factors: Pair, origin: Pair = (0, 0)) -> Metadata:
    """For a result with `factors` (across, down) times the pixels, whose corner lies at `origin` of the input."""
    dpi, density = (pair and (pair[0] * factors[0], pair[1] * factors[1]) for pair in (metadata.dpi, metadata.density))
    zero = _origin(metadata.imagej)
    if zero is None and metadata.imagej and "unit" in metadata.imagej and min(origin) >= 0 and max(origin) >= 1:
        zero = np.zeros(2)
    if zero is not None:
        metadata = _with_origin(metadata, (zero - origin) * factors)
    if (*factors, *origin) != (1, 1, 0, 0):
        metadata = fits_cards.scaled(metadata, factors, origin)
    return replace(
        metadata,
        dpi=dpi,
        density=density,
        ome=metadata.ome and ome.scaled(metadata.ome, factors),
        geo=geotiff.scaled(metadata.geo, factors, origin),
    )


def rotated(
    metadata: Metadata, degrees: float, before: tuple[int, ...], after: tuple[int, ...]
) -> tuple[Metadata, list[str]]:
    """For pages that had the shape `before`, and have been turned about their centre. With warnings."""
    if not degrees % 360:
        return metadata, []
    metadata = fits_cards.without_coordinates(metadata, "since the picture is turned")
    warnings = [f"the {what} was dropped, since the picture is turned" for what in geotiff.contents(metadata.geo)]
    if (zero := _origin(metadata.imagej)) is not None:
        cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        old, new = (np.divide(shape[1::-1], 2) for shape in (before, after))
        metadata = _with_origin(metadata, new + np.array([[cos, sin], [-sin, cos]]) @ (zero - old))
    if degrees % 90 and metadata.density and not math.isclose(*metadata.density, rel_tol=1e-3):
        warnings.append("its pixels are not square, so their stated size does not hold after this turn")
    metadata = replace(metadata, geo={})
    return _swapped(metadata) if degrees % 180 == 90 else metadata, warnings


def as_one_image(metadata: Metadata, page: int = 0) -> Metadata:
    """That of one page, without what describes the stack."""
    imagej = metadata.imagej and {key: value for key, value in metadata.imagej.items() if _OF_ONE_IMAGE.fullmatch(key)}
    return replace(metadata, durations=(), imagej=imagej, fits=metadata.fits[page : page + 1])


def as_stack(metadata: Metadata, stack: Metadata) -> Metadata:
    """Gives back what `as_one_image` took from `stack`."""
    return replace(metadata, durations=stack.durations, imagej=stack.imagej, fits=stack.fits)
