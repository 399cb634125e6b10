"""XMP packets, edited as text so that all else in them stays as it is."""

import re

from .change import Change

_PICTURES = re.compile(
    rb"<(xmp:Thumbnails|xap:Thumbnails|G?Container:Directory|hdrgm:\w+|G(?:Image|Depth):Data)\b.*?</\1>"
    rb'|\s(?:hdrgm:\w+|G(?:Image|Depth):Data)="[^"]*"',
    re.DOTALL,
)
_RESOLUTION = re.compile(rb'((?:tiff:|exif:FocalPlane)([XY])Resolution(?:="|>))(\d+)/(\d+)')


def without_pictures(packet: bytes) -> bytes:
    return _PICTURES.sub(b"", packet)


def made_upright(packet: bytes) -> bytes:
    return re.sub(rb'(tiff:Orientation(?:="|>))[2-8]', rb"\g<1>1", packet)


def followed(packet: bytes, change: Change, lost: list[str]) -> bytes:
    def scaled(found: re.Match[bytes]) -> bytes:
        return b"%s%d/%s" % (found[1], round(int(found[3]) * change.factors[found[2] == b"Y"]), found[4])

    return _RESOLUTION.sub(scaled, packet)
