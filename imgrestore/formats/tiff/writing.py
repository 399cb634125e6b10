"""TIFF of any type and channel count, with calibration, placement and EXIF."""

import io
import math
import re
import struct
from typing import Any, BinaryIO

import numpy as np

from ...core.parallel import budget
from ...core.pixels import has_alpha, with_channels
from ...metadata import exif, geotiff, ome
from ...metadata.record import Metadata
from ...metadata.resolution import NO_UNIT
from ..picture import Picture
from .pages import DESCRIPTION, IPTC, XMP

_CLASSIC_LIMIT = 2**32 - 2**27
"""Bytes of pixels that leave room for directories within 32-bit offsets."""
_STACK_KEYS = ("channels", "slices", "frames")
_IMAGEJ_BLOCKS = ("Info", "Labels", "Ranges", "LUTs")
"""What ImageJ keeps in a tag of its own; all but the first are for one stack's pages."""
_COLOUR_MAP, _MASK, _UNDEFINED = 320, 4, 7


def _ome_description(picture: Picture, xml: str) -> str | None:
    if fitted := ome.fitted(xml, picture.pages):
        return fitted
    reduced = ome.reduced(xml, picture.pages)
    if not reduced or ome.says_more_than_size(xml):
        lost = "but for its pixel size" if reduced else "with its pixel size"
        picture.drop(f"OME description ({lost}; it no longer fits the pages)")
    return reduced


def _is_whole_stack(imagej: dict[str, Any], count: int) -> bool:
    return bool(math.prod(imagej.get(key, 1) for key in _STACK_KEYS) == count)


def _description(picture: Picture) -> str | None:
    """ImageJ's or OME's, made to fit the pages."""
    metadata, count = picture.metadata, len(picture.pages)
    if metadata.ome and (xml := _ome_description(picture, metadata.ome)):
        return xml
    if metadata.imagej is None:
        return metadata.tiff_tags.get(DESCRIPTION)
    entries = {
        key: value
        for key, value in metadata.imagej.items()
        if isinstance(value, int | float | str) and "\n" not in str(value) and key not in _IMAGEJ_BLOCKS
    }
    if not _is_whole_stack(entries, count):
        entries = {key: value for key, value in entries.items() if key not in (*_STACK_KEYS, "hyperstack", "mode")}
    lines = {"ImageJ": "1.11a"} | entries | {"images": count}
    text = "".join(
        f"{key}={str(value).lower() if isinstance(value, bool) else value}\n" for key, value in lines.items()
    )
    return re.sub(r"[^\0-\x7f]", lambda found: f"\\u{ord(found[0]):04X}", text)


def _camera_directories(picture: Picture) -> dict[int, exif.Directory]:
    block = exif.exif_for(picture.metadata, picture.pages[0].shape)
    directories, whole = exif.read_directories(io.BytesIO(block)) if block else ({}, True)
    if not whole:
        picture.drop("malformed part of the EXIF block")
    return directories


def _attach(stream: BinaryIO, directories: dict[int, exif.Directory]) -> None:
    """tifffile writes no EXIF.

    Append the directories, and turn the stand-in tags, numbered one lower, into pointers.
    """
    stream.seek(4)
    start = stream.seek(int.from_bytes(stream.read(4), "little")) + 2
    table = stream.read(12 * int.from_bytes(stream.read(2), "little"))
    places = {int.from_bytes(table[at : at + 2], "little"): start + at for at in range(0, len(table), 12)}
    for tag, entries in directories.items():
        stream.write(b"\0" * (stream.seek(0, io.SEEK_END) % 2))
        offset = stream.tell()
        stream.write(exif.packed(entries, offset))
        stream.seek(places[tag - 1])
        stream.write(struct.pack("<HHII", tag, 4, 1, offset))


def _layout(page: np.ndarray, alpha: bool, metadata: Metadata) -> dict[str, Any]:
    channels, table = with_channels(page).shape[2], metadata.display_table
    if channels == 1 and table is not None and page.dtype == np.uint8 and table.shape == (3, 256):
        return {"photometric": "palette", "colormap": table}
    colours = 3 if channels in (3, 4) else 1
    extra = ["unassalpha" if has_alpha(page, alpha) else "unspecified"] * (channels - colours)
    return {
        "photometric": "rgb" if colours == 3 else "miniswhite" if metadata.inverted else "minisblack",
        "planarconfig": "contig" if channels > 1 else None,
        "extrasamples": extra,
    }


