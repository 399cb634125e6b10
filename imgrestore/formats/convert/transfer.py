"""What a file says about how its values relate to light."""

import struct
from dataclasses import replace

from ...core.pixels import has_alpha, with_channels
from ...metadata.exif import exif_tags
from ...metadata.profiles import PRIMARIES, profile
from ...metadata.record import Metadata
from ..picture import Picture

_MAKE, _MODEL, _CAMERA_SETTINGS, _COLOUR_SPACE = 271, 272, 34665, 40961
COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
_LEAST_GAMMA = 1.4
_UNSTATED, _LINEAR_IN_CICP, _SRGB_IN_CICP, _HIGH_RANGE = 2, 8, 13, (16, 18)
"""Codes of ITU-T H.273; the last are the PQ and HLG curves."""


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


def with_colour_codes(metadata: Metadata, primaries: int, transfer: int) -> Metadata:
    """As HEIC, AVIF and video state their colours. A profile comes first; codes that say more than sRGB are kept."""
    if metadata.icc:
        return replace(metadata, transfer="linear" if _profile_is_linear(metadata.icc) else "srgb")
    metadata = replace(metadata, transfer="linear" if transfer == _LINEAR_IN_CICP else "srgb")
    if primaries not in PRIMARIES and transfer not in _HIGH_RANGE:
        return metadata
    codes = [primaries if primaries in PRIMARIES else 1, _SRGB_IN_CICP if transfer in (0, _UNSTATED) else transfer]
    return replace(metadata, png_chunks=((b"cICP", bytes([*codes, 0, 1])),))


def colour_codes(metadata: Metadata) -> tuple[int, int]:
    """The primaries and the curve to state; none beside a profile."""
    if codes := dict(metadata.png_chunks).get(b"cICP"):
        return codes[0], codes[1]
    if metadata.icc:
        return _UNSTATED, _UNSTATED
    return 1, _LINEAR_IN_CICP if metadata.transfer == "linear" else _SRGB_IN_CICP


def has_high_range(metadata: Metadata) -> bool:
    return colour_codes(metadata)[1] in _HIGH_RANGE


def _profile_for(picture: Picture, *, linear: bool, primaries: int = 1) -> bytes:
    first = picture.pages[0]
    grey = with_channels(first).shape[2] - has_alpha(first, picture.alpha) < 3
    return profile(grey=grey, linear=linear, primaries=primaries)


def with_profile(picture: Picture) -> Picture:
    """With a profile that says what the source said in a way of its own, if there is anything to say."""
    metadata, chunks = picture.metadata, dict(picture.metadata.png_chunks)
    primaries, curve = colour_codes(metadata)
    # An untagged file is taken as linear anyway, unless it has a camera's EXIF.
    stated = metadata.transfer == "srgb" or (metadata.transfer and metadata.exif) or chunks.keys() & {b"sRGB", b"cICP"}
    if metadata.icc or not stated or has_high_range(metadata):
        return picture
    icc = _profile_for(picture, linear=curve == _LINEAR_IN_CICP, primaries=primaries)
    return replace(picture, metadata=replace(metadata, icc=icc))


def without_colour_space(metadata: Metadata) -> Metadata:
    chunks = tuple(chunk for chunk in metadata.png_chunks if chunk[0] not in COLOUR_CHUNKS)
    return replace(metadata, icc=None, png_chunks=chunks, transfer=None)


def labelled(picture: Picture, *, developed: bool) -> Picture:
    """With metadata that makes `is_developed` answer so, in the formats that can hold any."""
    if is_developed(picture) == developed:
        return picture
    metadata = without_colour_space(picture.metadata)
    if developed:
        return replace(picture, metadata=replace(metadata, icc=_profile_for(picture, linear=False)))
    warnings = [*picture.warnings, "the values are now taken as light, so the colour profile and EXIF were dropped"]
    return replace(picture, metadata=replace(metadata, exif=None), warnings=warnings)
