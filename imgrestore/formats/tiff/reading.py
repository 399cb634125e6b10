"""TIFF pages as a viewer shows them, with their type and range kept."""

import contextlib
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from ...core.errors import TRUNCATED, InputError
from ...core.pixels import cast, finite_range, white_level
from ...metadata import exif, geotiff, imagej, iptc
from ...metadata.geometry import made_upright, swaps_axes, upright
from ...metadata.record import Metadata
from ...metadata.resolution import Resolution
from .. import pillow
from ..convert.depth import unmultiplied, widened
from ..picture import Header, Picture
from ..request import Request
from .pages import DESCRIPTION, IPTC, JPEG_COMPRESSIONS, XMP, Plane, is_one_array_of_channels, opened, planes_of
from .ycbcr import as_rgb, is_subsampled, with_full_chroma

_DOCUMENT_NAME, _PHOTOMETRIC, _X_RESOLUTION, _PHOTOSHOP, _TIFF_EP = 269, 262, 282, 34377, 37398
_TEXT_TAGS = (_DOCUMENT_NAME, DESCRIPTION, *exif.TEXT_TAGS, geotiff.GDAL_METADATA)
_MIN_IS_WHITE, _RGB, _PALETTE, _CMYK, _YCBCR, _LAB = 0, 2, 3, 5, 6, 8
_PREMULTIPLIED, _STRAIGHT = 1, 2
_SMOOTH_TABLE = 16
"""The mean step between a display table's entries is less than this; a palette's is several times more."""


def _to_bytes(samples: np.ndarray) -> np.ndarray:
    return cast(samples * np.float32(255 / white_level(samples)), np.uint8)


def _palette(page: Any) -> np.ndarray:
    table = page.colormap.T
    return np.asarray(table >> 8 if table.max() > 255 else table, np.uint8)


def _holds_measurements(page: Any) -> bool:
    """ImageJ's tables only say how values are shown, except the unordered palette of a colour picture."""
    if not page.parent.is_imagej or page.samplesperpixel > 1 or page.bitspersample < 8:
        return False
    return page.photometric != _PALETTE or bool(
        np.abs(np.diff(_palette(page).astype(int), axis=0)).mean() < _SMOOTH_TABLE
    )


