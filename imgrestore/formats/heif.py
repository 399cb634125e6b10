"""HEIC through libheif, which crops, turns and mirrors it."""

from typing import Any, BinaryIO

import numpy as np

from ..core.errors import import_extra
from ..core.parallel import budget
from ..metadata.colour import UNSTATED, Colour
from ..metadata.record import Metadata
from .convert.depth import unmultiplied, widened
from .convert.transfer import with_colour_codes
from .picture import Header, Picture
from .request import Request


def _metadata(info: dict[str, Any]) -> Metadata:
    further = ["gain map" if "gainmap" in kind.lower() else "auxiliary image" for kind in info.get("aux", ())]
    metadata = Metadata(
        icc=info.get("icc_profile") or None,
        exif=(info.get("exif") or b"").removeprefix(b"Exif\0\0") or None,
        xmp=info.get("xmp") or None,
        bits=info["bit_depth"],
        unkept=(*further, *["depth map"] * bool(info.get("depth_images"))),
    )
    codes = info.get("nclx_profile") or {}
    return with_colour_codes(
        metadata, Colour(*(codes.get(name, UNSTATED) for name in ("color_primaries", "transfer_characteristics")))
    )


def _page(image: Any) -> np.ndarray:
    page = widened(np.array(image), image.info["bit_depth"])
    return unmultiplied(page) if image.premultiplied_alpha else page


def read(stream: BinaryIO, request: Request) -> Picture:
    """A collection's pictures are its pages, the one that a viewer shows first."""
    heif = import_extra("pillow_heif", "photo", "reading HEIC")
    heif.options.DECODE_THREADS = budget()
    opened = heif.open_heif(stream, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    every = sorted(opened, key=lambda image: not image.info["primary"])
    images = [every[index] for index in request.choose(len(every))]
    cols, rows = max((image.size for image in images), key=lambda size: size[0] * size[1])
    request.admit(Header(rows, cols, 4, 1 + (images[0].info["bit_depth"] > 8), len(images)))
    pages = [_page(image) for image in images]
    return Picture(pages, any(image.has_alpha for image in images), _metadata(images[0].info))
