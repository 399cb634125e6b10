"""AVIF through libavif, at its full depth, cropped, turned and mirrored as its boxes say."""

import io
import re
import struct
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from ...core.errors import InputError
from ...core.parallel import budget
from ...core.pixels import cast, with_channels
from ...metadata.colour import SRGB, UNSTATED, Colour
from ...metadata.exif import exif_for, orientation_in
from ...metadata.geometry import upright
from ...metadata.record import Metadata
from .. import pillow
from ..convert.depth import widened
from ..convert.transfer import with_colour_codes
from ..picture import Header, Picture
from ..request import Request
from . import boxes
from .boxes import Item, Property

_XMP, _MOST_BITS = b"application/rdf+xml", 12
_CODES = re.compile(rb"(?<=\0\0\0\x13colrnclx)....", re.DOTALL)
"""The primaries and the curve in a colour box, which is always 19 bytes long."""


def _bits(configuration: bytes) -> int:
    """From AV1's `high_bitdepth` and `twelve_bit` flags."""
    return 12 if configuration[2] & 0x20 else 10 if configuration[2] & 0x40 else 8


def _cropped(page: np.ndarray, aperture: bytes) -> np.ndarray:
    """The clean aperture is a size, and its centre's offset from the picture's, all as fractions."""
    numbers = struct.unpack(">4IiIiI", aperture)
    width, height, across, down = (top / bottom for top, bottom in zip(numbers[::2], numbers[1::2], strict=True))
    left, top = max(int((page.shape[1] - width) / 2 + across), 0), max(int((len(page) - height) / 2 + down), 0)
    return page[top : top + round(height), left : left + round(width)]


def _as_shown(page: np.ndarray, properties: dict[bytes, bytes]) -> np.ndarray:
    page = _cropped(page, properties[b"clap"]) if b"clap" in properties else page
    page = np.rot90(page, properties.get(b"irot", b"\0")[0] & 3)
    return np.ascontiguousarray(np.flip(page, properties[b"imir"][0] & 1) if b"imir" in properties else page)


def _colour(codes: bytes | None) -> Colour:
    return Colour(*struct.unpack_from(">HH", codes)) if codes else SRGB


def _metadata(container: boxes.Container, bits: int) -> Metadata:
    items = container.items.values()
    colours = {each.body[:4]: each.body[4:] for each in container.items[container.primary].properties}
    about = [item for item in items if (b"cdsc", [container.primary]) in item.references]
    exif = next((item.data[4:] for item in about if item.kind == b"Exif"), b"")
    metadata = Metadata(
        icc=colours.get(b"prof") or colours.get(b"rICC"),
        exif=exif.removeprefix(b"Exif\0\0") or None,
        xmp=next((item.data for item in about if item.content_type == _XMP), None),
        bits=bits,
        unkept=("gain map",) * any(item.kind == b"tmap" for item in items),
    )
    return with_colour_codes(metadata, _colour(colours.get(b"nclx")))


def _read_animation(stream: BinaryIO, data: bytes, request: Request) -> Picture:
    """Pillow knows the timing and the metadata, but only 8 bits."""
    import imagecodecs

    picture, bits = pillow.read(stream, request, "AVIF"), _bits(data[data.index(b"av1C") + 4 :][:4])
    if bits > 8:
        deep = request.once("frames", lambda: imagecodecs.avif_decode(data, numthreads=budget()))
        deep = deep[None] if deep.ndim == picture.pages[0].ndim else deep
        picture.pages = [widened(deep[index], bits) for index in request.choose(len(deep))]
    picture.pages = [upright(page, orientation_in(picture.metadata.exif)) for page in picture.pages]
    codes = _CODES.search(dict(boxes.boxes_in(data))[b"moov"])
    picture.metadata = with_colour_codes(replace(picture.metadata, bits=bits), _colour(codes and codes[0]))
    return picture