def _colours(page: Any, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The grey or RGB channels, and the channels that follow them."""
    kind, bits = int(page.photometric), page.bitspersample
    if kind == _PALETTE:
        return _palette(page)[samples[..., 0].astype(np.intp)], samples[..., 1:]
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
    if kind == _YCBCR and page.compression not in JPEG_COMPRESSIONS:
        return as_rgb(page, samples[..., :3]), samples[..., 3:]
    colours, rest = np.split(samples, [3 if kind in (_RGB, _YCBCR) else 1], axis=2)
    if kind == _MIN_IS_WHITE and _PHOTOMETRIC in page.tags:
        deep = samples.dtype.kind == "u" and bits > 8
        colours = (
            (2**bits - 1) - colours
            if deep
            else sum(finite_range(colours)) - colours
            if samples.dtype.kind == "f"
            else ~colours
        )
    return colours, rest


def _require_whole(plane: Plane) -> None:
    page = plane.page
    pieces = [(plane.offset, page.nbytes)] if plane.offset else zip(page.dataoffsets, page.databytecounts, strict=False)
    if any(offset + count > page.parent.filehandle.size for offset, count in pieces):
        raise InputError(TRUNCATED)


def _samples(plane: Plane, volumes: dict[int, np.ndarray]) -> np.ndarray:
    """(rows, columns, samples), as stored. `volumes` keeps the last volume that was decoded, for its other planes."""
    page, handle = plane.page, plane.page.parent.filehandle
    if (stored := volumes.get(page.offset)) is None:
        _require_whole(plane)
        if plane.offset:
            handle.seek(plane.offset)
            stored = handle.read_array(page.parent.byteorder + page.dtype.char, page.size)
        elif is_subsampled(page):
            return with_full_chroma(page)
        else:
            stored = page.asarray(maxworkers=1)
        if page.imagedepth > 1:
            volumes.clear()
            volumes[page.offset] = stored
    samples = np.moveaxis(stored.reshape(page.shaped)[:, plane.depth], 0, 2).reshape(*page.shaped[2:4], -1)
    return samples.copy() if page.imagedepth > 1 else samples


def _no_data(page: Any) -> float | None:
    with contextlib.suppress(TypeError, ValueError):
        return float(page.tags.valueof(geotiff.GDAL_NO_DATA))
    return None


def _decoded(plane: Plane, first: Any, volumes: dict[int, np.ndarray]) -> tuple[np.ndarray, bool, np.ndarray | None]:
    """The pixels, whether the last channel is opacity, and which pixels hold data if a mask or a palette says."""
    page, samples = plane.page, _samples(plane, volumes)
    colours, rest = (samples, samples[..., :0]) if _holds_measurements(page) else _colours(page, samples)
    meaning = int(page.extrasamples[0]) if page.extrasamples else _STRAIGHT * (colours.shape[2] == 3)
    alpha = rest.shape[2] == 1 and meaning != 0
    image = np.dstack([colours, rest]) if rest.size else colours
    image = unmultiplied(image) if alpha and meaning == _PREMULTIPLIED else image
    known = None if plane.mask is None else _samples(Plane(plane.mask), {})[..., 0] != 0
    if page.photometric == _PALETTE and colours is not samples and (index := _no_data(first)) is not None:
        known = (samples[..., 0] != index) & (True if known is None else known)
    orientation = int(page.tags.valueof(exif.ORIENTATION, 1))
    image = upright(np.ascontiguousarray(image[..., 0] if image.shape[2] == 1 else image), orientation)
    return image, alpha, None if known is None else upright(known, orientation)


def _with_imagej(metadata: Metadata, tiff: Any, page: Any) -> Metadata:
    described, measured = tiff.imagej_metadata, _holds_measurements(page)
    return replace(
        metadata,
        imagej=described,
        display_table=page.colormap if measured else None,
        inverted=measured and page.photometric == _MIN_IS_WHITE,
        unkept=metadata.unkept + ("ImageJ overlay",) * bool({"Overlays", "ROI"} & described.keys()),
    )


def _resolution(page: Any) -> Resolution | None:
    """As the page is shown. Centimetres become inches, except for ImageJ, which reads the bare number."""
    if _X_RESOLUTION not in page.tags or not min(page.resolution) > 0:
        return None
    stated = Resolution(page.resolution[0], page.resolution[1], int(page.resolutionunit))
    stated = Resolution(*stated.dpi) if stated.dpi and not page.parent.is_imagej else stated
    return stated.swapped() if swaps_axes(int(page.tags.valueof(exif.ORIENTATION, 1))) else stated


def _iptc(tiff: Any, tags: dict[int, Any]) -> bytes | None:
    """From the file's own bytes, since programs give these tags any type."""

    def body(code: int) -> bytes:
        tiff.filehandle.seek(tags[code].valueoffset)
        return bytes(tiff.filehandle.read(tags[code].valuebytecount))

    return body(IPTC) if IPTC in tags else iptc.in_resources(body(_PHOTOSHOP)) if _PHOTOSHOP in tags else None


def _metadata(stream: BinaryIO, tiff: Any, page: Any) -> Metadata:
    # What describes a picture that hangs from a thumbnail stands in the thumbnail's directory.
    tags = {tag.code: tag for each in (tiff.pages.first, page) for tag in each.tags.values()[::-1]}
    described = tiff.is_imagej or tiff.is_ome or tiff.is_shaped
    text = {
        tag: tags[tag].value
        for tag in _TEXT_TAGS
        if tag in tags and isinstance(tags[tag].value, str) and not (tag == DESCRIPTION and described)
    }
    from_camera = tags.keys() & {exif.CAMERA, exif.GPS, exif.MAKE, exif.MODEL, exif.ARTIST, exif.COPYRIGHT}
    directories, whole = exif.read_directories(stream) if from_camera and not tiff.is_bigtiff else ({}, True)
    metadata = Metadata(
        icc=(page.iccprofile or tiff.pages.first.iccprofile) if int(page.photometric) not in (_CMYK, _LAB) else None,
        exif=exif.as_block(directories),
        xmp=tags[XMP].value if XMP in tags and isinstance(tags[XMP].value, bytes) else None,
        iptc=_iptc(tiff, tags),
        tiff_tags=text,
        ome=tiff.ome_metadata,
        geo={tag: tags[tag].value for tag in geotiff.TAG_TYPES if tag in tags},
        no_data=_no_data(page) if page.photometric != _PALETTE or _holds_measurements(page) else None,
        unkept=("malformed part of the EXIF block",) * (not whole)
        + ("EXIF block of this BigTIFF",) * (tiff.is_bigtiff and exif.CAMERA in tags),
    )
    metadata = _with_imagej(metadata, tiff, page) if tiff.is_imagej else metadata
    orientation = int(page.tags.valueof(exif.ORIENTATION, 1))
    return made_upright(metadata, orientation, page.shaped[2:4][:: -1 if swaps_axes(orientation) else 1])


def read(stream: BinaryIO, request: Request) -> Picture:
    # The stream is the caller's, so the TIFF has nothing to close.
    tiff = request.once("tiff", lambda: opened(stream))
    planes = request.once("planes", lambda: planes_of(tiff))
    first, metadata = planes[0].page, request.once("metadata", lambda: _metadata(stream, tiff, planes[0].page))
    if first.dtype is None or first.dtype.kind == "c":
        raise InputError("its pixel type is not supported; save it with 8 or 16 bits, or as floats")
    if is_one_array_of_channels(tiff, planes):
        request.admit_still(Header(len(planes), first.imagelength, first.imagewidth, first.dtype.itemsize))
        return Picture([tiff.asarray(maxworkers=1)], False, replace(metadata, resolutions=(_resolution(first),)))
    numbers = request.choose(len(planes))
    chosen = [planes[index] for index in numbers]
    metadata = replace(metadata, imagej=metadata.imagej and imagej.of_pages(metadata.imagej, numbers, len(planes)))
    rows, cols = max((plane.page.shaped[2:4] for plane in chosen), key=lambda shape: shape[0] * shape[1])
    header = Header(rows, cols, first.samplesperpixel, first.dtype.itemsize, len(chosen))
    volumes = request.once("volumes", dict[int, np.ndarray])
    request.admit(header)
    if first.imagedepth > 1:
        request.limits.require_memory(first.nbytes + header.bytes)
    images, alphas, masks = map(list, zip(*(_decoded(plane, first, volumes) for plane in chosen), strict=True))
    # A scanner's raw file is as deep as any other.
    if first.offset != tiff.pages.first.offset and _TIFF_EP in tiff.pages.first.tags:
        images = [widened(image.astype(np.uint16), 8) if image.dtype == np.uint8 else image for image in images]
    resolutions = tuple(_resolution(plane.page) or (_resolution(first) if tiff.is_imagej else None) for plane in chosen)
    metadata = replace(metadata, page_channels=tuple(plane.channel for plane in planes), resolutions=resolutions)
    metadata = replace(metadata, page_depths=tuple(plane.z for plane in planes))
    picture = Picture(images, any(alphas), metadata)
    if any(mask is not None for mask in masks):
        pairs = zip(images, masks, strict=True)
        picture.masks = [np.ones(image.shape[:2], bool) if mask is None else mask for image, mask in pairs]
    return picture
