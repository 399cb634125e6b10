"""TIFF of any type and channel count, with calibration, placement and EXIF."""

import io
import math
import re
import struct
from typing import Any, BinaryIO

import numpy as np

from ..core.parallel import budget
from ..core.pixels import has_alpha, with_channels
from .metadata import exif_for
from .picture import Picture
from .tiff_reading import EXIF_DIRECTORIES, GEO_TAGS

_CLASSIC_LIMIT = 2**32 - 2**27
_STACK_KEYS = ("channels", "slices", "frames")


def _description(picture: Picture) -> str | None:
    """ImageJ's or OME's, where it still fits the pages."""
    metadata, count, (rows, cols) = picture.metadata, len(picture.pages), picture.pages[0].shape[:2]
    if metadata.ome:
        sizes = [int(size) for size in re.findall(r'\bSize[ZTC]="(\d+)"', metadata.ome)]
        kind = picture.pages[0].dtype.name.replace("float32", "float").replace("float64", "double")
        if len(sizes) == 3 and math.prod(sizes) in (count, count * with_channels(picture.pages[0]).shape[2]):
            xml = re.sub(r'\bSizeY="\d+"', f'SizeY="{rows}"', re.sub(r'\bSizeX="\d+"', f'SizeX="{cols}"', metadata.ome))
            xml = re.sub(r'(<(?:\w+:)?Pixels\b[^>]*\bType=)"\w+"', rf'\1"{kind}"', xml)
            # Without these references, the planes are sought in the file itself, whatever its name.
            xml = re.sub(r"<(\w+:|)UUID\b[^>]*>[^<]*</\1UUID>", "", xml)
            return xml.encode("ascii", "xmlcharrefreplace").decode()
        picture.warnings.append("the OME description, with its pixel size, was dropped: it no longer fits the pages")
    if metadata.imagej is None:
        return metadata.tiff_tags.get(270)
    entries = {
        key: value
        for key, value in metadata.imagej.items()
        if isinstance(value, int | float | str) and "\n" not in str(value)
    }
    if math.prod(entries.get(key, 1) for key in _STACK_KEYS) != count:
        entries = {key: value for key, value in entries.items() if key not in (*_STACK_KEYS, "hyperstack", "mode")}
    lines = {"ImageJ": "1.11a"} | entries | {"images": count}
    text = "".join(
        f"{key}={str(value).lower() if isinstance(value, bool) else value}\n" for key, value in lines.items()
    )
    return re.sub(r"[^\0-\x7f]", lambda found: f"\\u{ord(found[0]):04X}", text)


def _camera_directories(picture: Picture) -> tuple[dict[int, str], dict[int, dict]]:
    """From the EXIF block, its text tags and its directories."""
    block = exif_for(picture.metadata, picture.pages[0].shape)
    if not block:
        return {}, {}
    from PIL import Image

    exif = Image.Exif()
    exif.load(block)
    text = {tag: exif[tag] for tag in (271, 272, 306, 315, 33432) if isinstance(exif.get(tag), str)}
    directories = {
        tag: {key: value for key, value in exif.get_ifd(tag).items() if key != 40965} for tag in EXIF_DIRECTORIES
    }
    return text, {tag: entries for tag, entries in directories.items() if entries}


def _attach(stream: BinaryIO, directories: dict[int, dict]) -> None:
    """tifffile writes no EXIF.

    Append the directories, and turn the stand-in tags, numbered one lower, into pointers.
    """
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    stream.seek(4)
    start = stream.seek(int.from_bytes(stream.read(4), "little")) + 2
    table = stream.read(12 * int.from_bytes(stream.read(2), "little"))
    places = {int.from_bytes(table[at : at + 2], "little"): start + at for at in range(0, len(table), 12)}
    for tag, entries in directories.items():
        directory = ImageFileDirectory_v2(prefix=b"II", group=tag)
        directory.update(entries)
        stream.write(b"\0" * (stream.seek(0, io.SEEK_END) % 2))
        offset = stream.tell()
        stream.write(directory.tobytes(offset))
        stream.seek(places[tag - 1])
        stream.write(struct.pack("<HHII", tag, 4, 1, offset))


def _layout(page: np.ndarray, alpha: bool) -> dict[str, Any]:
    channels = with_channels(page).shape[2]
    colours = 3 if channels in (3, 4) else 1
    extra = ["unassalpha" if has_alpha(page, alpha) else "unspecified"] * (channels - colours)
    return {
        "photometric": "rgb" if colours == 3 else "minisblack",
        "planarconfig": "contig" if channels > 1 else None,
        "extrasamples": extra,
    }


def write(stream: BinaryIO, picture: Picture, quality: int | None) -> None:
    import tifffile

    metadata, big = picture.metadata, sum(page.nbytes for page in picture.pages) > _CLASSIC_LIMIT
    text, directories = _camera_directories(picture)
    if big and directories:
        picture.warnings.append("the EXIF block was dropped: the result needs BigTIFF")
        directories = {}
    tags: list[tuple] = [
        (tag, "s", 0, value.encode(), True) for tag, value in (text | metadata.tiff_tags).items() if tag != 270
    ]
    for tag, value in metadata.geo.items():
        tags.append(
            (tag, "s", 0, value.encode(), True)
            if isinstance(value, str)
            else (tag, GEO_TAGS[tag], np.size(value), value, True)
        )
    tags += [(tag - 1, "I", 1, 0, True) for tag in directories]
    tags += [(700, "B", len(metadata.xmp), metadata.xmp, True)] if metadata.xmp else []
    description = _description(picture)
    first = {"description": description and description.encode(), "iccprofile": metadata.icc, "extratags": tags}
    resolution = {"resolution": metadata.dpi or metadata.density, "resolutionunit": "inch" if metadata.dpi else "none"}
    with tifffile.TiffWriter(stream, bigtiff=big, byteorder="<", ome=False) as tiff:
        for index, page in enumerate(picture.pages):
            # Floats hardly compress, and ImageJ takes its own stacks to be uncompressed.
            packs = page.dtype.kind != "f" and page.itemsize <= 4 and metadata.imagej is None
            packing = (
                {"compression": "zlib", "compressionargs": {"level": 1}, "predictor": True}
                if packs
                else {"contiguous": metadata.imagej is not None}
            )
            options = _layout(page, picture.alpha) | resolution | packing | ({} if index else first)
            tiff.write(page, metadata=None, software="imgrestore", maxworkers=budget(), buffersize=2**24, **options)
    if directories:
        _attach(stream, directories)