def read(stream: BinaryIO, request: Request) -> Picture:
    import imagecodecs

    data = request.once("data", stream.read)
    if b"moov" in dict(boxes.boxes_in(data)):
        stream.seek(0)
        return _read_animation(stream, data, request)
    container = boxes.parsed(data)
    primary = container.items[container.primary]
    properties = {each.kind: each.body for each in primary.properties}
    # A grid's tiles have the configuration that it lacks.
    tiles = [container.items[others[0]] for kind, others in primary.references if kind == b"dimg"]
    bits = next(_bits(each.body) for item in (primary, *tiles) for each in item.properties if each.kind == b"av1C")
    cols, rows = struct.unpack_from(">4xII", properties[b"ispe"])
    request.admit_still(Header(rows, cols, 4, 1 + (bits > 8)))
    page = widened(_as_shown(imagecodecs.avif_decode(data, numthreads=budget()), properties), bits)
    if not page.size:
        raise InputError("it is damaged: the crop that it states holds no pixels")
    return Picture([page], page.shape[2:] in ((2,), (4,)), _metadata(container, bits))


def _described(encoded: bytes, picture: Picture) -> bytes:
    container, metadata = boxes.parsed(encoded), picture.metadata
    items, about = container.items, [(b"cdsc", [container.primary])]
    if metadata.icc:
        items[container.primary].properties.append(Property(b"colr", b"prof" + metadata.icc))
    if exif := exif_for(pillow.with_resolution_in_exif(metadata), picture.pages[0].shape):
        items[max(items) + 1] = Item(b"Exif", bytes(4) + exif, references=about)
    if metadata.xmp:
        items[max(items) + 1] = Item(b"mime", metadata.xmp, _XMP, references=about)
    return boxes.packed(container)


def _codes(metadata: Metadata) -> tuple[int, int]:
    """The primaries and the curve to state; none beside a profile alone."""
    return (UNSTATED, UNSTATED) if metadata.icc and not metadata.colour else (metadata.colour or SRGB).still_codes


def _write_animation(stream: BinaryIO, picture: Picture, quality: int | None) -> None:
    """Pillow says sRGB in the boxes whatever the encoder is told, so they are corrected."""
    primaries, curve = _codes(picture.metadata)
    tags = {"color-primaries": str(primaries), "transfer-characteristics": str(curve)}
    pillow.write(encoded := io.BytesIO(), picture, quality, advanced=tags)
    for kind, body in boxes.boxes_in(encoded.getbuffer()):
        for found in list(_CODES.finditer(body)) if kind in (b"meta", b"moov") else ():
            struct.pack_into(">HH", body, found.start(), primaries, curve)
    stream.write(encoded.getbuffer())


def write(stream: BinaryIO, picture: Picture, quality: int | None) -> None:
    """Lossless unless a quality is given; animations go through Pillow, in 8 bits."""
    import imagecodecs

    deep, source_bits = picture.pages[0].itemsize > 1, picture.metadata.bits or 16
    bits = 8 if not deep or len(picture.pages) > 1 else 10 if source_bits == 10 else _MOST_BITS
    if deep and bits != source_bits:
        picture.warnings.append(f"AVIF cannot hold 16 bits: they were scaled to {bits}")
    dtype, share = (np.uint8 if bits == 8 else np.uint16), np.float32((2**bits - 1) / 65535)
    pages = [cast(page * share, dtype) for page in picture.pages] if deep else picture.pages
    if len(pages) > 1:
        _write_animation(stream, replace(picture, pages=pages), quality)
        return
    page, (primaries, transfer) = pages[0], _codes(picture.metadata)
    options: dict[str, object] = {
        "speed": pillow.AVIF_SPEED,
        "bitspersample": bits,
        "primaries": primaries,
        "transfer": transfer,
    }
    if quality and quality < 100 and (channels := with_channels(page).shape[2]) < 3:
        # imagecodecs codes a grey array losslessly whatever it is told, but will store a colour one as grey.
        page, options = with_channels(page).take([0, 0, *range(channels)], axis=2), options | {"pixelformat": "yuv400"}
    # The encoder's choices depend on its threads, and a result must not.
    stream.write(_described(bytes(imagecodecs.avif_encode(page, quality, numthreads=1, **options)), picture))