def _imagej_tags(picture: Picture) -> list[tuple]:
    import tifffile

    imagej, table = picture.metadata.imagej or {}, picture.metadata.display_table
    kept = _IMAGEJ_BLOCKS if _is_whole_stack(imagej, len(picture.pages)) else _IMAGEJ_BLOCKS[:1]
    blocks = {key: imagej[key] for key in kept if key in imagej}
    for key in blocks.keys() & {"Labels", "LUTs"}:
        blocks[key] = blocks[key] if isinstance(blocks[key], list) else [blocks[key]]
    tags = list(tifffile.imagej_metadata_tag(blocks, "<")) if blocks else []
    if table is not None and "colormap" not in _layout(picture.pages[0], picture.alpha, picture.metadata):
        tags.append((_COLOUR_MAP, "H", table.size, table.ravel(), True))
    return tags


def _tags(picture: Picture, camera: exif.Directory) -> list[tuple]:
    metadata = picture.metadata
    text = {tag: entry.data.partition(b"\0")[0] for tag, entry in camera.items()}
    text |= {
        tag: value.encode() for tag, value in (metadata.tiff_tags | metadata.geo).items() if isinstance(value, str)
    }
    if metadata.no_data is not None:
        text[geotiff.GDAL_NO_DATA] = f"{metadata.no_data:.17g}".encode()
    return [
        *((tag, "s", 0, value, True) for tag, value in text.items() if tag != DESCRIPTION),
        *(
            (tag, geotiff.TAG_TYPES[tag], np.size(value), value, True)
            for tag, value in metadata.geo.items()
            if tag not in text
        ),
        *([(XMP, "B", len(metadata.xmp), metadata.xmp, True)] if metadata.xmp else []),
        *([(IPTC, _UNDEFINED, len(metadata.iptc), metadata.iptc, True)] if metadata.iptc else []),
        *_imagej_tags(picture),
    ]


def _packing(page: np.ndarray, metadata: Metadata) -> dict[str, Any]:
    """Floats hardly compress, and ImageJ takes its own stacks to be uncompressed."""
    if page.dtype.kind == "f" or page.itemsize > 4 or metadata.imagej is not None:
        return {"contiguous": metadata.imagej is not None}
    return {"compression": "zlib", "compressionargs": {"level": 1}, "predictor": True}


def _resolution(picture: Picture, index: int) -> dict[str, Any]:
    every = picture.metadata.resolutions or (None,)
    own = every[index if len(every) == len(picture.pages) else 0]
    return {"resolution": own and own[:2], "resolutionunit": own.unit if own else NO_UNIT}


def write(stream: BinaryIO, picture: Picture, quality: int | None) -> None:
    import tifffile

    metadata, big = picture.metadata, sum(page.nbytes for page in picture.pages) > _CLASSIC_LIMIT
    directories = _camera_directories(picture)
    tags = _tags(picture, directories.pop(exif.MAIN, {}))
    if big and directories:
        picture.drop("EXIF block (as the result needs BigTIFF)")
        directories = {}
    tags += [(tag - 1, "I", 1, 0, True) for tag in directories]
    description = _description(picture)
    first = {"description": description and description.encode(), "iccprofile": metadata.icc, "extratags": tags}
    common = {
        "metadata": None,
        "software": "imgrestore",
        "maxworkers": budget(),
        "buffersize": 2**24,
    }
    with tifffile.TiffWriter(stream, bigtiff=big, byteorder="<", ome=False) as tiff:
        for index, page in enumerate(picture.pages):
            own = _layout(page, picture.alpha, metadata) | _packing(page, metadata) | _resolution(picture, index)
            tiff.write(page, **common | own | ({} if index else first))
            if picture.masks:
                tiff.write(
                    picture.masks[index], photometric="mask", subfiletype=_MASK, **common | _resolution(picture, index)
                )
    if directories:
        _attach(stream, directories)
