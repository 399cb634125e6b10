"""XMP packets, edited as text so that all else in them stays as it is."""

import re

import numpy as np

from .change import Change

_PICTURES = re.compile(
    rb"<(xmp:Thumbnails|xap:Thumbnails|G?Container:Directory|hdrgm:\w+|G(?:Image|Depth):Data|xmpNote:HasExtendedXMP)\b.*?</\1>"
    rb'|\s(?:hdrgm:\w+|G(?:Image|Depth):Data|xmpNote:HasExtendedXMP)="[^"]*"',
    re.DOTALL,
)
_REGIONS = re.compile(rb"/regions/|/t/Region#|RegionBoundary")
_RESOLUTION = re.compile(rb'((?:tiff:|exif:FocalPlane)([XY])Resolution(?:="|>))(\d+)/(\d+)')


def without_pictures(packet: bytes) -> bytes:
    return _PICTURES.sub(b"", packet)


def made_upright(packet: bytes) -> bytes:
    return re.sub(rb'(tiff:Orientation(?:="|>))[2-8]', rb"\g<1>1", packet)


def with_regions_moved(
    packet: bytes, matrix: np.ndarray, before: tuple[int, ...], after: tuple[int, ...], lost: list[str]
) -> bytes | None:
    """`matrix` takes a point (x, y, 1) of a picture of the shape `before` to one of the shape `after`."""
    if not _REGIONS.search(packet):
        return packet
    from .regions import Geometry, moved

    result = moved(packet, Geometry(matrix, np.array(before[1::-1]), np.array(after[1::-1])))
    lost += ["malformed XMP block"] * (result is None)
    return result


def followed(packet: bytes, change: Change, lost: list[str]) -> bytes | None:
    def scaled(found: re.Match[bytes]) -> bytes:
        return b"%s%d/%s" % (found[1], round(int(found[3]) * change.factors[found[2] == b"Y"]), found[4])

    return with_regions_moved(_RESOLUTION.sub(scaled, packet), change.matrix, change.before, change.after, lost)
