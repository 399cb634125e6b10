"""TIFF pages as a viewer shows them, with their type and range kept."""

import logging
import warnings
from typing import Any, BinaryIO

import numpy as np

from ..core.errors import InputError
from ..core.pixels import cast, finite_range, white_level
from . import pillow
from .metadata import GEO_KEYS, ORIENTATION, PIXEL_SCALE, TIE_POINTS, TRANSFORMATION, made_upright, upright
from .picture import Admit, Header, Metadata, Picture, chosen_pages

TEXT_TAGS = (269, 270, 271, 272, 306, 315, 33432, 42112, 42113)
GEO_TAGS = {PIXEL_SCALE: "d", TIE_POINTS: "d", TRANSFORMATION: "d", GEO_KEYS: "H", 34736: "d", 34737: "s"}
EXIF_DIRECTORIES = (34665, 34853)
_MIN_IS_WHITE, _RGB, _PALETTE, _CMYK, _YCBCR, _LAB = 0, 2, 3, 5, 6, 8
_PREMULTIPLIED, _STRAIGHT, _JPEG_COMPRESSIONS = 1, 2, (6, 7)
_THUMBNAIL_OR_MASK, _MOST_CHANNELS = 0b101, 16


class _Complaints(logging.Handler):
    """tifffile only logs that the chain of pages is broken.

    Here that is an error, and its other remarks are dropped.
    """

    def emit(self, record: logging.LogRecord) -> None:
        if any(
            sign in record.getMessage()
            for sign in ("invalid page offset", "invalid offset to first page", "corrupted tag list")
        ):
            raise InputError("the file is truncated")


_COMPLAINTS = _Complaints()


def _to_bytes(samples: np.ndarray) -> np.ndarray:
    return cast(samples * np.float32(255 / white_level(samples)), np.uint8)


