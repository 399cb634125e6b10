"""For each field of `Metadata`: what a warning calls it, and how it follows a change of geometry.

A field that has no row here is dropped by any such change, and named if a sink does not write it. So none is lost
in silence.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

from . import calibration, exif, fits_cards, flags, geotiff, imagej, ome, resolution, xmp
from .change import Change
from .record import Metadata

COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB")
_Follow = Callable[[Any, list[Change], list[str]], Any]
"""From a value and each page's change to the new value. It adds to the list the names of what it loses."""


def _stays(value: Any, changes: list[Change], lost: list[str]) -> Any:
    return value


class _Piece(NamedTuple):
    names: Callable[[Metadata], Sequence[str]]
    """What would be missed of it."""
    follow: _Follow = _stays


def _called(name: str) -> Callable[[Metadata], Sequence[str]]:
    return lambda metadata: [name]


def _with_first_page(follow: Callable[[Any, Change, list[str]], Any]) -> _Follow:
    return lambda value, changes, lost: follow(value, changes[0], lost)


def _for_each(values: Sequence[Any], count: int) -> list[Any]:
    return list(values) if len(values) == count else [values[0]] * count


def _follow_resolutions(values: tuple, changes: list[Change], lost: list[str]) -> tuple:
    pairs = zip(_for_each(values, len(changes)), changes, strict=True)
    return tuple(value and resolution.followed(value, change, lost) for value, change in pairs)


def _follow_headers(headers: tuple, changes: list[Change], lost: list[str]) -> tuple:
    return fits_cards.all_followed(headers, _for_each(changes, len(headers)), lost)


def _chunk_names(metadata: Metadata) -> list[str]:
    kinds = {kind for kind, _ in metadata.png_chunks}
    # A profile or colour codes override these chunks.
    colour = [] if metadata.icc or metadata.colour else [kind.decode() for kind in COLOUR_CHUNKS if kind in kinds]
    return [f"PNG colour chunk ({', '.join(colour)})"] * bool(colour) + ["PNG text"] * bool(kinds - {*COLOUR_CHUNKS})


def _tag_names(metadata: Metadata) -> list[str]:
    others = metadata.tiff_tags.keys() - exif.exif_tags(metadata.exif) - {geotiff.GDAL_METADATA, exif.DATE}
    calibrated, gdal = calibration.in_gdal(metadata), geotiff.GDAL_METADATA in metadata.tiff_tags
    return ["TIFF text"] * bool(others) + ["calibration of the values" if calibrated else "GDAL metadata"] * gdal


def _imagej_names(metadata: Metadata) -> list[str]:
    described = metadata.imagej or {}
    present = {
        "ImageJ pixel size": "unit" in described,
        "ImageJ display table": "LUTs" in described,
        "ImageJ text": "Info" in described or "Labels" in described,
        "calibration of the values": calibration.in_imagej(metadata),
    }
    return [name for name, found in present.items() if found]


_NOTHING_TO_LOSE = _Piece(lambda metadata: [])
"""Says how the pages are to be read or timed while they are worked on."""
PIECES = {
    "colour": _Piece(lambda metadata: metadata.colour.beyond_srgb() if metadata.colour else []),
    "icc": _Piece(_called("ICC profile")),
    "exif": _Piece(_called("EXIF block"), _with_first_page(exif.followed)),
    "xmp": _Piece(_called("XMP block"), _with_first_page(xmp.followed)),
    "iptc": _Piece(_called("IPTC block")),
    "resolutions": _Piece(lambda metadata: ["resolution"] * bool(metadata.dpi), _follow_resolutions),
    "png_chunks": _Piece(_chunk_names),
    "tiff_tags": _Piece(_tag_names),
    "imagej": _Piece(_imagej_names, _with_first_page(imagej.followed)),
    "display_table": _Piece(_called("ImageJ display table")),
    "inverted": _Piece(_called("ImageJ display table")),
    "ome": _Piece(_called("OME description"), _with_first_page(ome.followed)),
    "geo": _Piece(lambda metadata: geotiff.contents(metadata.geo), _with_first_page(geotiff.followed)),
    "fits": _Piece(_called("FITS header"), _follow_headers),
    "fits_primary": _Piece(_called("FITS header"), _with_first_page(fits_cards.followed)),
    "flags": _Piece(_called("FITS extension of flags"), flags.followed),
    "bayer": _Piece(_called("Bayer pattern")),
    **dict.fromkeys(
        ("durations", "loop", "page_channels", "page_depths", "flag_pages", "field_order"), _NOTHING_TO_LOSE
    ),
    **dict.fromkeys(("no_data", "fits_scale", "bits", "white", "sensor", "sensor_orientation"), _NOTHING_TO_LOSE),
    **dict.fromkeys(("fusion", "unkept"), _NOTHING_TO_LOSE),
}
_EMPTY = Metadata()


def _present(metadata: Metadata) -> dict[str, Any]:
    values = (
        (field.name, getattr(metadata, field.name), getattr(_EMPTY, field.name, None)) for field in fields(metadata)
    )
    return {name: value for name, value, empty in values if value is not empty and (empty is None or value)}


def _names(metadata: Metadata, field: str) -> Sequence[str]:
    return PIECES[field].names(metadata) if field in PIECES else [field.replace("_", " ")]


def not_among(metadata: Metadata, written: Collection[str]) -> list[str]:
    """The names of all that a sink loses if it writes only these fields."""
    return list(
        dict.fromkeys(name for field in _present(metadata) if field not in written for name in _names(metadata, field))
    )


def followed(metadata: Metadata, changes: list[Change]) -> Metadata:
    """For a result whose pages have undergone these changes, one each."""
    if all(change.is_none for change in changes):
        return metadata
    lost, values = list[str](), dict[str, Any]()
    for field, value in _present(metadata).items():
        lost += [] if field in PIECES else _names(metadata, field)
        values[field] = PIECES[field].follow(value, changes, lost) if field in PIECES else getattr(_EMPTY, field, None)
    values["unkept"] = tuple(dict.fromkeys((*metadata.unkept, *lost)))
    return replace(metadata, **values)
