"""What a file says about how its values relate to light, and saying it again in a sink's own way."""

from dataclasses import replace

from ...core.pixels import has_alpha, with_channels
from ...metadata import exif, profiles
from ...metadata.colour import SRGB, UNSTATED, Colour
from ...metadata.pieces import COLOUR_CHUNKS
from ...metadata.record import Metadata
from ..catalogue import Format
from ..picture import Picture

_PNG_GAMMA_UNIT = 100_000


def png_gamma(metadata: Metadata) -> float | None:
    """The power that undoes the curve, if a gAMA chunk is all that states it."""
    chunks = dict(metadata.png_chunks)
    stated = not (metadata.colour or metadata.icc or b"sRGB" in chunks) and int.from_bytes(chunks.get(b"gAMA", b""))
    return _PNG_GAMMA_UNIT / stated if stated else None


def states_a_curve(metadata: Metadata) -> bool:
    if metadata.colour:
        return not metadata.colour.is_linear
    if metadata.icc:
        return not profiles.is_linear(metadata.icc)
    if gamma := png_gamma(metadata):
        return gamma > profiles.LEAST_GAMMA
    from_a_camera = exif.exif_tags(metadata.exif) & {exif.MAKE, exif.MODEL, exif.CAMERA, exif.COLOUR_SPACE}
    return b"sRGB" in dict(metadata.png_chunks) or bool(from_a_camera)


def is_developed(picture: Picture) -> bool:
    """Whether the file says that its values have been through a tone curve such as sRGB's."""
    return picture.pages[0].dtype.kind == "u" and states_a_curve(picture.metadata)


def with_colour_codes(metadata: Metadata, colour: Colour) -> Metadata:
    """As HEIC and AVIF state their colours: a profile comes first, unless the curve is one that it cannot state."""
    return metadata if metadata.icc and not colour.is_high_range else replace(metadata, colour=colour)


def _is_grey(picture: Picture) -> bool:
    first = picture.pages[0]
    return with_channels(first).shape[2] - has_alpha(first, picture.alpha) < 3


def with_colour_for(picture: Picture, target: Format) -> Picture:
    """With a profile for what the source said in codes or chunks, wherever a profile can say it."""
    metadata, colour = picture.metadata, picture.metadata.colour
    # An untagged file is taken as linear anyway, unless it has a camera's EXIF.
    if colour and colour.is_linear and colour.primaries == UNSTATED and not metadata.exif:
        return replace(picture, metadata=replace(metadata, colour=colour if target.name == "avif" else None))
    if not colour and b"sRGB" in dict(metadata.png_chunks) and not metadata.icc and "png_chunks" not in target.keeps:
        colour = SRGB
    # Every reader of AVIF knows its codes, which is not yet so for PNG.
    if not colour or colour.is_high_range or "icc" not in target.keeps or target.name == "avif":
        return replace(picture, metadata=replace(metadata, colour=colour))
    primaries, curve = colour.still_codes
    icc = metadata.icc or profiles.profile(grey=_is_grey(picture), primaries=primaries, curve=curve)
    return replace(picture, metadata=replace(metadata, icc=icc, colour=colour if "colour" in target.keeps else None))


def without_colour_space(metadata: Metadata) -> Metadata:
    chunks = tuple(chunk for chunk in metadata.png_chunks if chunk[0] not in COLOUR_CHUNKS)
    return replace(metadata, icc=None, png_chunks=chunks, colour=None)


def labelled(picture: Picture, *, developed: bool) -> Picture:
    """With metadata that makes `is_developed` answer so, in the formats that can hold any."""
    if is_developed(picture) == developed:
        return picture
    metadata = without_colour_space(picture.metadata)
    if developed:
        return replace(picture, metadata=replace(metadata, icc=profiles.profile(grey=_is_grey(picture))))
    warnings = [*picture.warnings, "the values are now linear light, so the colour profile and EXIF were dropped"]
    return replace(picture, metadata=replace(metadata, exif=None), warnings=warnings)
