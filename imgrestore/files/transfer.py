"""What a file says about how its values relate to light."""

import struct
from dataclasses import replace

from .metadata import exif_tags
from .picture import Picture

_MAKE, _MODEL, _CAMERA_SETTINGS, _COLOUR_SPACE = 271, 272, 34665, 40961
_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
_LINEAR_IN_CICP, _LEAST_GAMMA = 8, 1.4


def _profile_is_linear(icc: bytes) -> bool:
    """By the green or grey tone curve; a profile without one is taken to be for display."""
    try:
        count = struct.unpack_from(">I", icc, 128)[0]
        places = dict(struct.unpack_from(">4sI", icc, 132 + 12 * index) for index in range(min(count, 200)))
        at = places.get(b"gTRC") or places[b"kTRC"]
        if icc[at : at + 4] == b"para":
            return bool(struct.unpack_from(">i", icc, at + 12)[0] / 65536 < _LEAST_GAMMA)
        points = struct.unpack_from(">I", icc, at + 8)[0]
        middle = struct.unpack_from(">H", icc, at + 12 + 2 * (points // 2))[0] if points else 0
    except (KeyError, struct.error):
        return False
    return bool(middle / 256 < _LEAST_GAMMA if points < 2 else middle / 65535 > 0.5**_LEAST_GAMMA)


def is_developed(picture: Picture) -> bool:
    """Whether the file says that its values have been through a tone curve such as sRGB's."""
    metadata, chunks = picture.metadata, dict(picture.metadata.png_chunks)
    if picture.pages[0].dtype.kind != "u":
        return False
    if metadata.transfer:
        return metadata.transfer == "srgb"
    if b"cICP" in chunks:
        return chunks[b"cICP"][1:2] != bytes([_LINEAR_IN_CICP])
    if metadata.icc:
        return not _profile_is_linear(metadata.icc)
    if b"sRGB" in chunks or b"gAMA" in chunks:
        return b"sRGB" in chunks or int.from_bytes(chunks[b"gAMA"]) < 100_000 / _LEAST_GAMMA
    return bool(exif_tags(metadata.exif) & {_MAKE, _MODEL, _CAMERA_SETTINGS, _COLOUR_SPACE})


def labelled(picture: Picture, *, developed: bool) -> Picture:
    """With metadata that makes `is_developed` answer so, in the formats that can hold any."""
    if is_developed(picture) == developed:
        return picture
    chunks = tuple(chunk for chunk in picture.metadata.png_chunks if chunk[0] not in _COLOUR_CHUNKS)
    metadata = replace(picture.metadata, icc=None, png_chunks=chunks, transfer=None)
    if developed:
        return replace(picture, metadata=replace(metadata, icc=_srgb_profile(picture)))
    warnings = [*picture.warnings, "the values are now taken as light, so the colour profile and EXIF were dropped"]
    return replace(picture, metadata=replace(metadata, exif=None), warnings=warnings)


def _srgb_profile(picture: Picture) -> bytes:
    """Pillow's for colour; for grey, the same header, white point and curve under the tags of a grey profile."""
    from PIL import ImageCms

    icc = bytearray(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())
    # The time of making would keep equal runs from giving equal files.
    icc[24:36] = struct.pack(">6H", 2000, 1, 1, 0, 0, 0)
    if picture.pages[0].ndim == 2 or picture.pages[0].shape[2] - picture.alpha < 3:
        icc[16:20] = b"GRAY"
        icc = icc.replace(b"gTRC", b"kTRC", 1)
    return bytes(icc)
