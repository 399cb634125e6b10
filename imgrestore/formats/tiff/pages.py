"""Which pages a TIFF file has, however it stores them, and what each stands for."""

import contextlib
import logging
import math
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ...core.errors import TRUNCATED, InputError
from ...metadata.exif import MAKE

DESCRIPTION, XMP, IPTC = 270, 700, 33723
JPEG_COMPRESSIONS = (6, 7)
_REDUCED, _MASK = 1, 4
_MOST_CHANNELS = 16
"""A last axis that is longer is taken for columns."""
_RAW_PHOTOMETRICS, _RAW_TAGS = (32803, 34892), (33421, 33422, 50706)
_RAW_COMPRESSIONS = (262, 32767, 32769, 32770, 32772, 34713, 65000, 65535)


class _Complaints(logging.Handler):
    """tifffile only logs that the chain of pages is broken.

    Here that is an error, and its other remarks are dropped.
    """

    def emit(self, record: logging.LogRecord) -> None:
        if any(
            sign in record.getMessage()
            for sign in ("invalid page offset", "invalid offset to first page", "corrupted tag list")
        ):
            raise InputError(TRUNCATED)


_COMPLAINTS = _Complaints()


class Plane(NamedTuple):
    page: Any
    """The directory that describes it."""
    depth: int = 0
    """Its place in a directory that holds a volume."""
    offset: int | None = None
    """Where its bytes start, if it has no directory of its own."""
    mask: Any = None
    channel: int = 0
    z: int = 0


def opened(stream: BinaryIO) -> Any:
    import tifffile

    logging.getLogger("tifffile").addHandler(_COMPLAINTS)
    stream.seek(0)
    # tifffile would guess the pages of a ScanImage file from their spacing, and miss the last.
    return tifffile.TiffFile(stream, name="image.tif", is_scanimage=False, _multifile=False)


def _full_size(page: Any) -> Any:
    """The directory itself or, if it is a thumbnail, the picture that hangs from it."""
    below = [each for each in page.pages or () if not each.subfiletype & (_REDUCED | _MASK) and each.shape]
    return max(below, key=lambda each: each.size) if page.subfiletype & _REDUCED and below else page


def holds_raw(stream: BinaryIO, *, named_raw: bool) -> bool:
    """Whether this is a camera's raw file, whose first page is at best a preview."""
    stream.seek(8)
    if stream.read(4) in (b"CR\2\0", b"IIII", b"MMMM"):
        return True
    try:
        with opened(stream) as tiff:
            first = tiff.pages.first
            pages = [first, *(first.pages or ())]
            if any(
                page.photometric in _RAW_PHOTOMETRICS
                or page.compression in _RAW_COMPRESSIONS
                or any(tag in page.tags for tag in _RAW_TAGS)
                for page in pages
            ):
                return True
            # Film scanners put a finished picture under a raw file's name, and LibRaw spoils it.
            picture = _full_size(first)
            finished = not picture.subfiletype & _REDUCED and picture.samplesperpixel >= 3 and picture.compression == 1
            return named_raw and MAKE in first.tags and not finished and first.software != "imgrestore"
    except Exception:
        if named_raw:
            return True
        raise


def _series(tiff: Any) -> list[Any]:
    """A description that cannot be understood leaves the plain pages."""
    with contextlib.suppress(Exception):
        return list(tiff.series)
    return []


def _places(series: Any, letter: str) -> list[int]:
    """The place of each of a series' pages along one of its axes."""
    shape, axis = series.shape, series.axes.find(letter)
    count = math.prod(shape) // series.keyframe.size
    run = math.prod(shape[axis + 1 :]) // series.keyframe.size if axis >= 0 else 0
    return (np.arange(count) // run % shape[axis]).tolist() if run else [0] * count


def _with_places(planes: list[Plane], tiff: Any, every: list[Any]) -> list[Plane]:
    in_order = [place for series in every for place in zip(_places(series, "C"), _places(series, "Z"), strict=True)]
    if not any(map(any, in_order)):
        return planes
    if tiff.is_ome:
        # Its description may put any plane in any directory.
        pages = (page for series in every for page in series.pages)
        found = {page.offset: place for page, place in zip(pages, in_order, strict=False) if page is not None}
        in_order = [found.get(plane.page.offset, (0, 0)) for plane in planes]
    in_order += [(0, 0)] * len(planes)
    return [plane._replace(channel=channel, z=z) for plane, (channel, z) in zip(planes, in_order, strict=False)]


def planes_of(tiff: Any) -> list[Plane]:
    """Every picture once, without thumbnails, overviews and masks."""
    planes: list[Plane] = []
    for page in (_full_size(page.aspage()) for page in list(tiff.pages)):
        if not page.subfiletype & (_REDUCED | _MASK):
            planes += [Plane(page, depth) for depth in range(page.imagedepth)]
        elif page.subfiletype & _MASK and planes and page.shaped[2:4] == planes[-1].page.shaped[2:4]:
            planes[-1] = planes[-1]._replace(mask=page)
    planes = planes or [Plane(tiff.pages.first)]
    every = _series(tiff) if tiff.is_ome or tiff.is_imagej or tiff.is_shaped or tiff.is_stk or tiff.is_lsm else []
    packed = {series.keyframe.offset: series for series in every if series.is_truncated}
    stated = (tiff.imagej_metadata or {}).get("images", 1)
    if len(planes) == 1 < stated and not packed:
        raise InputError(TRUNCATED)
    spread: list[Plane] = []
    for plane in planes:
        if (series := packed.get(plane.page.offset)) and plane.page.is_final:
            start, step = plane.page.dataoffsets[0], plane.page.nbytes
            spread += [Plane(plane.page, offset=at) for at in range(start, start + series.nbytes, step)]
        elif series:
            raise InputError(
                "its compressed planes share one TIFF directory, which is not supported; save it uncompressed"
            )
        else:
            spread.append(plane)
    return _with_places(spread, tiff, every)


def is_one_array_of_channels(tiff: Any, planes: list[Plane]) -> bool:
    """An array of many channels, saved without saying so, becomes one narrow page a row."""
    series = _series(tiff) if tiff.is_shaped else []
    if len(series) != 1 or series[0].axes != "QYX":
        return False
    rows, cols, channels = series[0].shape
    return bool(channels <= _MOST_CHANNELS < rows == len(planes) and cols > 2 * channels)
