"""Keeping metadata true as the pixels are turned upright, scaled or rotated."""

import re
import struct
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .picture import Metadata, Picture

ORIENTATION = 274
_EXIF_IFD, _RESOLUTIONS, _WIDTHS, _HEIGHTS = 34665, (282, 283), (256, 40962), (257, 40963)
PIXEL_SCALE, TIE_POINTS, TRANSFORMATION, GEO_KEYS = 33550, 33922, 34264, 34735
_RASTER_TYPE, _PIXEL_IS_POINT = 1025, 2


def _entries(exif: bytes | bytearray, at: int | None = None) -> Iterator[tuple[str, int, int, int]]:
    """Byte order, tag, type and place of the value, for the first directory and the camera's."""
    order = "<" if exif[:2] == b"II" else ">"
    try:
        start = struct.unpack_from(order + "I", exif, 4)[0] if at is None else at
        for place in range(start + 2, start + 2 + 12 * struct.unpack_from(order + "H", exif, start)[0], 12):
            tag, kind, _, value = struct.unpack_from(order + "HHII", exif, place)
            yield order, tag, kind, place + 8
            if tag == _EXIF_IFD and at is None:
                yield from _entries(exif, value)
    except struct.error:
        return


def _patched(exif: bytes, values: dict[int, float]) -> bytes:
    """Changed in place, because makers' notes hold offsets that rewriting would break."""
    result = bytearray(exif)
    for order, tag, kind, place in _entries(exif):
        if tag in values and kind in (3, 4):
            struct.pack_into(
                order + "HI"[kind - 3], result, place, min(int(values[tag]), 65535 if kind == 3 else 2**32 - 1)
            )
        elif tag in values and kind == 5 and (at := struct.unpack_from(order + "I", exif, place)[0]) + 8 <= len(exif):
            struct.pack_into(order + "II", result, at, min(round(values[tag] * 1000), 2**32 - 1), 1000)
    return bytes(result)


def exif_for(metadata: Metadata, shape: tuple[int, ...]) -> bytes | None:
    """The EXIF block to write with upright pixels of this shape."""
    if not metadata.exif:
        return None
    values: dict[int, float] = {ORIENTATION: 1} | dict.fromkeys(_WIDTHS, shape[1]) | dict.fromkeys(_HEIGHTS, shape[0])
    if metadata.dpi:
        values |= dict(zip(_RESOLUTIONS, metadata.dpi, strict=True)) | {296: 2}
    return _patched(metadata.exif, values)


def exif_tags(exif: bytes | None) -> set[int]:
    return {tag for _, tag, _, _ in _entries(exif or b"")}


def orientation_in(exif: bytes | None) -> int:
    for order, tag, kind, place in _entries(exif or b""):
        if exif and tag == ORIENTATION and kind in (3, 4):
            return int(struct.unpack_from(order + "HI"[kind - 3], exif, place)[0])
    return 1


def upright(page: np.ndarray, orientation: int) -> np.ndarray:
    if not 2 <= orientation <= 8:
        return page
    page = page.swapaxes(0, 1) if orientation >= 5 else page
    return np.ascontiguousarray(
        page[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]
    )


def _swapped(metadata: Metadata) -> Metadata:
    dpi, density = (pair and (pair[1], pair[0]) for pair in (metadata.dpi, metadata.density))
    return replace(metadata, dpi=dpi, density=density)


def made_upright(metadata: Metadata, orientation: int) -> Metadata:
    """The metadata of pixels to which `orientation` has been applied."""
    if metadata.xmp:
        metadata = replace(metadata, xmp=re.sub(rb'(tiff:Orientation(?:="|>))[2-8]', rb"\g<1>1", metadata.xmp))
    return _swapped(metadata) if 5 <= orientation <= 8 else metadata


def _moved_geo(geo: dict, factors: tuple[float, float], origin: tuple[float, float]) -> dict:
    keys = list(geo.get(GEO_KEYS, ()))
    is_point = any(keys[at] == _RASTER_TYPE and keys[at + 3] == _PIXEL_IS_POINT for at in range(4, len(keys) - 3, 4))
    # Old raster coordinates are `new / factors + corner`.
    corner = np.array(origin) + is_point * (0.5 / np.array(factors) - 0.5)
    moved = dict(geo)
    if TIE_POINTS in geo:
        points = np.array(geo[TIE_POINTS], float).reshape(-1, 6)
        if PIXEL_SCALE in geo and len(points) == 1:
            points[0, 3:5] += (corner - points[0, :2]) * geo[PIXEL_SCALE][:2] * (1, -1)
            points[0, :2] = 0
        else:
            points[:, :2] = (points[:, :2] - corner) * factors
        moved[TIE_POINTS] = tuple(points.ravel().tolist())
    if PIXEL_SCALE in geo:
        moved[PIXEL_SCALE] = (*np.divide(geo[PIXEL_SCALE][:2], factors).tolist(), *geo[PIXEL_SCALE][2:])
    if TRANSFORMATION in geo:
        change = np.diag([1 / factors[0], 1 / factors[1], 1, 1])
        change[:2, 3] = corner
        moved[TRANSFORMATION] = tuple((np.reshape(geo[TRANSFORMATION], (4, 4)) @ change).ravel().tolist())
    return moved


def _resized_ome(xml: str, factors: tuple[float, float]) -> str:
    def rescaled(found: re.Match[str]) -> str:
        return f'{found[1]}"{float(found[3]) / factors[found[2] == "Y"]:.10g}"'

    return re.sub(r'(\bPhysicalSize([XY])=)"([-+.\deE]+)"', rescaled, xml)


def scaled(metadata: Metadata, factors: tuple[float, float], origin: tuple[float, float] = (0, 0)) -> Metadata:
    """For a result with `factors` (across, down) times the pixels, whose corner lies at `origin` of the input."""
    dpi, density = (pair and (pair[0] * factors[0], pair[1] * factors[1]) for pair in (metadata.dpi, metadata.density))
    ome = metadata.ome and _resized_ome(metadata.ome, factors)
    return replace(metadata, dpi=dpi, density=density, ome=ome, geo=_moved_geo(metadata.geo, factors, origin))


def note_rotation(picture: Picture, degrees: float) -> None:
    if picture.metadata.geo and degrees % 360:
        picture.warnings.append("the GeoTIFF placement was dropped, since the picture is turned")
        picture.metadata = replace(picture.metadata, geo={})
    if degrees % 180 == 90:
        picture.metadata = _swapped(picture.metadata)


def channels_as_pages(picture: Picture) -> int:
    """How many channels take turns in the pages of an ImageJ hyperstack or OME file."""
    found = re.search(r'DimensionOrder="XYC[^>]*\bSizeC="(\d+)"', picture.metadata.ome or "")
    count = int(found[1]) if found else (picture.metadata.imagej or {}).get("channels", 1)
    return count if picture.pages[0].ndim == 2 else 1


def as_one_image(metadata: Metadata) -> Metadata:
    """Without what describes a stack of pages."""
    imagej = metadata.imagej and {key: value for key, value in metadata.imagej.items() if key in ("unit", "yunit")}
    return replace(metadata, durations=(), imagej=imagej)