def _colours(page: Any, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The grey or RGB channels, and the channels that follow them."""
    kind, bits = int(page.photometric), page.bitspersample
    if kind == _PALETTE:
        table = page.colormap.T
        return (table >> 8 if table.max() > 255 else table).astype(np.uint8)[samples[..., 0].astype(np.intp)], samples[
            ..., 1:
        ]
    if isinstance(bits, int) and bits < 8:
        samples = cast(samples * np.float32(255 / (2**bits - 1)), np.uint8)
    if kind == _CMYK and samples.shape[2] >= 4:
        if samples.dtype == np.uint8 or page.iccprofile:
            return pillow.to_srgb(_to_bytes(samples[..., :4]), "CMYK", page.iccprofile), _to_bytes(samples)[..., 4:]
        white = white_level(samples)
        return cast((white - samples[..., :3]) * (1 - samples[..., 3:4] / white), samples.dtype), samples[..., 4:]
    if kind == _LAB and samples.shape[2] >= 3:
        top_bytes = (samples >> 8 * (samples.itemsize - 1)).astype(np.uint8)
        return pillow.to_srgb(top_bytes[..., :3], "LAB", None), top_bytes[..., 3:]
    if kind == _YCBCR and page.compression not in _JPEG_COMPRESSIONS:
        matrix = np.array([[1, 1, 1], [0, -0.344136, 1.772], [1.402, -0.714136, 0]], np.float32)
        return cast((samples[..., :3] - np.array([0, 128, 128], np.float32)) @ matrix, samples.dtype), samples[..., 3:]
    colours, rest = np.split(samples, [3 if kind in (_RGB, _YCBCR) else 1], axis=2)
    if kind == _MIN_IS_WHITE and 262 in page.tags:
        deep = samples.dtype.kind == "u" and bits > 8
        colours = (
            (2**bits - 1) - colours
            if deep
            else sum(finite_range(colours)) - colours
            if samples.dtype.kind == "f"
            else ~colours
        )
    return colours, rest


def _decoded(page: Any) -> tuple[np.ndarray, bool]:
    """The page's pixels, and whether the last channel is opacity."""
    size = page.parent.filehandle.size
    if any(offset + count > size for offset, count in zip(page.dataoffsets, page.databytecounts, strict=False)):
        raise InputError("the file is truncated")
    planes, _, rows, cols, interleaved = page.shaped
    samples = np.moveaxis(page.asarray(maxworkers=1).reshape(planes, rows, cols, interleaved), 0, 2).reshape(
        rows, cols, -1
    )
    colours, rest = _colours(page, samples)
    meaning = int(page.extrasamples[0]) if page.extrasamples else _STRAIGHT * (colours.shape[2] == 3)
    alpha = rest.shape[2] == 1 and meaning != 0
    if alpha and meaning == _PREMULTIPLIED:
        colours = cast(colours * (white_level(rest) / np.where(rest > 0, rest, 1)), colours.dtype)
    image = np.dstack([colours, rest]) if rest.size else colours
    image = image[..., 0] if image.shape[2] == 1 else image
    return upright(np.ascontiguousarray(image), int(page.tags.valueof(ORIENTATION, 1))), alpha


def _exif(stream: BinaryIO, page: Any) -> bytes | None:
    """The camera's directories and the text tags, as the block that other formats hold."""
    from PIL import Image

    if page.parent.is_bigtiff or not any(tag in page.tags for tag in (*EXIF_DIRECTORIES, 271, 272, 315, 33432)):
        return None
    source, kept = Image.Exif(), Image.Exif()
    stream.seek(0)
    with warnings.catch_warnings(action="ignore"):
        source.load_from_fp(stream)
        kept.update({tag: source[tag] for tag in (271, 272, 306, 315, 33432) if tag in source})
        for tag in set(EXIF_DIRECTORIES) & set(source):
            kept[tag] = {key: value for key, value in source.get_ifd(tag).items() if key != 40965}
        return kept.tobytes().removeprefix(b"Exif\0\0")


def _metadata(stream: BinaryIO, tiff: Any, page: Any) -> Metadata:
    tags, described = page.tags, tiff.is_imagej or tiff.is_ome or tiff.is_shaped
    resolution = page.resolution if 282 in tags and min(page.resolution) > 0 else None
    inch = {2: 1, 3: 2.54}.get(int(page.resolutionunit))
    text = {
        tag: tags[tag].value
        for tag in TEXT_TAGS
        if tag in tags and isinstance(tags[tag].value, str) and not (tag == 270 and described)
    }
    metadata = Metadata(
        icc=page.iccprofile if int(page.photometric) not in (_CMYK, _LAB) else None,
        exif=_exif(stream, page),
        xmp=xmp if isinstance(xmp := tags.valueof(700), bytes) else None,
        dpi=(resolution[0] * inch, resolution[1] * inch) if resolution and inch else None,
        density=resolution if not inch else None,
        tiff_tags=text,
        imagej=tiff.imagej_metadata,
        ome=tiff.ome_metadata,
        geo={tag: tags[tag].value for tag in GEO_TAGS if tag in tags},
    )
    return made_upright(metadata, int(tags.valueof(ORIENTATION, 1)))


def read(stream: BinaryIO, admit: Admit, pages: slice) -> Picture:
    import tifffile

    logging.getLogger("tifffile").addHandler(_COMPLAINTS)
    with tifffile.TiffFile(stream, name="image.tif") as tiff:
        stored = [page for page in tiff.pages if not page.subfiletype & _THUMBNAIL_OR_MASK] or [tiff.pages[0]]
        first, metadata = stored[0], _metadata(stream, tiff, stored[0])
        if first.dtype is None or first.dtype.kind == "c":
            raise InputError("its sample format is not supported")
        # An array of many channels, saved without saying so, becomes one narrow page a row.
        sliced = tiff.is_shaped and len(tiff.series[0].shape) == 3 and first.imagewidth <= _MOST_CHANNELS < len(stored)
        packed = (metadata.imagej or {}).get("images", 1) if len(stored) == 1 else first.imagedepth
        count = max(len(stored), packed, first.imagedepth)
        chosen = chosen_pages(count, slice(None) if sliced else pages)
        largest = max(stored, key=lambda page: page.imagelength * page.imagewidth)
        admit(Header(largest.imagelength, largest.imagewidth, first.samplesperpixel, first.dtype.itemsize, len(chosen)))
        if sliced:
            return Picture([tiff.asarray()], False, metadata)
        if count > len(stored):
            return Picture(
                list(tiff.asarray().reshape(count, *first.shape[-2 - (first.samplesperpixel > 1) :])[pages]),
                False,
                metadata,
            )
        images, alphas = zip(*(_decoded(stored[index]) for index in chosen), strict=True)
    return Picture(list(images), any(alphas), metadata)
